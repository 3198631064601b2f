// Who is to blame? Each term's share, and each label's map on one scale.

import { getState, getStatus, predictAll } from "../../../api/routes.js";
import { viewChooser } from "../../../pictures/chooser.js";
import { flatten, minus } from "../../../pictures/modes.js";
import { overlayParts } from "../../../pictures/overlay-parts.js";
import { panel } from "../../../pictures/panel.js";
import { differenceScale, rangeOf } from "../../../pictures/scales.js";
import { fill, h, patch } from "../../../ui/dom.js";
import { count, number, percent } from "../../../ui/format.js";
import { bars, card, field, note, select, warnings } from "../../../ui/parts.js";
import { currentRoute, remember } from "../../../ui/route.js";
import { attempt } from "../../../ui/tasks.js";
import { startingValues } from "../inputs.js";
import { onChange } from "../live.js";
/** @import { Live } from "../live.js" */

/** The labels of a column that get a map, the largest first. */
const MOST_MAPS = 12;
/** A pair of columns gets maps if it has this share, and no more combinations than this. */
const [LEAST_SHARE, MOST_PAIRS] = [0.01, 100];
const WHOLE = "The whole effect";

/** @type {Record<string, ((name: string) => string) | undefined>} */
const TERMS = {
  linear: (name) => `Input ${name}`,
  curved: () => "Curvature in the inputs",
  context: (name) => `Each ${name}`,
  drift: (name) => (name === "drift" ? "Drift of the line" : `Drift of each ${name}`),
  wear: (name) => (name === "wear" ? "Wear" : `Wear of each ${name}`),
  events: (name) => (name === "events" ? "Events" : `Events at each ${name}`),
  group: () => "Each lot",
  sample: () => "Each wafer by itself",
  noise: () => "Noise of the readings",
};

/**
 * @param {Api.Version} version
 * @param {Live} live
 */
export async function blameTab(version, live) {
  return [termsCard(version.report.terms), await mapsCard(version, live)];
}

/** @param {Api.TermShare[]} terms */
function termsCard(terms) {
  const title = "Who is to blame?";
  if (terms.length === 0)
    return card(title, note("This version has no shares of terms. Train it again to get them."));
  const rows = terms
    .filter(({ share }) => share > 0)
    .toSorted((a, b) => b.share - a.share)
    .map(({ name, kind, share }) => ({
      label: TERMS[kind]?.(name) ?? name,
      length: share,
      text: percent(share),
      tone: kind === "noise" || kind === "sample" ? "plain" : "",
    }));
  return card(
    title,
    bars(rows),
    note(
      "Each term's share of the variation between the training wafers, apart from what stated effects do. Terms that the data did not support are left out.",
    ),
  );
}

/**
 * @typedef {{title: string, rms: number, caption: string, parts: Map<string, Float64Array>}} Effect
 * @typedef {{name: string, total: number, effects: Effect[], about?: string}} Family
 */

/**
 * @param {Api.Version} version
 * @param {Live} live
 */
async function mapsCard(version, live) {
  const title = "What each adds now";
  if (Object.keys(version.context).length === 0) {
    return card(
      title,
      note(
        "Train with context columns, such as the tool and the chuck, to see a map for each label.",
      ),
    );
  }
  const [problems, body, partMenu] = [h("div"), h("div", { class: "stack" }), h("div")];
  const cautions = h("div");
  /** @type {Family[]} */
  let families = [];
  let part = currentRoute().query.get("part") ?? WHOLE;

  function draw() {
    const { view } = chooser;
    const chosen = (/** @type {Effect} */ own) => own.parts.get(part) ?? new Float64Array();
    const all = families.flatMap(({ effects }) => effects.map(chosen));
    const scale = differenceScale(rangeOf(view, ...all), version.report.noise);
    const rows = families.map(({ name, total, effects, about }) => {
      const panels = effects.map((effect) => {
        const each = panel(effect.title);
        each.show(view, {
          values: chosen(effect),
          scale,
          caption: `${effect.caption} ${view.unit}`,
        });
        return each.element;
      });
      const more =
        total > effects.length && note(`The largest ${effects.length} of ${count(total)}.`);
      return [
        h("h3", {}, name),
        about && note(about),
        more,
        h("div", { class: "panels wrapped" }, panels),
      ];
    });
    fill(body, rows.flat());
  }
  const chooser = viewChooser(version, draw);
  async function load() {
    const state = await getState(version, { maps: "false" });
    const singles = Object.keys(state.context).map((column) => labelsOf(version, state, column));
    const pairs = pairsOf(version).map((pair) =>
      together(version, pair, Boolean(state.line?.signature)),
    );
    const largest = (/** @type {Family} */ { effects }) => effects[0]?.rms ?? 0;
    families = (await Promise.all([...singles, ...pairs])).sort((a, b) => largest(b) - largest(a));
    const names = [...(families[0]?.effects[0]?.parts.keys() ?? [])];
    if (!names.includes(part)) part = WHOLE;
    const menu = select(
      names.map((name) => [name, name]),
      part,
      (name) => {
        part = name;
        remember({ part: name === WHOLE ? null : name });
        draw();
      },
    );
    patch(partMenu, names.length > 1 && field("Part", menu));
    fill(cautions, warnings(state.warnings));
    draw();
  }
  let revision = 0;
  const reload = onChange(() => revision, load);
  await live.follow(async () => {
    ({ revision } = await getStatus(version));
    await attempt(reload, problems);
  });
  const about = note(
    "All maps have one scale. Each has the root mean square of its whole effect, and the doubt in a typical entry.",
  );
  return card(
    title,
    h("div", { class: "row" }, partMenu, chooser.element),
    about,
    problems,
    cautions,
    body,
  );
}

/** @type {(version: Api.Version, values: Float64Array, signed: Api.Signed) => Effect["parts"]} */
const partsOf = (version, values, signed) =>
  new Map([[WHOLE, values], ...overlayParts(version, values, signed)]);

/** @type {(version: Api.Version, state: Api.State, column: string) => Promise<Family>} */
async function labelsOf(version, state, column) {
  const labels = Object.entries(state.context[column]).sort(([, a], [, b]) => b.rms - a.rms);
  const effects = labels.slice(0, MOST_MAPS).map(async ([label]) => {
    const { context } = await getState(version, { context: JSON.stringify({ [column]: label }) });
    const own = context[column][label];
    const caption = `${number(own.rms)} ± ${number(own.deviation)}`;
    return {
      title: `${column} ${label}`,
      rms: own.rms,
      caption,
      parts: partsOf(version, flatten(own.effect ?? []), own),
    };
  });
  return { name: column, total: labels.length, effects: await Promise.all(effects) };
}

/**
 * The pairs of columns that matter together, as where each tool has chucks of its own.
 * @param {Api.Version} version
 */
function pairsOf({ context, report }) {
  const [columns, terms] = [
    Object.keys(context),
    report.terms.filter(({ share }) => share >= LEAST_SHARE),
  ];
  const pairs = columns.flatMap((first) => columns.map((second) => [first, second]));
  return pairs.filter(
    ([first, second]) =>
      terms.some(({ name }) => name === `${first} × ${second}`) &&
      context[first].length * context[second].length <= MOST_PAIRS,
  );
}

/**
 * What each combination adds: its prediction, less that with no labels.
 * @type {(version: Api.Version, pair: string[], isOverlay: boolean) => Promise<Family>}
 */
async function together(version, pair, isOverlay) {
  const combinations = version.context[pair[0]].flatMap((first) =>
    version.context[pair[1]].map((second) => [first, second]),
  );
  const [rows, start] = [[[null, null], ...combinations], startingValues(version.inputs)];
  const inputs = version.inputs.map(({ name, shape }, at) => [
    name,
    { shape: [rows.length, ...shape], data: rows.flatMap(() => start[at]) },
  ]);
  const context = pair.map((column, at) => [column, rows.map((row) => row[at])]);
  const reply = await predictAll(version, {
    inputs: Object.fromEntries(inputs),
    context: Object.fromEntries(context),
    signature: isOverlay,
  });
  /** @type {(all: Api.Tensor[], at: number) => Float64Array} */
  const added = (all, at) => minus(flatten(all[at + 1]), flatten(all[0]));
  const effects = combinations.map((labels, at) => {
    const values = added(reply.prediction, at);
    const [signature, field_signature] = [reply.signature, reply.field_signature].map((all) =>
      all ? [...added(all, at)] : null,
    );
    const rms = Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);
    return {
      title: labels.join(" × "),
      rms,
      caption: number(rms),
      parts: partsOf(version, values, { signature, field_signature }),
    };
  });
  const about = "Each has what its two labels add alone, and what they add together.";
  return {
    name: pair.join(" × "),
    total: effects.length,
    effects: effects.sort((a, b) => b.rms - a.rms).slice(0, MOST_MAPS),
    about,
  };
}
