// The axes of a chart, and a box that redraws one when its width changes.

import { fill, h, s } from "../ui/dom.js";
import { number } from "../ui/format.js";
import { linear, ticks } from "./scale.js";
/** @import { Range } from "./scale.js" */

/**
 * @typedef {object} AxisOptions
 * @property {string} [title]
 * @property {boolean} [whole] Whether ticks fall on whole numbers alone.
 * @property {(value: number) => string} [text] A tick's label.
 * @typedef {Range & AxisOptions} Axis
 */

/** The width of a character of a tick's label, in pixels. */
const CHARACTER = 6.5;
const LONGEST_LABEL = 14;

/**
 * Axes, and the maps from values to pixels. A frame for cells has no grid, and runs downwards.
 * @param {number} width
 * @param {number} height
 * @param {Axis} across
 * @param {Axis} up
 */
export function frame(width, height, across, up, forCells = false) {
  const rows = labelledTicks(up, height / 55);
  const left = widest(rows) + (up.title ? 26 : 10);
  const [right, top, bottom] = [width - 12, 8, height - (across.title ? 38 : 22)];
  const x = linear(across, left, right);
  const y = forCells ? linear(up, top, bottom) : linear(up, bottom, top);
  const room = Math.max(widest(labelledTicks(across, 5)) + 24, 56);
  const nodes = [
    ...rows.flatMap(({ value, text }) => [
      s("path", { class: "grid", d: `M${left - 3} ${y(value)}H${forCells ? left : right}` }),
      s("text", { class: "end", x: left - 6, y: y(value) + 4 }, text),
    ]),
    ...labelledTicks(across, (right - left) / room).flatMap(({ value, text }) => [
      s("path", { class: "axis", d: `M${x(value)} ${bottom}v4` }),
      s("text", { class: "middle", x: x(value), y: bottom + 16 }, text),
    ]),
    s("path", { class: "axis", d: `M${left} ${bottom}H${right}` }),
    s("text", { class: "middle", x: (left + right) / 2, y: height - 5 }, across.title),
    s("text", { class: "middle", transform: `translate(11 ${bottom / 2}) rotate(-90)` }, up.title),
  ];
  return { nodes, x, y, left, right, top, bottom };
}

/**
 * @param {Axis} axis
 * @param {number} wanted
 */
function labelledTicks(axis, wanted) {
  return ticks(axis, wanted, axis.whole ? 1 : 0).map((value) => {
    const text = axis.text?.(value) ?? number(value, axis.high - axis.low);
    const isLong = text.length > LONGEST_LABEL;
    return { value, text: isLong ? `${text.slice(0, LONGEST_LABEL - 1)}…` : text };
  });
}

/** @param {{text: string}[]} labels */
function widest(labels) {
  return CHARACTER * Math.max(0, ...labels.map(({ text }) => text.length));
}

/**
 * The path through some points.
 * @param {number[][]} points
 */
export function polyline(points) {
  return `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
}

/**
 * A box whose content is drawn at its width in pixels, so that text keeps its size.
 * @param {(width: number) => SVGElement | null} draw
 */
export function responsive(draw) {
  const element = h("div", { class: "chart" });
  let width = 0;
  const redraw = () => width > 0 && fill(element, draw(width));
  new ResizeObserver(([{ contentRect }]) => {
    if (Math.floor(contentRect.width) === width) return;
    width = Math.floor(contentRect.width);
    // Drawing changes the box's height, which an observer may not do.
    requestAnimationFrame(redraw);
  }).observe(element);
  return { element, redraw };
}
