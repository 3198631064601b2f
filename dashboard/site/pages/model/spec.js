// The chance that a wafer made with the sliders' inputs is out of spec.

import { predict } from "../../api/routes.js";
import { flatten } from "../../pictures/modes.js";
import { fill, h } from "../../ui/dom.js";
import { percent } from "../../ui/format.js";
import { card, field, note, select } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { numberBox } from "./number-box.js";
import { labelFor, quantitiesOf } from "./quantities.js";

/** @type {[string, string][]} */
export const SPEC_SCOPES = [
  ["each", "Every reading"],
  ["mean", "The wafer's mean"],
];

/**
 * A reply's `p_out_of_spec` for its one wafer, or null if no limits applied.
 * @param {{p_out_of_spec?: Api.Tensor}} reply
 */
export function chanceIn({ p_out_of_spec: chances }) {
  const [chance] = flatten(chances ?? null);
  return Number.isNaN(chance) ? null : chance;
}

/**
 * Never 0% or 100%, which no estimate can promise.
 * @param {number} chance
 */
export function chanceText(chance) {
  if (chance < 0.001) return "under 0.1%";
  return chance > 0.999 ? "over 99.9%" : percent(chance);
}

/**
 * @param {Api.Version} version
 * @param {boolean} isInPolicy Whether the policy has limits, which hold while all boxes are empty.
 * @param {() => {inputs: object, where: object}} wafer
 */
export function specCard(version, isInPolicy, wafer) {
  const { names, tensor } = quantitiesOf(version);
  const sides = ["Lower limit", "Upper limit"];
  const boxes = sides.map((side) => names.map((name) => numberBox(labelFor(side, name))));
  const scope = select(SPEC_SCOPES, "each", () => {});
  const [problems, result] = [h("div"), h("p", { class: "strong", role: "status" })];

  /** As fields of a request. */
  function fields() {
    const [lower, upper] = boxes.map((own) => {
      const limits = own.map((box) => box.read());
      return limits.some((limit) => limit !== null) ? tensor((at) => limits[at]) : undefined;
    });
    const isEmpty = lower === undefined && upper === undefined;
    scope.disabled = isEmpty && isInPolicy;
    return isEmpty ? {} : { spec_limits: { lower, upper, of: scope.value } };
  }

  const update = coalesced(async () => {
    try {
      const [limits, { inputs, where }] = [fields(), wafer()];
      if (!limits.spec_limits && !isInPolicy) return fill(result);
      const chance = chanceIn(await predict(version, inputs, { ...where, ...limits }));
      const whose = limits.spec_limits ? "these" : "the policy's";
      fill(
        result,
        chance === null
          ? "The policy gives no chance for this wafer. Type its limits."
          : `The chance of breaking ${whose} limits is ${chanceText(chance)}.`,
      );
    } catch (error) {
      fill(result);
      throw error;
    }
  }, problems);

  const limits = names.flatMap((name, at) =>
    sides.map((side, end) => field(labelFor(side, name), boxes[end][at].element)),
  );
  const element = card(
    "Out of spec",
    note(
      "For a wafer that is made with these inputs and measured at every site. A scratch or a sudden fault is not counted.",
      isInPolicy &&
        " While the boxes are empty, the policy's limits hold, on what the policy says. Any that you type replace them all.",
    ),
    h("div", { class: "row", oninput: update }, limits, field("Limits on", scope)),
    problems,
    result,
  );
  return { element, fields, update };
}
