// Asks `recommend` for the settings that bring the picture closest to a target.

import { adviceTable, predict, recommend } from "../../api/routes.js";
import { flatten } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { rangeOf, valueScale } from "../../pictures/scales.js";
import { shown } from "../../pictures/view.js";
import { fill, h } from "../../ui/dom.js";
import { download } from "../../ui/download.js";
import { coarse, number } from "../../ui/format.js";
import { badge, card, field, note, select, table, warnings } from "../../ui/parts.js";
import { attempt, coalesced } from "../../ui/tasks.js";
import { asRequest, featureName } from "./inputs.js";
import { stepLimits } from "./limits.js";
/** @import { View } from "../../pictures/view.js" */

/** Each objective's name in a menu, and in a sentence. */
const OBJECTIVES = [
  ["rms", "The typical site", "The root mean square distance"],
  ["max", "The worst site", "The largest distance"],
  ["m3s", "|mean| + 3σ", "|mean| + 3σ of the distance"],
];

/**
 * @param {Api.Version} version
 * @param {ReturnType<typeof import("./knobs.js").knobs>} controls
 * @param {() => object} where The time and the context, as fields of a request.
 * @param {View} view
 * @param {Float64Array} origin The prediction at the start.
 */
export function adviceCard(version, controls, where, view, origin) {
  const { inputs } = version;
  const level = h("input", { type: "number", step: "any", required: true, "aria-label": "Level" });
  const kind = select(
    [
      ["level", "One level everywhere"],
      ["origin", "The starting prediction"],
    ],
    "level",
    (chosen) => (level.hidden = level.disabled = chosen !== "level"),
  );
  const objective = select(
    OBJECTIVES.map(([name, label]) => [name, label]),
    "rms",
    () => fill(result),
  );
  const limits = stepLimits(inputs);
  limits.show(controls.held());
  controls.element.addEventListener("change", () => limits.show(controls.held()));
  const [problems, result] = [h("div"), h("div", { class: "stack" })];

  const ask = coalesced(async () => {
    const [asked, now, held] = [view, structuredClone(controls.values), controls.held()];
    const adjust = limits.adjust(held);
    if (Object.keys(adjust).length === 0) {
      fill(result, warnings(["No setting may move. Clear the hold on one or more."]));
      return;
    }
    const wanted = level.disabled ? origin : origin.map(() => level.valueAsNumber);
    const request = asRequest(inputs, now);
    const goal = {
      inputs: request,
      ...where(),
      adjust,
      objective: objective.value,
      target: targetTensor(version, asked, wanted),
    };
    const measure = OBJECTIVES[objective.selectedIndex][2];
    const [before, advice] = await Promise.all([
      predict(version, request, where()),
      recommend(version, goal),
    ]);
    if (asked !== view) return;
    const best = inputs.map(({ name }) => [...flatten(advice.inputs[name])]);
    const [from, to] = [advice.error_before, advice.error_after].map((error) => number(error));
    const save = async () =>
      download(await adviceTable(version, goal), `${version.model}-advice.csv`);
    fill(
      result,
      h(
        "p",
        { class: "strong", role: "status" },
        `${measure} from the target goes from ${from} to ${to} ${view.unit}`.trim(),
        ".",
      ),
      beforeAndAfter(view, [before.prediction, advice.prediction].map(flatten)),
      warnings(advice.warnings),
      moves(inputs, now, best, held, advice),
      h(
        "div",
        { class: "row tight" },
        h(
          "button",
          { type: "button", onclick: () => controls.set(best) },
          "Move the sliders there",
        ),
        h("button", { type: "button", onclick: () => attempt(save, problems) }, "Download CSV"),
      ),
    );
  }, problems);

  /** @param {View} next */
  function turn(next) {
    view = next;
    // Overlay should vanish. Anything else should be even, at about its present level.
    const isOverlay = view.kind === "arrows";
    const levels = shown(view, origin).filter((value) => !Number.isNaN(value));
    const mean = levels.reduce((sum, value) => sum + value / levels.length, 0);
    level.valueAsNumber = isOverlay ? 0 : coarse(mean, 10 * version.report.noise);
    fill(result);
  }
  turn(view);

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    ask();
  }
  const element = card(
    "Correction",
    note(
      "The settings that bring the picture above closest to a target. Those on hold stay, and those whose effects were learnt keep to their training range.",
    ),
    h(
      "form",
      { class: "row", onsubmit },
      field("Target", kind),
      level,
      field("Correct for", objective),
      h("button", { class: "primary" }, "Recommend"),
    ),
    limits.element,
    problems,
    result,
  );
  return { element, turn };
}

/**
 * The target holds for what is shown, since another slice may be another quantity.
 * @param {Api.Version} version
 * @param {View} view
 * @param {Float64Array} wanted
 */
function targetTensor({ response_shape: shape }, view, wanted) {
  if (shape.length === 0) return wanted[0];
  const visible = new Set(view.entries.flatMap((component) => [...component]));
  return { shape, data: Array.from(wanted, (value, entry) => (visible.has(entry) ? value : null)) };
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
