// Two versions side by side: their reports, and what they predict from the same inputs.

import { getVersion, listObservations, predict } from "../../api/routes.js";
import { viewChooser } from "../../pictures/chooser.js";
import { flatten, minus } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { differenceScale, rangeOf, valueScale } from "../../pictures/scales.js";
import { fill, h } from "../../ui/dom.js";
import { count, number, percent, times } from "../../ui/format.js";
import { card, field, note, select, table, warnings } from "../../ui/parts.js";
import { currentRoute, remember } from "../../ui/route.js";
import { coalesced } from "../../ui/tasks.js";
import { asRequest, startingValues } from "./inputs.js";
import { chosenLabels, fold, labelFields } from "./line/filters.js";
import { onLaterWafers } from "./line/retrain.js";
import { onChange } from "./live.js";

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
 * @param {Api.Version} version
 * @param {import("./live.js").Live} live
 */
export async function comparisonCard(version, live) {
  const element = h("div", { class: "contents" });
  const numbers = () => String(live.model().versions.map((each) => each.version));
  await live.follow(onChange(numbers, () => fill(element, sideBySide(live.model(), version))));
  return element;
}

/**
 * @param {Api.Model} model
 * @param {Api.Version} version
 */
function sideBySide(model, version) {
  const numbers = model.versions.map((each) => each.version);
  if (numbers.length < 2) {
    const train = h("a", { href: `#/train?model=${model.name}` }, "Train another version");
    return card("Side by side", note(train, " to compare it with this one."));
  }
  const others = [model.serving, ...numbers].filter((each) => each !== version.version);
  const asked = (currentRoute().query.get("compare") ?? "").split("-").map(Number);
  const isKnown = asked.length === 2 && asked.every((each) => numbers.includes(each));
  const pair = isKnown ? asked : [version.version, others[0]].sort((a, b) => a - b);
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
      remember({ compare: pair.join("-") });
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
  const [usual, problems] = [await usualContext(versions), h("div")];
  const context = () =>
    Object.fromEntries(
      Object.entries({ ...usual, ...chosenLabels() }).filter(([column]) =>
        Object.hasOwn(usual, column),
      ),
    );
  /** @type {Float64Array[]} */
  let tensors = [];
  async function ask() {
    const labels = Object.entries(context());
    const replies = await Promise.all(
      versions.map((version) => {
        const own = labels.filter(([column]) => Object.hasOwn(version.context, column));
        return predict(version, inputs, { context: Object.fromEntries(own) });
      }),
    );
    tensors = replies.map((reply) => flatten(reply.prediction));
    draw();
  }
  const panels = [...versions.map((each) => `Version ${each.version}`), "Difference"].map(panel);

  function draw() {
    const [{ view }, difference] = [chooser, minus(tensors[1], tensors[0])];
    const scale = valueScale(view, rangeOf(view, ...tensors));
    tensors.forEach((values, at) => panels[at].show(view, { values, scale }));
    panels[2].show(view, {
      values: difference,
      scale: differenceScale(rangeOf(view, difference), second.report.noise),
      caption: `${second.version} − ${first.version}`,
    });
  }
  const chooser = viewChooser(second, draw);
  await ask();
  const columns = new Map(Object.entries({ ...first.context, ...second.context }));
  const menus = labelFields(columns, context(), null, coalesced(ask, problems));
  const about = note(`Both predict from the average inputs of version ${second.version}.`);
  return [
    h("div", { class: "row" }, about, menus, h("div", { class: "push" }, chooser.element)),
    problems,
    panelRow(...panels),
  ];
}

/**
 * The labels of the latest wafer, or else each column's first. Two fits split the response between
 * the mean and the labels differently, so with no labels they differ far more than on any real wafer.
 * @param {Api.Version[]} versions
 * @returns {Promise<Record<string, string>>}
 */
async function usualContext([first, second]) {
  const [latest] = (await listObservations(second, 1, null)).observations;
  const posted = new Map(Object.entries(latest?.context ?? {}));
  return Object.fromEntries(
    Object.entries({ ...first.context, ...second.context }).map(([column, labels]) => [
      column,
      labels.find((label) => fold(label) === fold(posted.get(column) ?? "")) ?? labels[0],
    ]),
  );
}

/** @param {Api.Version} version */
function layout({ inputs, response_shape, coordinates, labels }) {
  const taken = inputs.map(({ name, shape, features }) => [name, shape, features]);
  return JSON.stringify([taken, response_shape, coordinates, labels.sites?.rows, labels.values]);
}
