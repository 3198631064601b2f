// Is the line in control? Its wafers over time, as they arrive.

import { timeline } from "../../../charts/timeline.js";
import { unitOf } from "../../../pictures/modes.js";
import { h, patch } from "../../../ui/dom.js";
import { count, date, number } from "../../../ui/format.js";
import { badge, card, note, table, warnings } from "../../../ui/parts.js";
import { poll } from "../../../ui/tasks.js";
import { labelMenus } from "../covariates.js";
import { Log, pooled } from "./log.js";
import { ALARMS, waferCard } from "./wafer.js";

const POLL_MS = 1500;
/** The wafers that the verdict is about, and how far over the expected their error may be. */
const [RECENT, TOLERATED] = [30, 1.5];
const MOST_LISTED = 8;

/**
 * @param {Api.Version} version
 * @param {AbortSignal} signal
 */
export async function controlTab(version, signal) {
  const [log, unit] = [new Log(version), unitOf(version.labels)];
  const [problems, summary, alarms] = [h("div"), h("div", { class: "stack" }), h("div")];
  /** @type {Api.Observation[]} */
  let wafers = [];
  const wafer = waferCard(version, draw);
  const menus = labelMenus(version, "All", draw);
  const open = (/** @type {number} */ at) => wafer.open(wafers[at].id);
  const charts = [
    timeline("Size of the readings", ["Measured", "Predicted"], open),
    timeline("Error of the prediction", ["Actual", "Expected"], open),
  ];
  const pictures = h("div", {}, charts[0].element, charts[1].element);

  function draw() {
    const labels = Object.entries(menus.chosen());
    wafers = log.wafers.filter(({ context }) =>
      labels.every(([column, label]) => isLabel(context, column, label)),
    );
    const events = log.events.filter(({ context }) =>
      labels.every(
        ([column, label]) => !Object.hasOwn(context, column) || isLabel(context, column, label),
      ),
    );
    const clock = clockOf(wafers);
    const shared = {
      ...clock,
      unit,
      alarms: [...wafers.keys()].filter((at) => wafers[at].alarm),
      events: events.map(({ id, time }) => ({ time: clock.place(time), label: id })),
      describe: (/** @type {number} */ at) => describe(wafers[at], unit),
    };
    /** @type {(figure: "measured_rms" | "predicted_rms" | "rmse" | "expected_rmse") => number[]} */
    const each = (figure) => wafers.map((own) => own[figure] ?? NaN);
    const chosen = wafers.findIndex(({ id }) => id === wafer.id());
    charts[0].show({ ...shared, series: [each("measured_rms"), each("predicted_rms")] }, chosen);
    charts[1].show({ ...shared, series: [each("rmse"), each("expected_rmse")] }, chosen);
    pictures.hidden = !wafers.some(({ rmse }) => rmse !== null);
    patch(summary, verdict(wafers, log, unit), warnings(log.warnings));
    patch(alarms, recent(wafers, events, wafer.open));
  }

  await poll(
    async () => {
      if (await log.advance()) draw();
      return log.isWhole ? POLL_MS : 0;
    },
    problems,
    signal,
  );
  const filters = h("div", { class: "row" }, menus.fields);
  return [
    card("Is the line in control?", filters, problems, summary, pictures),
    wafer.element,
    alarms,
  ];
}

/**
 * The log has each label as it was posted, which may differ from the model's in case and spaces.
 * @type {(context: Record<string, string>, column: string, label: string) => boolean}
 */
function isLabel(context, column, label) {
  const fold = (/** @type {unknown} */ text) => String(text).replace(/\s/g, "").toLowerCase();
  return (
    context[column] === label ||
    (Object.hasOwn(context, column) && fold(context[column]) === fold(label))
  );
}

/**
 * Wafers with no time are placed by their order.
 * @param {Api.Observation[]} wafers
 */
function clockOf(wafers) {
  const kinds = new Set(wafers.map(({ time }) => typeof time));
  const [hasDates, hasNumbers] = ["string", "number"].map(
    (kind) => kinds.size === 1 && kinds.has(/** @type {"string"} */ (kind)),
  );
  const DAY_MS = 86_400_000;
  // In days of the browser's own zone, so that round ticks fall on its midnights.
  const offset = new Date().getTimezoneOffset() * 60_000;
  /** @type {(time: Api.Time) => number} */
  const place = (time) =>
    hasDates ? (Date.parse(String(time)) - offset) / DAY_MS : hasNumbers ? Number(time) : NaN;
  const times = wafers.map(({ time }, at) => (hasDates || hasNumbers ? place(time) : at + 1));
  const span = times[times.length - 1] - times[0];
  /** @type {Intl.DateTimeFormatOptions} */
  const style =
    span > 300
      ? { dateStyle: "short" }
      : span > 4
        ? { month: "short", day: "numeric" }
        : { weekday: "short", hour: "numeric", minute: "2-digit" };
  /** @type {(time: number) => string} */
  const timeText = (time) =>
    hasDates
      ? new Date(time * DAY_MS + offset).toLocaleString(undefined, style)
      : number(time, span);
  return { times, place, timeText, timeTitle: hasDates ? "" : hasNumbers ? "Time" : "Wafer" };
}

/** @type {(time: Api.Time) => string} */
const timeName = (time) =>
  typeof time === "string" ? date(time) : time === null ? "" : number(time, 1);

/** @type {(wafer: Api.Observation, unit: string) => string} */
function describe({ id, time, context, rmse, expected_rmse, alarm }, unit) {
  const error =
    rmse === null
      ? "not judged"
      : `error ${number(rmse)} ${unit}, expected ${number(expected_rmse ?? NaN)}`;
  return [id, timeName(time), ...Object.values(context), error, alarm && (ALARMS[alarm] ?? alarm)]
    .filter(Boolean)
    .join(" · ");
}

/** @type {(wafers: Api.Observation[], log: Log, unit: string) => HTMLElement[]} */
function verdict(wafers, log, unit) {
  const judged = wafers.filter(({ rmse }) => rmse !== null).slice(-RECENT);
  const total = note(
    count(wafers.length, "wafer"),
    log.isWhole ? "." : ", and older ones are being read…",
    " Click one to see its map.",
  );
  if (judged.length === 0) {
    const why =
      wafers.length > 0
        ? "This version was trained on all of these wafers."
        : "No wafer has been observed here.";
    return [
      note(why, " Each that is posted to ", h("code", {}, "observations"), " appears at once."),
    ];
  }
  const [actual, expected] = [pooled(judged, "rmse"), pooled(judged, "expected_rmse")];
  const alarms = judged.filter(({ alarm }) => alarm).length;
  const [tone, answer] =
    actual > TOLERATED * expected
      ? ["bad", "No"]
      : alarms > 0
        ? ["warn", "Look closer"]
        : ["good", "Yes"];
  const figures = `an error of ${number(actual)} ${unit} where ${number(expected)} was expected`;
  const sentence = `${answer}: the last ${count(judged.length, "wafer")} had ${count(alarms, "alarm")}, and ${figures}.`;
  return [h("p", { class: `verdict ${tone}`, role: "status" }, sentence), total];
}

/**
 * @param {Api.Observation[]} wafers
 * @param {Api.LogEntry[]} events Latest first.
 * @param {(id: string) => void} open
 */
function recent(wafers, events, open) {
  /** @type {(entry: Api.LogEntry) => string[]} */
  const where = ({ time, context }) => [
    timeName(time),
    Object.values(context).join(", ") || "The whole line",
  ];
  const alarms = wafers
    .filter(({ alarm }) => alarm)
    .slice(-MOST_LISTED)
    .reverse();
  const rows = [
    ...alarms.map(({ id, alarm, ...own }) => ({
      key: `wafer ${id}`,
      cells: [
        h("button", { type: "button", class: "link", onclick: () => open(id) }, id),
        badge(ALARMS[alarm ?? ""] ?? String(alarm), "bad"),
        ...where({ id, ...own }),
      ],
    })),
    ...events.slice(0, MOST_LISTED).map((event) => ({
      key: `event ${event.id}`,
      cells: [event.id, badge("Event"), ...where(event)],
    })),
  ];
  return (
    rows.length > 0 &&
    card("Latest alarms and events", table(["Name", "What", "When", "Where"], rows))
  );
}
