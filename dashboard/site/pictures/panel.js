// One picture with its title and scale, whose points can be read by pointer or by arrow keys.

import { responsive } from "../charts/frame.js";
import { fill, h, s } from "../ui/dom.js";
import { number } from "../ui/format.js";
import { paintCurve } from "./curve.js";
import { paintGrid } from "./grid.js";
import { rangeOf } from "./scales.js";
import { shown } from "./view.js";
import { paintArrows, paintMap } from "./wafer.js";
/** @import { View } from "./view.js" */

/**
 * @typedef {import("../charts/scale.js").Range & {palette: import("../charts/colours.js").Palette}} Scale
 *
 * @typedef {object} Drawing Its tensors are whole responses, row-major, with NaN in the gaps.
 * @property {Float64Array} values
 * @property {Scale} scale
 * @property {string} [caption]
 * @property {Float64Array[]} [band] The lower and upper ends of the intervals.
 * @property {boolean} [areReadings] Readings are never joined by a line.
 * @property {Set<number>} [flyers] The entries to ring.
 * @property {boolean} [isNumbered] Whether the values are ranks, to be written at their points.
 *
 * @typedef {{nodes: SVGElement[], height: number, place: (point: number) => number[]}} Painting
 * @typedef {(view: View, drawing: Drawing, width: number) => Painting} Painter
 */

const PAINTERS = { arrows: paintArrows, map: paintMap, grid: paintGrid, curve: paintCurve };

/** @type {Record<string, number[] | undefined>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const RANK_RADIUS = 10;
/** Where a rank may stand, in radii from its point, the best first. */
const ASIDE = [
  [0, 0],
  [0, -2.4],
  [0, 2.4],
  [2.4, 0],
  [-2.4, 0],
];

/** @param {string} title */
export function panel(title) {
  /** @type {{view: View, drawing: Drawing, place?: Painting["place"]} | undefined} */
  let state;
  let chosen = -1;
  const caption = h("span", { class: "note" });
  const readout = h("p", { class: "readout" });
  const cursor = s("g");

  const chart = responsive((width) => {
    if (!state) return null;
    const { view, drawing } = state;
    const { nodes, height, place } = PAINTERS[view.kind](view, drawing, width);
    state.place = place;
    choose(chosen);
    return s(
      "svg",
      { width, height, "aria-hidden": "true" },
      nodes,
      rings(view, drawing, place),
      drawing.isNumbered && ranks(view, drawing, place),
      cursor,
    );
  });

  /** @param {number} point Or -1, for none. */
  function choose(point) {
    if (!state?.place) return;
    const { view, drawing, place } = state;
    chosen = point < 0 || Number.isNaN(shown(view, drawing.values)[point] ?? NaN) ? -1 : point;
    fill(cursor, chosen >= 0 && ring(place(chosen), 5));
    fill(readout, chosen < 0 ? summarise(view, drawing) : describe(view, drawing, chosen));
  }

  /**
   * Chooses the point with a value whose offset from `[x, y]` costs least.
   * @param {number[]} from
   * @param {(dx: number, dy: number) => number} cost
   */
  function chooseNear([x, y], cost) {
    if (!state?.place) return;
    const { view, drawing, place } = state;
    let [best, least] = [chosen, Infinity];
    shown(view, drawing.values).forEach((value, point) => {
      if (Number.isNaN(value)) return;
      const [u, v] = place(point);
      const price = cost(u - x, view.kind === "curve" ? 0 : v - y);
      if (price < least) [best, least] = [point, price];
    });
    choose(best);
  }

  /** @param {PointerEvent} event */
  function point({ clientX, clientY }) {
    const { left, top } = chart.element.getBoundingClientRect();
    chooseNear([clientX - left, clientY - top], Math.hypot);
  }

  /** @param {KeyboardEvent} event */
  function step(event) {
    const direction = DIRECTIONS[event.key];
    if (!direction || !state?.place || event.altKey) return;
    event.preventDefault();
    readout.ariaLive = "polite";
    if (chosen < 0) return chooseNear(state.place(state.view.entries[0].length >> 1), Math.hypot);
    const [ux, uy] = direction;
    chooseNear(state.place(chosen), (dx, dy) => {
      const ahead = dx * ux + dy * uy;
      return ahead > 1e-6 ? ahead + 3 * Math.abs(dx * uy - dy * ux) : Infinity;
    });
  }

  function leave() {
    readout.ariaLive = null;
    choose(-1);
  }

  const picture = h(
    "div",
    {
      class: "picture",
      tabindex: 0,
      role: "application",
      "aria-label": `${title}. The arrow keys read its values.`,
      onpointermove: point,
      onclick: point,
      onpointerleave: leave,
      onblur: leave,
      onkeydown: step,
    },
    chart.element,
  );
  return {
    element: h(
      "figure",
      { "aria-label": title },
      h("figcaption", {}, title, caption),
      picture,
      readout,
    ),
    /** @type {(view: View, drawing: Drawing) => void} */
    show(view, drawing) {
      state = { view, drawing };
      fill(caption, drawing.caption);
      chart.redraw();
    },
  };
}

/**
 * Panels side by side.
 * @param {{element: HTMLElement}[]} panels
 */
export function panelRow(...panels) {
  const elements = panels.map(({ element }) => element);
  return h("div", { class: "panels" }, elements);
}

/** @type {(view: View, drawing: Drawing, place: Painting["place"]) => SVGElement[]} */
function rings({ entries }, { flyers }, place) {
  if (!flyers?.size) return [];
  const points = [...entries[0].keys()].filter((at) =>
    entries.some((each) => flyers.has(each[at])),
  );
  return points.map((point) => ring(place(point), 8));
}

/**
 * A rank that would cover an earlier one stands aside, with a line to its point.
 * @type {(view: View, drawing: Drawing, place: Painting["place"]) => SVGElement[]}
 */
function ranks(view, { values }, place) {
  const ranked = [...shown(view, values).entries()].filter(([, rank]) => !Number.isNaN(rank));
  /** @type {number[][]} */
  const taken = [];
  /** @type {(spot: number[]) => boolean} */
  const isFree = ([x, y]) => taken.every(([u, v]) => Math.hypot(x - u, y - v) >= 1.8 * RANK_RADIUS);
  const marks = ranked
    .sort(([, first], [, second]) => first - second)
    .map(([point, rank]) => {
      const [x, y] = place(point);
      const spots = ASIDE.map(([dx, dy]) => [x + dx * RANK_RADIUS, y + dy * RANK_RADIUS]);
      const [cx, cy] = spots.find(isFree) ?? [x, y];
      taken.push([cx, cy]);
      return s(
        "g",
        { class: "rank" },
        s("path", { class: "arrows", d: `M${x} ${y}L${cx} ${cy}` }),
        s("circle", { cx, cy, r: RANK_RADIUS }),
        s("text", { class: "middle", x: cx, y: cy + 4 }, rank),
      );
    });
  // The first rank is drawn last, so that it lies on top where there is no room.
  return marks.reverse();
}

/** @type {(place: number[], r: number) => SVGElement} */
function ring([cx, cy], r) {
  return s("g", { class: "ring" }, s("circle", { cx, cy, r }), s("circle", { cx, cy, r }));
}

/** @type {(view: View, drawing: Drawing) => string} */
function summarise(view, { values, scale, isNumbered }) {
  if (isNumbered) return "";
  const { low, high } = rangeOf(view, values);
  if (low > high) return "Nothing was measured here";
  const [from, to] = [low, high].map((end) => number(end, 9 * (scale.high - scale.low)));
  if (view.kind === "arrows") return `Longest ${to} ${view.unit}`;
  return `${from === to ? from : `${from} to ${to}`} ${view.unit}`;
}

/** @type {(view: View, drawing: Drawing, point: number) => string} */
function describe(view, { values, scale, band }, point) {
  /** @type {(tensor: Float64Array) => string} */
  const read = (tensor) =>
    view.entries.map((each) => number(tensor[each[point]], scale.high - scale.low)).join(", ");
  const interval = band && view.kind !== "arrows" ? `(${band.map(read).join(" to ")})` : "";
  const value = `${read(values)} ${view.unit} ${interval}`;
  return [view.pointName(point), value].filter(Boolean).join(" → ");
}
