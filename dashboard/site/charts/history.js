// A fit's error and ranks, by iteration.

import { h, s } from "../ui/dom.js";
import { number, times } from "../ui/format.js";
import { frame, polyline, responsive } from "./frame.js";
import { extent, padded } from "./scale.js";
/** @import { Axis } from "./frame.js" */

const HEIGHT = 190;

/** @param {Api.Step[]} steps */
export function historyCharts(steps) {
  const charts = [errorChart, rankChart].map((chart) =>
    responsive((width) => (steps.length > 0 ? chart(steps, width) : null)),
  );
  const figures = ["Relative error on the readings", "Rank of each mode"].map((title, at) =>
    h("figure", {}, h("figcaption", {}, title), charts[at].element),
  );
  return {
    element: h("div", { class: "panels" }, figures),
    /** @param {Api.Step[]} latest */
    show(latest) {
      steps = latest;
      for (const chart of charts) chart.redraw();
    },
  };
}

/**
 * @param {Api.Step[]} steps
 * @param {number} width
 */
function errorChart(steps, width) {
  const errors = steps.map((step) => step.error);
  const { low, high } = extent(errors);
  const isLog = low > 0 && high / low > 100;
  const heights = isLog ? errors.map(Math.log10) : errors;
  /** @type {Axis} */
  const up = padded(extent(heights), 0.08);
  if (isLog) Object.assign(up, { whole: true, text: (/** @type {number} */ p) => number(10 ** p) });
  const summary = `The error went from ${number(errors[0])} to ${number(errors[errors.length - 1])}`;
  return lines(steps, width, up, [heights], summary);
}

/**
 * @param {Api.Step[]} steps
 * @param {number} width
 */
function rankChart(steps, width) {
  const { ranks } = steps[steps.length - 1];
  const series = ranks.map((_, mode) => steps.map((step) => step.ranks[mode] ?? 0));
  const up = { low: 0, high: 1.2 * Math.max(extent(...series).high, 1), whole: true };
  return lines(steps, width, up, series, `The ranks are ${times(ranks)}`, true);
}

/**
 * @param {Api.Step[]} steps
 * @param {number} width
 * @param {Axis} up
 * @param {number[][]} series
 * @param {string} summary
 */
function lines(steps, width, up, series, summary, areModes = false) {
  const last = steps.length - 1;
  const high = Math.max(steps[last].iteration, 2);
  const across = { low: 1, high, whole: true, title: "Iteration" };
  const { nodes, x, y, right } = frame(width, HEIGHT, across, up);
  const paths = series.map((heights, mode) => {
    const points = heights.map((height, at) => [x(steps[at].iteration), y(height)]);
    const [cx, cy] = points[last];
    // Modes of equal rank stand side by side.
    const before = series.slice(0, mode).filter((other) => other[last] === heights[last]).length;
    return s(
      "g",
      { class: `series-${mode % 3}` },
      s("path", { class: "line", d: polyline(points) }),
      s("circle", { class: "dot", cx, cy, r: 3 }),
      areModes && s("text", { class: "end", x: right - 50 * before, y: cy - 7 }, `mode ${mode}`),
    );
  });
  return s("svg", { width, height: HEIGHT, role: "img", "aria-label": summary }, nodes, paths);
}
