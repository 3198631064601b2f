// Asks `recommend` for the settings that bring the picture closest to a target.

import { Problem } from "../../api/request.js";
import { adviceTable, predict, recommend } from "../../api/routes.js";
import { flatten } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { rangeOf, valueScale } from "../../pictures/scales.js";
import { fill, h } from "../../ui/dom.js";
import { download } from "../../ui/download.js";
import { coarse, number } from "../../ui/format.js";
import { badge, card, field, note, select, table, warnings } from "../../ui/parts.js";
import { attempt, coalesced } from "../../ui/tasks.js";
import { asRequest, featureName } from "./inputs.js";
import { stepLimits } from "./limits.js";
import { targetControls } from "./target.js";
import { acceptedNotice, withheldNotice } from "./withheld.js";
/** @import { View } from "../../pictures/view.js" */

/** Each objective's name in a menu, and in a sentence. */
const OBJECTIVES = [
  ["rms", "The typical site", "The root mean square distance"],
  ["max", "The worst site", "The largest distance"],
  ["m3s", "|mean| + 3σ", "|mean| + 3σ of the distance"],
];

/**
 * What one press of Recommend asks. Accepted reasons are kept here, so they end with the question.
 * @typedef {object} Question
 * @property {number[][]} now The inputs' values.
 * @property {number[][]} held
 * @property {object} where The time and the context, as fields of a request.
 * @property {object} goal The rest of the request, but for the inputs and `accept`.
 * @property {string[]} accept
 */

/**
 * The caller must call `forget` whenever the inputs, the time or the context change.
 * @param {Api.Version} version
 * @param {ReturnType<typeof import("./knobs.js").knobs>} controls
 * @param {() => object} where The time and the context, as fields of a request.
 * @param {View} view
 * @param {Float64Array} origin The prediction at the start.
 */
export function adviceCard(version, controls, where, view, origin) {
  const { inputs } = version;
  const target = targetControls(version, origin);
  const objective = select(
    OBJECTIVES.map(([name, label]) => [name, label]),
    "rms",
    forget,
  );
  const limits = stepLimits(inputs);
  limits.show(controls.held());
  controls.element.addEventListener("change", () => limits.show(controls.held()));
  const [problems, result] = [h("div"), h("div", { class: "stack" })];
  const submit = h("button", { class: "primary" }, "Recommend");

  /**
   * The question that the controls now show, if it has been asked. Replies to others are dropped.
   * @type {Question | null}
   */
  let current = null;

  function forget() {
    current = null;
    fill(result);
    fill(problems);
  }

  /** @param {Question} question */
  function pose(question) {
    forget();
    current = question;
    ask();
  }

  /** @type {(question: Question) => object} */
  const requestOf = ({ now, where, goal, accept }) => ({
    inputs: asRequest(inputs, now),
    ...where,
    ...goal,
    accept,
  });

  const ask = coalesced(async () => {
    const question = current;
    if (!question) return;
    try {
      const [before, advice] = await Promise.all([
        predict(version, asRequest(inputs, question.now), question.where),
        recommend(version, requestOf(question)),
      ]);
      if (question === current) showAdvice(question, before, advice);
    } catch (error) {
      showRefusal(question, error);
    }
  }, problems);

  /**
   * The table is a new request, so the service may withhold it though it gave the advice on show.
   * @param {Question} question
   */
  async function save(question) {
    try {
      const file = await adviceTable(version, requestOf(question));
      if (question === current) download(file, `${version.model}-advice.csv`);
    } catch (error) {
      showRefusal(question, error);
    }
  }

  /**
   * Shows why advice is withheld, and throws any other error on.
   * @param {Question} question
   * @param {unknown} error
   */
  function showRefusal(question, error) {
    if (question !== current) return;
    if (!(error instanceof Problem && error.code === "advice_withheld")) throw error;
    /** @param {string} code */
    const accept = (code) => {
      submit.focus({ preventScroll: true });
      pose({ ...question, accept: [...question.accept, code] });
    };
    fill(result, withheldNotice(error.reasons, question.accept, accept));
  }

  /**
   * @param {Question} question
   * @param {Api.Prediction} before
   * @param {Api.Advice} advice
   */
  function showAdvice(question, before, advice) {
    const best = inputs.map(({ name }) => [...flatten(advice.inputs[name])]);
    const measure = OBJECTIVES[objective.selectedIndex][2];
    const withUnit = (/** @type {number} */ error) => `${number(error)} ${view.unit}`.trim();
    const [from, to] = [number(advice.error_before), withUnit(advice.error_after)];
    function moveSliders() {
      submit.focus({ preventScroll: true });
      controls.set(best);
    }
    const onDownload = () => attempt(() => save(question), problems);
    fill(
      result,
      acceptedNotice(advice.accepted),
      h(
        "p",
        { class: "strong", role: "status" },
        `${measure} from the target goes from ${from} to ${to}.`,
      ),
      h(
        "p",
        {},
        "Expect the readings to miss the target by ",
        h("strong", {}, withUnit(advice.expected_rmse)),
        " (root mean square), with noise and all that the model does not know.",
      ),
      beforeAndAfter(view, [before.prediction, advice.prediction].map(flatten)),
      warnings(advice.warnings),
      moves(inputs, question.now, best, question.held, advice),
      h(
        "div",
        { class: "row tight" },
        h("button", { type: "button", onclick: moveSliders }, "Move the sliders there"),
        h("button", { type: "button", onclick: onDownload }, "Download CSV"),
      ),
    );
  }

  /** @param {View} next */
  function turn(next) {
    view = next;
    target.suggest(view);
    forget();
  }
  turn(view);

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    const held = controls.held();
    const adjust = limits.adjust(held);
    if (Object.keys(adjust).length === 0) {
      fill(result, warnings(["No setting may move. Clear the hold on one or more."]));
      return;
    }
    const goal = { adjust, objective: objective.value, ...target.fields(view) };
    pose({ now: structuredClone(controls.values), held, where: where(), goal, accept: [] });
  }
  const element = card(
    "Correction",
    note(
      "The settings that bring the picture above closest to a target. Those on hold stay, and those whose effects were learnt keep to their training range.",
    ),
    h("form", { class: "row", onsubmit }, target.elements, field("Correct for", objective), submit),
    limits.element,
    problems,
    result,
  );
  element.addEventListener("input", forget);
  return { element, turn, forget };
}

/**
 * @param {View} view
 * @param {Float64Array[]} tensors
 */
function beforeAndAfter(view, tensors) {
  const scale = valueScale(view, rangeOf(view, ...tensors));
  const panels = ["Before", "After"].map(panel);
  panels.forEach((each, at) => each.show(view, { values: tensors[at], scale }));
  return panelRow(...panels);
}

/**
 * @param {Api.Input[]} inputs
 * @param {number[][]} now
 * @param {number[][]} best
 * @param {number[][]} held
 * @param {Api.Advice} advice
 */
function moves(inputs, now, best, held, { binding }) {
  const rows = inputs.flatMap((input, at) => {
    const fixed = new Set(held[at]);
    const free = [...now[at].keys()].filter((feature) => !fixed.has(feature));
    return free.map((feature) => {
      const [from, to] = [now[at][feature], best[at][feature]];
      const span = input.high[feature] - input.low[feature];
      const bound = binding.find((each) => each.input === input.name && each.index === feature);
      const name = [
        featureName(input, feature),
        " ",
        bound && badge(`at ${bound.side} limit`, "warn"),
      ];
      const numbers = [from, to, to - from].map((value) => number(coarse(value, span), span));
      return { cells: [name, ...numbers] };
    });
  });
  return table(["Setting", "#Before", "#After", "#Move"], rows);
}
