// A profile: a curve with its band or, where the entries have no order, points with whiskers.

import { frame, polyline } from "../charts/frame.js";
import { extent, padded } from "../charts/scale.js";
import { s } from "../ui/dom.js";
import { number } from "../ui/format.js";
import { indexAxis } from "./grid.js";
import { shown } from "./view.js";
/** @import { Axis } from "../charts/frame.js" */

/** Up to this many entries with no positions are taken as separate quantities. */
const MOST_SEPARATE = 8;

/** @type {import("./panel.js").Painter} */
export function paintCurve(view, { values, scale, band, areReadings }, width) {
  const heights = shown(view, values);
  const { across, places, isJoined } = layOut(view.axes.at(0));
  const height = Math.min(Math.max(0.7 * width, 200), 300);
  const up = { ...padded(scale, 0.06), title: view.unit };
  const axes = frame(width, height, across, up);
  /** @type {(point: number, value: number) => number[]} */
  const pixel = (point, value) => [
    axes.x(places[point]),
    Math.min(Math.max(axes.y(value), axes.top), axes.bottom),
  ];
  const order = [...heights.keys()]
    .filter((point) => !Number.isNaN(heights[point]))
    .sort((a, b) => places[a] - places[b]);
  /** @type {(each: Float64Array) => number[][]} */
  const trace = (each) => order.map((point) => pixel(point, each[point]));
  const points = trace(heights);

  /** @type {SVGElement[]} */
  const nodes = [...axes.nodes];
  if (scale.palette === "diverging") {
    nodes.push(s("path", { class: "axis", d: `M${axes.left} ${axes.y(0)}H${axes.right}` }));
  }
  if (band) {
    const [lower, upper] = band.map((end) => trace(shown(view, end)));
    const whiskers = () => lower.map((end, at) => polyline([end, upper[at]])).join("");
    const d = isJoined ? `${polyline([...lower, ...upper.reverse()])}z` : whiskers();
    nodes.push(s("path", { class: isJoined ? "band" : "whiskers", d }));
  }
  if (isJoined && !areReadings) {
    nodes.push(s("path", { class: "line", d: polyline(points) }));
  } else {
    nodes.push(
      s("path", { class: "points", d: points.map((at) => `${polyline([at])}h0`).join("") }),
    );
  }
  if (places.length <= MOST_SEPARATE / 2) {
    const text = order.map((point) => number(heights[point], up.high - up.low));
    nodes.push(...points.map(([x, y], at) => s("text", { x: x + 9, y: y + 4 }, text[at])));
  }
  return { nodes, height, place: (point) => pixel(point, heights[point]) };
}

/**
 * @param {import("./modes.js").Mode | undefined} mode A scalar response has none.
 * @returns {{across: Axis, places: number[], isJoined: boolean}}
 */
function layOut(mode) {
  if (!mode) return { across: { low: -1, high: 1, text: () => "" }, places: [0], isJoined: false };
  if (mode.positions?.[0].length === 1) {
    const places = mode.positions.map(([position]) => position);
    const across = { ...padded(extent(places), 0.02), title: mode.title };
    return { across, places, isJoined: true };
  }
  const places = Array.from({ length: mode.size }, (_, index) => index);
  return { across: indexAxis(mode), places, isJoined: mode.size > MOST_SEPARATE };
}
