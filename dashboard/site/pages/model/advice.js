// Asks `recommend` for the settings that bring the response closest to a target. An answer stays on
// the page only while the controls still spell the question that it answers.

import { Problem } from "../../api/request.js";
import { getStatus, predict, recommend } from "../../api/routes.js";
import { flatten, unitOf } from "../../pictures/modes.js";
import { fill, h, patch } from "../../ui/dom.js";
import { card, failure, field, note, select, warnings } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { adviceResult } from "./advice-result.js";
import { asRequest } from "./inputs.js";
import { baseline } from "./last-run.js";
import { stepLimits } from "./limits.js";
import { mistake } from "./number-box.js";
import { quantitiesOf } from "./quantities.js";
import { targetControls } from "./target.js";
import { withheldNotice } from "./withheld.js";
/** @import { View } from "../../pictures/view.js" */

/**
 * All that the advice depends on, as plain data. The picture is no part of it.
 * @typedef {object} Question
 * @property {number[][]} now The sliders' values.
 * @property {number[][]} held
 * @property {import("./covariates.js").Where} where
 * @property {(number | null)[] | null} levels The target, or null for the starting prediction.
 * @property {string} objective Empty for the policy's.
 * @property {object} adjust
 * @property {string[] | null} stepsFrom As `baselineMenu` gives it.
 * @property {object} spec The spec limits, as fields of a request.
 *
 * @typedef {{question: Question, accept: string[]}} Asking Accepted reasons end with their question.
 */

/**
 * The caller must call `review` after anything that may have changed a control.
 * @param {Api.Version} version
 * @param {object} page
 * @param {ReturnType<typeof import("./knobs.js").knobs>} page.controls
 * @param {() => import("./covariates.js").Where} page.where
 * @param {() => object} page.spec
 * @param {() => View} page.view
 * @param {number[][]} page.start The inputs at the start.
 * @param {Float64Array} page.origin The prediction there.
 * @param {ReturnType<typeof import("./policy/document.js").policySummary>} page.policy
 */
export function adviceCard(version, { controls, where, spec, view, start, origin, policy }) {
  const { inputs } = version;
  const target = targetControls(version, origin, policy.hasTarget);
  /** @type {[string, string][]} */
  const objectives = [
    ["rms", "The typical site"],
    [quantitiesOf(version).hasLengths ? "longest" : "max", "The worst site"],
    ["m3s", "|mean| + 3σ"],
  ];
  if (policy.hasObjective) objectives.unshift(["", "As the policy says"]);
  const objective = select(objectives, objectives[0][0], review);
  const limits = stepLimits(version, policy.hasStepLimits);
  limits.show(controls.held());
  controls.element.addEventListener("change", () => limits.show(controls.held()));
  const [problems, result] = [h("div"), h("div", { class: "stack" })];
  const submit = h("button", { class: "primary" }, "Recommend");

  /**
   * Replies to any other asking are dropped.
   * @type {Asking | null}
   */
  let current = null;
  /** @type {ReturnType<typeof adviceResult> | null} */
  let shown = null;
  let revision = 0;
  const age = h("div", { "aria-live": "polite" });

  /** @returns {Question} */
  function read() {
    const held = controls.held();
    return {
      now: structuredClone(controls.values),
      held,
      where: where(),
      levels: target.read(),
      objective: objective.value,
      ...limits.read(held),
      spec: spec(),
    };
  }

  function clear() {
    current = shown = null;
    fill(result);
    fill(age);
    fill(problems);
  }

  function review() {
    try {
      if (!current || JSON.stringify(read()) !== JSON.stringify(current.question)) clear();
    } catch {
      // A control with a mistake in it spells no question. Recommend says what the mistake is.
      clear();
    }
  }

  /** @param {Asking} asking */
  function pose(asking) {
    clear();
    current = asking;
    ask();
  }

  /** @param {Asking} asking */
  async function answer({ question, accept }) {
    const { where, levels, objective, adjust, spec } = question;
    const predictAt = (/** @type {number[][]} */ values) =>
      predict(version, asRequest(inputs, values), where);
    const [from, aim] = await Promise.all([
      baseline(version, question),
      target.fields(levels, async () => flatten((await predictAt(start)).prediction)),
    ]);
    const goal = { ...where, ...aim, ...spec, adjust, objective: objective || undefined };
    const [before, advice] = await Promise.all([
      predictAt(from.values),
      recommend(version, { inputs: asRequest(inputs, from.values), ...goal, accept }),
    ]);
    return { question, from, before, advice };
  }

  const ask = coalesced(async () => {
    const asking = current;
    if (!asking) return;
    try {
      const reply = await answer(asking);
      if (asking !== current) return;
      shown = adviceResult(version, reply, unitOf(version.labels), moveSliders);
      revision = reply.advice.revision;
      fill(result, shown.elements);
      shown.draw(view());
    } catch (error) {
      if (asking !== current) return;
      if (!(error instanceof Problem && error.code === "advice_withheld")) throw error;
      /** @param {string} code */
      const accept = (code) => {
        submit.focus({ preventScroll: true });
        pose({ ...asking, accept: [...asking.accept, code] });
      };
      fill(result, withheldNotice(error.reasons, asking.accept, accept));
    }
  }, problems);

  /** The numbers stay as they were given, so the page must say when they are out of date. */
  async function checkAge() {
    const checked = shown;
    const status = checked && (await getStatus(version));
    if (!status || checked !== shown || status.revision <= revision) return;
    const change =
      "The model has new wafers, events or a new policy since this advice. Press Recommend again before you use it.";
    const steps = status.alarms.filter(({ kind }) => kind === "step");
    patch(age, warnings([change, ...steps.map(({ detail }) => detail)]));
  }

  /** @param {number[][]} values */
  function moveSliders(values) {
    submit.focus({ preventScroll: true });
    clear();
    controls.set(values);
  }

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    try {
      const question = read();
      if (Object.keys(question.adjust).length === 0) {
        throw mistake("No setting may move. Clear the hold on one or more.");
      }
      pose({ question, accept: [] });
    } catch (error) {
      clear();
      fill(result, failure(error));
    }
  }
  const element = card(
    "Correction",
    note(
      "The settings that bring the whole response closest to a target. Those on hold stay, and those whose effects were learnt keep to their training range.",
      policy.exists && " The model's policy holds too.",
    ),
    h(
      "form",
      { class: "stack", onsubmit },
      h("div", { class: "row" }, target.elements, field("Correct for", objective), submit),
      limits.element,
    ),
    problems,
    age,
    result,
  );
  return { element, review, checkAge, redraw: () => shown?.draw(view()) };
}
