// Values over time, with alarms and events. Where dots would run together, each strip of pixels is
// drawn as its range, its middle half and its median, so that a shift shows among any number of wafers.

import { fill, h, s } from "../ui/dom.js";
import { frame, polyline, responsive } from "./frame.js";
import { extent, padded } from "./scale.js";

const HEIGHT = 220;
/** With more points than this for each pixel, dots would run together. */
const DOTS_IN_A_PIXEL = 1;
/** In pixels: the width of a strip, and the least drag that chooses a range. */
const [STRIP, LEAST_DRAG] = [6, 8];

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
 * @param {(low: number, high: number) => void} onRange Called with the times that a drag spans.
 */
export function timeline(title, names, onChoose, onRange) {
  /** @type {Timeline | undefined} */
  let data;
  /** @type {ReturnType<typeof frame> | undefined} */
  let axes;
  let [pointed, chosen] = [-1, -1];
  /** The x at which a drag began. @type {number | null} */
  let pressed = null;
  const [readout, cursor, brush] = [h("p", { class: "readout" }), s("g"), s("g")];
  const legend = h("span");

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
    const isCrowded = times.length > DOTS_IN_A_PIXEL * width;
    fill(legend, isCrowded && " (range, middle half and median)");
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
      (isCrowded ? asStrips : asDots)(times, series, x, clamped),
      s("path", {
        class: "alarms",
        d: [...marks].map((u) => `M${u} ${top + 6}l-5-9h10z`).join(""),
      }),
      cursor,
      brush,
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
  function position({ clientX, clientY }) {
    const { left, top } = chart.element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /**
   * The wafer whose dot, or whose alarm's marker, is nearest to the pointer.
   * @param {MouseEvent} event
   */
  function nearest(event) {
    if (!data || !axes) return -1;
    const [{ times, series, alarms }, { x, y, top }, [u, v]] = [data, axes, position(event)];
    let [best, least] = [-1, Infinity];
    /** @type {(at: number, height: number) => void} */
    const consider = (at, height) => {
      const distance = (x(times[at]) - u) ** 2 + (height - v) ** 2;
      if (distance < least) [best, least] = [at, distance];
    };
    for (const at of alarms) consider(at, top + 1);
    series[0].forEach((value, at) => consider(at, Math.max(y(value), top)));
    return best;
  }

  /**
   * The ends of the drag in pixels, if the pointer has gone far enough for one.
   * @param {PointerEvent} event
   */
  function dragged(event) {
    const [u] = position(event);
    if (pressed === null || Math.abs(u - pressed) < LEAST_DRAG) return null;
    return [Math.min(u, pressed), Math.max(u, pressed)];
  }

  /** @param {PointerEvent} event */
  function onpointerdown(event) {
    if (event.button !== 0) return;
    [pressed] = position(event);
    picture.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  function onpointermove(event) {
    const ends = dragged(event);
    const d = ends && axes && `M${ends[0]} ${axes.top}H${ends[1]}V${axes.bottom}H${ends[0]}z`;
    fill(brush, d && s("path", { class: "band", d }));
    point(ends ? -1 : nearest(event));
  }

  /** @param {PointerEvent} event */
  function onpointerup(event) {
    if (pressed === null || !data || !axes) return;
    const [ends, at, { x }, [first]] = [dragged(event), nearest(event), axes, data.times];
    release();
    /** @type {(u: number) => number} */
    const timeAt = (u) => first + (u - x(first)) / (x(first + 1) - x(first));
    if (ends) onRange(timeAt(ends[0]), timeAt(ends[1]));
    else if (at >= 0) onChoose(at);
  }

  function release() {
    pressed = null;
    fill(brush);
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

  /** @type {HTMLElement} */
  const picture = h(
    "div",
    {
      class: "picture timeline",
      tabindex: 0,
      role: "application",
      "aria-label": `${title}. The arrow keys read its wafers, and Enter opens one.`,
      onpointerdown,
      onpointermove,
      onpointerup,
      onpointercancel: release,
      onpointerleave: () => point(-1),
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
      h("figcaption", {}, title, h("span", { class: "note" }, keys, legend)),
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

/** @typedef {(times: number[], series: number[][], x: (time: number) => number, y: (value: number) => number) => SVGElement[]} Painter */

/** @type {Painter} */
function asDots(times, series, x, y) {
  const [dots, line] = series.map((values) =>
    values.flatMap((value, at) => (Number.isNaN(value) ? [] : [[x(times[at]), y(value)]])),
  );
  const d = dots.map(([u, v]) => `M${u.toFixed(1)} ${v.toFixed(1)}h0`).join("");
  return [
    s("path", { class: "trace", d: line.length > 0 && polyline(line) }),
    s("path", { class: "strokes wide", d }),
  ];
}

/** @type {Painter} */
function asStrips(times, series, x, y) {
  const [first, second] = series.map((values) => strips(times, values, x, STRIP));
  /** @type {(from: number, to: number) => string} */
  const spans = (from, to) =>
    first
      .map(
        ({ u, quartiles }) =>
          `M${u} ${Math.round(y(quartiles[from]))}V${Math.round(y(quartiles[to]))}`,
      )
      .join("");
  /** @type {(all: typeof first) => string | false} */
  const medians = (all) =>
    all.length > 0 && polyline(all.map(({ u, quartiles }) => [u, y(quartiles[2])]));
  return [
    s("path", { class: "strokes faint", d: spans(0, 4) }),
    s("path", { class: "strokes wide half", d: spans(1, 3) }),
    s("path", { class: "strokes", d: medians(first) }),
    s("path", { class: "trace", d: medians(second) }),
  ];
}

/**
 * For each strip that has values: its middle x, and its least value, quartiles and greatest value.
 * @param {number[]} times
 * @param {number[]} values
 * @param {(time: number) => number} x
 * @param {number} width
 */
export function strips(times, values, x, width) {
  /** @type {{u: number, own: number[]}[]} */
  const found = [];
  values.forEach((value, at) => {
    if (Number.isNaN(value)) return;
    const [u, last] = [width * Math.round(x(times[at]) / width), found.at(-1)];
    if (last?.u === u) last.own.push(value);
    else found.push({ u, own: [value] });
  });
  return found.map(({ u, own }) => {
    own.sort((a, b) => a - b);
    return {
      u,
      quartiles: [0, 1, 2, 3, 4].map((k) => own[Math.round((k * (own.length - 1)) / 4)]),
    };
  });
}
