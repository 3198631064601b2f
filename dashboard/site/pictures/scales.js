// The scales that pictures share, so that they can be compared by eye.

import { extent, padded } from "../charts/scale.js";
import { shown } from "./view.js";
/** @import { Range } from "../charts/scale.js" */
/** @import { Scale } from "./panel.js" */
/** @import { View } from "./view.js" */

/**
 * The range of what a view shows of some tensors.
 * @param {View} view
 * @param {Float64Array[]} tensors
 */
export function rangeOf(view, ...tensors) {
  return extent(...tensors.map((values) => shown(view, values)));
}

/**
 * A scale for values of the response.
 * @param {View} view
 * @param {Range} range
 * @returns {Scale}
 */
export function valueScale(view, range) {
  if (view.kind === "arrows") return differenceScale(range, 0);
  return { ...padded(range), palette: "sequential" };
}

/**
 * A scale with zero in the middle. It reaches at least `least`, so that nothing looks large just
 * because all else is smaller still.
 * @param {Range} range
 * @param {number} least
 * @returns {Scale}
 */
export function differenceScale({ low, high }, least) {
  const reach = Math.max(-low, high, least) || 1;
  return { low: -reach, high: reach, palette: "diverging" };
}

/** Makes a function that gives the range of all ranges that it has been given. */
export function growingRange() {
  let seen = extent();
  /** @param {Range} range */
  return ({ low, high }) => {
    seen = { low: Math.min(seen.low, low), high: Math.max(seen.high, high) };
    return seen;
  };
}
