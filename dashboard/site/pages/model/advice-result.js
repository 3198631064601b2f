// Shows one answer of `recommend`. The sentences, the table and the download all read the same reply.

import { flatten } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { rangeOf, valueScale } from "../../pictures/scales.js";
import { h } from "../../ui/dom.js";
import { number, setting } from "../../ui/format.js";
import { badge, note, table, warnings } from "../../ui/parts.js";
import { describeWhere } from "./covariates.js";
import { downloadTable, provenance } from "./csv.js";
import { featureName } from "./inputs.js";
import { chanceIn, chanceText } from "./spec.js";
import { acceptedNotice } from "./withheld.js";

/**
 * @typedef {object} Answer
 * @property {import("./advice.js").Question} question
 * @property {{values: number[][], source: string}} from The inputs that moves count from.
 * @property {Api.Prediction} before The prediction there.
 * @property {Api.Advice} advice
 */

/** Each objective in a sentence. */
const MEASURES = new Map([
  ["rms", "The root mean square distance"],
  ["max", "The largest distance"],
  ["longest", "The largest distance"],
  ["m3s", "|mean| + 3σ of the distance"],
  ["", "By the policy's objective, the distance"],
]);

/**
 * @param {Api.Version} version
 * @param {Answer} answer
 * @param {string} unit
 * @param {(values: number[][]) => void} moveSliders
 */
export function adviceResult(version, answer, unit, moveSliders) {
  const { question, from, before, advice } = answer;
  const best = version.inputs.map(({ name }, at) => {
    const [advised, held] = [flatten(advice.inputs[name]), new Set(question.held[at])];
    return question.now[at].map((value, feature) => (held.has(feature) ? value : advised[feature]));
  });
  const withUnit = (/** @type {number} */ error) => `${number(error)} ${unit}`.trim();
  const change = `from ${number(advice.error_before)} to ${withUnit(advice.error_after)}`;
  const chance = chanceIn(advice);
  const panels = ["Before", "After"].map(panel);
  const tensors = [before.prediction, advice.prediction].map(flatten);
  const save = () => downloadTable(`${version.model}-advice.csv`, [row(version, answer, best)]);
  return {
    elements: [
      acceptedNotice(advice.accepted),
      note(describeWhere(version, question.where, advice.revision), " ", from.source),
      h(
        "p",
        { class: "strong", role: "status" },
        `${MEASURES.get(question.objective)} from the target goes ${change}.`,
      ),
      h(
        "p",
        {},
        "Expect the readings to miss the target by ",
        h("strong", {}, withUnit(advice.expected_rmse)),
        " (root mean square), with noise and all that the model does not know.",
      ),
      chance !== null &&
        h("p", {}, `With this advice, the chance of being out of spec is ${chanceText(chance)}.`),
      panelRow(...panels),
      warnings(advice.warnings),
      moves(version.inputs, answer, best),
      h(
        "div",
        { class: "row tight" },
        h("button", { type: "button", onclick: () => moveSliders(best) }, "Move the sliders there"),
        h("button", { type: "button", onclick: save }, "Download CSV"),
      ),
    ],
    /** @param {import("../../pictures/view.js").View} view */
    draw(view) {
      const scale = valueScale(view, rangeOf(view, ...tensors));
      panels.forEach((each, at) => each.show(view, { values: tensors[at], scale }));
    },
  };
}

/** @type {(inputs: Api.Input[], answer: Answer, best: number[][]) => HTMLElement} */
function moves(inputs, { question, from, advice }, best) {
  const rows = inputs.flatMap((input, at) => {
    const fixed = new Set(question.held[at]);
    const free = [...best[at].keys()].filter((feature) => !fixed.has(feature));
    return free.map((feature) => {
      const span = input.high[feature] - input.low[feature];
      const [start, end] = [from.values, best].map((all) => setting(all[at][feature], span));
      const bound = advice.binding.find((it) => it.input === input.name && it.index === feature);
      const name = [
        featureName(input, feature),
        " ",
        bound && badge(`at ${bound.side} limit`, "warn"),
      ];
      const numbers = [start, end, end - start].map((value) => number(value, span / 1e6));
      return { cells: [name, ...numbers] };
    });
  });
  return table(["Setting", "#Before", "#After", "#Move"], rows);
}

/** @typedef {[string, import("./csv.js").Cell]} Column */

/** @type {(version: Api.Version, answer: Answer, best: number[][]) => Column[]} */
function row(version, { question, advice }, best) {
  const adjusted = version.inputs.filter(({ name }) => advice.adjusted.includes(name));
  const settings = adjusted.flatMap((input) => {
    // Two inputs may have features of the same name.
    const prefix = adjusted.length > 1 && input.features ? `${input.name}.` : "";
    return best[version.inputs.indexOf(input)].map(
      (value, feature) => /** @type {Column} */ ([prefix + featureName(input, feature), value]),
    );
  });
  return [
    ...settings,
    ["error_before", advice.error_before],
    ["error_after", advice.error_after],
    ["expected_rmse", advice.expected_rmse],
    ["p_out_of_spec", chanceIn(advice)],
    ["accepted", advice.accepted.join(" ")],
    ...provenance(version, question.where, advice.revision),
  ];
}
