// Values over time, with alarms and events. Each pixel column draws only its least and its greatest
// value, so the cost of a redraw in the page does not grow with the number of wafers.

import { fill, h, s } from "../ui/dom.js";
import { frame, responsive } from "./frame.js";
import { extent, padded } from "./scale.js";

const HEIGHT = 220;
/** With more points than this for each pixel, dots would run together. */
const DOTS_IN_A_PIXEL = 0.5;

/**
 * @typedef {object} Timeline
 * @property {number[]} times In rising order.
 * @property {(time: number) => string} timeText
 * @property {string} timeTitle
 * @property {number[][]} series The first is drawn as dots, and the second as a line. NaN is a gap.
 * @property {number[]} alarms Places in `times`.
 * @property {{time: number, label: string}[]} events
 * @property {string} unit
 * @property {(at: number) => string} describe
 */

/**
 * @param {string} title
 * @param {string[]} names One for each series.
 * @param {(at: number) => void} onChoose Called with a place in `times`.
 */
export function timeline(title, names, onChoose) {
  /** @type {Timeline | undefined} */
  let data;
  /** @type {ReturnType<typeof frame> | undefined} */
  let axes;
  let [pointed, chosen] = [-1, -1];
  const [readout, cursor] = [h("p", { class: "readout" }), s("g")];

  const chart = responsive((width) => {
    if (!data?.times.length) return null;
    const { times, series, alarms, events, unit } = data;
    const span = padded(extent([times[0], times[times.length - 1]]), 0.01);
    const across = { ...span, title: data.timeTitle, text: data.timeText };
    const { x, y, nodes, top, bottom } = (axes = frame(width, HEIGHT, across, {
      ...heightRange(series),
      title: unit,
    }));
    const clamped = (/** @type {number} */ value) => Math.max(y(value), top);
    const [ranges, line] = series.map((values) => columns(times, values, x, clamped));
    const isCrowded = times.length > DOTS_IN_A_PIXEL * width;
    const each = (/** @type {number} */ at) => columns([times[at]], [series[0][at]], x, clamped);
    const dots = isCrowded ? ranges : [...times.keys()].flatMap(each);
    const shownEvents = events.filter(({ time }) => span.low <= time && time <= span.high);
    const marks = new Set(alarms.map((at) => Math.round(x(times[at]))));
    point(pointed);
    return s(
      "svg",
      { width, height: HEIGHT, "aria-hidden": "true" },
      nodes,
      shownEvents.map(({ time, label }) =>
        s("path", { class: "event", d: `M${x(time)} ${top}V${bottom}` }, s("title", {}, label)),
      ),
      s("path", {
        class: isCrowded ? "strokes" : "strokes wide",
        d: dots.map(([u, low, high]) => `M${u} ${low}V${high}`).join(""),
      }),
      s("path", {
        class: "trace",
        d: line.map(([u, low, high], at) => `${at ? "L" : "M"}${u} ${low}V${high}`).join(""),
      }),
      s("path", {
        class: "alarms",
        d: [...marks].map((u) => `M${u} ${top + 6}l-5-9h10z`).join(""),
      }),
      cursor,
    );
  });

  /** @param {number} at Or -1, for none. */
  function point(at) {
    if (!data || !axes) return;
    const [{ times, describe }, { x, top, bottom }] = [data, axes];
    pointed = at < times.length ? at : -1;
    const lines = [chosen, pointed].filter((each) => each >= 0 && each < times.length);
    fill(
      cursor,
      lines.map((each) => s("path", { class: "cursor", d: `M${x(times[each])} ${top}V${bottom}` })),
    );
    fill(readout, pointed >= 0 && describe(pointed));
  }

  /** @param {MouseEvent} event */
  function nearest({ clientX }) {
    if (!data || !axes) return -1;
    const [{ times, alarms }, { x }] = [data, axes];
    const u = clientX - chart.element.getBoundingClientRect().left;
    const distance = (/** @type {number} */ at) => Math.abs(x(times[at]) - u);
    /** @type {(places: number[]) => number} */
    const best = (places) =>
      places.reduce((a, b) => (distance(b) < distance(a) ? b : a), places[0] ?? -1);
    // Among many wafers in one pixel, the one with an alarm is the one that is meant.
    const alarm = best(alarms);
    return alarm >= 0 && distance(alarm) < 3 ? alarm : best([...times.keys()]);
  }

  /** @param {KeyboardEvent} event */
  function onkeydown(event) {
    if (!data || event.altKey) return;
    const last = data.times.length - 1;
    const from = pointed < 0 ? last + 1 : pointed;
    /** @type {Record<string, number | undefined>} */
    const targets = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: last };
    const target = targets[event.key];
    if (event.key === "Enter" && pointed >= 0) onChoose(pointed);
    if (target === undefined) return;
    event.preventDefault();
    readout.ariaLive = "polite";
    point(Math.min(Math.max(target, 0), last));
  }

  const picture = h(
    "div",
    {
      class: "picture",
      tabindex: 0,
      role: "application",
      "aria-label": `${title}. The arrow keys read its wafers, and Enter opens one.`,
      onpointermove: (event) => point(nearest(event)),
      onpointerleave: () => point(-1),
      onclick: (event) => nearest(event) >= 0 && onChoose(nearest(event)),
      onkeydown,
    },
    chart.element,
  );
  const keys = [...names, "Alarm", "Event"].map((name, at) =>
    h("span", { class: `key key-${at}` }, name),
  );
  return {
    element: h(
      "figure",
      { "aria-label": title },
      h("figcaption", {}, title, h("span", { class: "note" }, keys)),
      picture,
      readout,
    ),
    /** @type {(latest: Timeline, marked: number) => void} */
    show(latest, marked) {
      [data, chosen] = [latest, marked];
      chart.redraw();
    },
  };
}

/**
 * One wild wafer would flatten all the others, so the highest few are drawn at the top edge.
 * @param {number[][]} series
 */
function heightRange(series) {
  const sorted = Float64Array.from(series.flat().filter(Number.isFinite)).sort();
  const [low, usual, high] = [0, 0.98, 1].map(
    (share) => sorted[Math.floor(share * (sorted.length - 1))],
  );
  if (sorted.length === 0) return padded(extent());
  const range = padded({ low, high: Math.min(high, low + 2 * (usual - low) || high) }, 0.08);
  return { ...range, low: low < range.high / 2 ? 0 : range.low };
}

/**
 * For each pixel column that has values: its x, and the y of its least and of its greatest.
 * @param {number[]} times
 * @param {number[]} values
 * @param {(time: number) => number} x
 * @param {(value: number) => number} y
 */
export function columns(times, values, x, y) {
  /** @type {number[][]} */
  const found = [];
  values.forEach((value, at) => {
    if (Number.isNaN(value)) return;
    const [u, v, last] = [Math.round(x(times[at])), Math.round(y(value)), found.at(-1)];
    if (last?.[0] === u) [last[1], last[2]] = [Math.max(last[1], v), Math.min(last[2], v)];
    else found.push([u, v, v]);
  });
  return found;
}
