// Is the line in control? The service's verdict, and the wafers over time as they arrive.

import { timeline } from "../../../charts/timeline.js";
import { unitOf } from "../../../pictures/modes.js";
import { fill, h, patch } from "../../../ui/dom.js";
import { count, number } from "../../../ui/format.js";
import { card, note, warnings } from "../../../ui/parts.js";
import { alarmNotice } from "../../alarms.js";
import { onChange } from "../live.js";
import { clockOf, timeName } from "./clock.js";
import { chosenLabels, chosenRange, fold, labelFields, rangeFields } from "./filters.js";
import { errorText, evidence, followHealth, trouble } from "./health.js";
import { incidentsCard } from "./incidents.js";
import { Log } from "./log.js";
import { waferSearch } from "./search.js";
import { ALARMS, waferCard } from "./wafer.js";

/**
 * @param {Api.Version} version
 * @param {import("../live.js").Live} live
 */
export async function controlTab(version, live) {
  const [log, unit] = [new Log(version), unitOf(version.labels)];
  const [summary, outcome, about] = [h("div", { class: "stack" }), h("div"), h("div")];
  const [menus, ends] = [h("div", { class: "contents" }), h("div", { class: "contents" })];
  const health = await followHealth(version, live);
  /** The wafers in the charts. @type {Api.Observation[]} */
  let wafers = [];
  /** @type {ReturnType<typeof rangeFields> | undefined} */
  let range;
  let columns = labelsIn(version, []);
  const wafer = waferCard(version, draw);
  const incidents = incidentsCard(version, wafer.open);
  const search = waferSearch(log, wafer.open);
  const open = (/** @type {number} */ at) => wafer.open(wafers[at].id);
  /** @type {(low: number, high: number) => void} */
  const zoom = (low, high) => range?.choose(low, high);
  const charts = [
    timeline("Size of the readings", ["Measured", "Predicted"], open, zoom),
    timeline("Error of the prediction", ["Actual", "Expected"], open, zoom),
  ];
  const pictures = h("div", {}, charts[0].element, charts[1].element);

  function draw() {
    const judged = log.wafers.filter(({ rmse }) => rmse !== null);
    const clock = clockOf(version, judged);
    if (range?.kind !== clock.kind) fill(ends, (range = rangeFields(clock, draw)).fields);
    const [labels, { low, high }] = [Object.entries(chosenLabels()), chosenRange(clock)];
    /** @type {(entry: Api.LogEntry, ifAbsent: boolean) => boolean} */
    const hasLabels = ({ context }, ifAbsent) =>
      labels.every(([column, label]) =>
        Object.hasOwn(context, column) ? fold(context[column]) === fold(label) : ifAbsent,
      );
    const isOrder = clock.kind === "order";
    const placed = log.wafers
      .map((own, at) => ({ own, time: isOrder ? at + 1 : clock.place(own.time) }))
      .filter(({ own, time }) => hasLabels(own, false) && !(time < low || time > high));
    const drawn = placed.filter(({ own }) => own.rmse !== null);
    const events = log.events
      .map((own) => ({ own, time: isOrder ? NaN : clock.place(own.time) }))
      .filter(({ own, time }) => hasLabels(own, true) && !(time < low || time > high));
    wafers = drawn.map(({ own }) => own);
    const times = drawn.map(({ time }) => time);
    const shared = {
      times,
      timeTitle: clock.title,
      timeText: (/** @type {number} */ time) =>
        clock.tick(time, times[times.length - 1] - times[0]),
      unit,
      alarms: [...wafers.keys()].filter((at) => wafers[at].alarm),
      events: events.map(({ own, time }) => ({ time, label: own.id })),
      describe: (/** @type {number} */ at) => describe(version, wafers[at], unit),
    };
    /** @type {(figure: "measured_rms" | "predicted_rms" | "rmse" | "expected_rmse") => number[]} */
    const each = (figure) => wafers.map((own) => own[figure] ?? NaN);
    const chosen = wafers.findIndex(({ id }) => id === wafer.id());
    charts[0].show({ ...shared, series: [each("measured_rms"), each("predicted_rms")] }, chosen);
    charts[1].show({ ...shared, series: [each("rmse"), each("expected_rmse")] }, chosen);
    pictures.hidden = wafers.length === 0;
    patch(
      about,
      tally(log, drawn.length, placed.length - drawn.length),
      labels.map(([column, label]) => labelLevel(version, health.status, column, label)),
      warnings(log.warnings),
    );
    incidents.show(
      placed.map(({ own }) => own).filter(({ alarm }) => alarm),
      events.map(({ own }) => own),
    );
  }

  // Drawing the menus anew would close one that is open, so it waits for a new label.
  const showMenus = onChange(
    () => JSON.stringify([...columns]),
    () => fill(menus, labelFields(columns, chosenLabels(), "All", draw)),
  );
  await live.follow(async () => {
    const { status } = health;
    patch(
      summary,
      verdict(status),
      evidence(version, health),
      status.alarms.map((alarm) => alarmNotice(version, alarm, outcome)),
      status.alarms.length === 0 && warnings(status.retraining.reasons),
    );
    if (await log.advance()) {
      columns = labelsIn(version, log.wafers);
      await showMenus();
      draw();
    }
    return !log.isWhole;
  });
  await live.follow(onChange(() => health.status.revision, wafer.refresh));
  const filters = h("div", { class: "row" }, menus, ends);
  return [
    card("Is the line in control?", summary, outcome),
    card("Wafers", filters, search, about, pictures),
    wafer.element,
    incidents.element,
  ];
}

/**
 * Each column's labels: those of training, and then those that only the log has.
 * @param {Api.Version} version
 * @param {Api.Observation[]} wafers
 */
function labelsIn({ context }, wafers) {
  const columns = new Map(Object.entries(context).map(([column, all]) => [column, new Set(all)]));
  for (const wafer of wafers) {
    for (const [column, label] of Object.entries(wafer.context))
      columns.set(column, (columns.get(column) ?? new Set()).add(label));
  }
  /** @type {(labels: Set<string>) => string[]} */
  const distinct = (labels) => {
    const seen = new Set();
    return [...labels].filter((label) => !seen.has(fold(label)) && seen.add(fold(label)));
  };
  return new Map([...columns].map(([column, labels]) => [column, distinct(labels)]));
}

/**
 * The verdict is on the whole line whatever the filter, so that no view hides a fault.
 * @param {Api.LineStatus} status
 */
function verdict(status) {
  const fault = trouble(status);
  const [tone, sentence] = fault
    ? [fault.tone, `${fault.tone === "bad" ? "No" : "Look closer"}: ${fault.clause}.`]
    : status.line?.samples
      ? ["good", "Yes: no alarm is open."]
      : ["", "Unknown: this version has learnt from no wafer since it was trained."];
  return h("p", { class: `verdict ${tone}`, role: "status" }, sentence);
}

/** @type {(version: Api.Version, status: Api.LineStatus, column: string, label: string) => HTMLElement | null} */
function labelLevel(version, status, column, label) {
  const levels = Object.entries(new Map(Object.entries(status.context)).get(column) ?? {});
  const [, level] = levels.find(([own]) => fold(own) === fold(label)) ?? [];
  return level?.samples ? note(`${column} ${label} has ${errorText(version, level)}.`) : null;
}

/** @type {(log: Log, drawn: number, unjudged: number) => HTMLElement} */
function tally(log, drawn, unjudged) {
  if (log.wafers.length === 0) {
    const route = h("code", {}, "observations");
    return note("No wafer has been observed. Each that is posted to ", route, " appears at once.");
  }
  return note(
    count(drawn, "wafer"),
    log.isWhole ? "." : ", and older ones are being read…",
    drawn > 0 && " Click one to see its map, or drag across a time range.",
    unjudged > 0 &&
      ` Not drawn: ${count(unjudged)} that this version was trained on, or cannot judge.`,
  );
}

/** @type {(version: Api.Version, wafer: Api.Observation, unit: string) => string} */
function describe(version, { id, time, context, rmse, expected_rmse, alarm }, unit) {
  const error = `error ${number(rmse ?? NaN)} ${unit}, expected ${number(expected_rmse ?? NaN)}`;
  const flag = alarm && (ALARMS[alarm] ?? alarm);
  return [id, timeName(time, version), ...Object.values(context), error, flag]
    .filter(Boolean)
    .join(" · ");
}
