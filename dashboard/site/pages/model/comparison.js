// Two versions side by side: their reports, and what they predict from the same inputs.

import { getVersion, predict } from "../../api/routes.js";
import { viewChooser } from "../../pictures/chooser.js";
import { flatten, minus } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { differenceScale, rangeOf, valueScale } from "../../pictures/scales.js";
import { fill, h } from "../../ui/dom.js";
import { count, number, percent, times } from "../../ui/format.js";
import { card, field, note, select, table, warnings } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { asRequest, startingValues } from "./inputs.js";
import { onLaterWafers } from "./line/retrain.js";

/** @type {[string, (version: Api.Version) => import("../../ui/dom.js").Child][]} */
const ROWS = [
  ["Held-out error", ({ report }) => number(report.validation?.rmse ?? NaN)],
  ["Plain site mean's error", ({ report }) => number(report.validation?.baseline_rmse ?? NaN)],
  ["Noise of a reading", ({ report }) => number(report.noise)],
  ["Samples", ({ report }) => `${count(report.samples)}, ${percent(report.missing)} missing`],
  ["Flyers", ({ report }) => count(report.outlier_count)],
  ["Method and ranks", ({ method, ranks }) => `${method}, ${times(ranks)}`],
  ["Warnings", ({ report }) => warnings(report.warnings) || "None"],
];

/**
 * @param {Api.Model} model
 * @param {Api.Version} version
 */
export function comparisonCard(model, version) {
  const numbers = model.versions.map((each) => each.version);
  if (numbers.length < 2) {
    const train = h("a", { href: `#/train?model=${model.name}` }, "Train another version");
    return card("Side by side", note(train, " to compare it with this one."));
  }
  const others = [model.serving, ...numbers].filter((each) => each !== version.version);
  const pair = [version.version, others[0]].sort((a, b) => a - b);
  const [problems, body] = [h("div"), h("div", { class: "stack" })];

  const load = coalesced(async () => {
    const versions = await Promise.all(pair.map((each) => getVersion(model.name, each)));
    const rows = ROWS.map(([title, cell]) => ({ cells: [title, ...versions.map(cell)] }));
    const titles = ["", ...versions.map((each) => `Version ${each.version}`)];
    const [later, maps] = await Promise.all([onLaterWafers(versions), predictions(versions)]);
    fill(body, later, h("div", { class: "even" }, table(titles, rows)), maps);
  }, problems);
  const choices = ["Compare", "with"].map((label, side) => {
    /** @param {string} chosen */
    const choose = (chosen) => {
      pair[side] = Number(chosen);
      load();
    };
    return field(
      label,
      select(
        numbers.map((each) => [each, `Version ${each}`]),
        pair[side],
        choose,
      ),
    );
  });
  load();
  return card("Side by side", h("div", { class: "row" }, choices), problems, body);
}

/** @param {Api.Version[]} versions */
async function predictions(versions) {
  const [first, second] = versions;
  if (layout(first) !== layout(second)) {
    return [note("Their inputs or sites differ, so their predictions cannot be compared.")];
  }
  const inputs = asRequest(second.inputs, startingValues(second.inputs));
  const replies = await Promise.all(versions.map((version) => predict(version, inputs)));
  const tensors = replies.map((reply) => flatten(reply.prediction));
  const difference = minus(tensors[1], tensors[0]);
  const panels = [...versions.map((each) => `Version ${each.version}`), "Difference"].map(panel);

  function draw() {
    const { view } = chooser;
    const scale = valueScale(view, rangeOf(view, ...tensors));
    tensors.forEach((values, at) => panels[at].show(view, { values, scale }));
    panels[2].show(view, {
      values: difference,
      scale: differenceScale(rangeOf(view, difference), second.report.noise),
      caption: `${second.version} − ${first.version}`,
    });
  }
  const chooser = viewChooser(second, draw);
  draw();
  const about = note(`Both predict from the average inputs of version ${second.version}.`);
  return [
    h("div", { class: "row" }, about, h("div", { class: "push" }, chooser.element)),
    panelRow(...panels),
  ];
}

/** @param {Api.Version} version */
function layout({ inputs, response_shape, coordinates, labels }) {
  const taken = inputs.map(({ name, shape, features }) => [name, shape, features]);
  return JSON.stringify([taken, response_shape, coordinates, labels.sites?.rows, labels.values]);
}
