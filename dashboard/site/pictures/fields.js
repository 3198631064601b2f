// The outlines of the exposure fields.

import { extent } from "../charts/scale.js";

/** @type {WeakMap<number[][], {centres: number[][], half: number[]}>} */
const known = new WeakMap();

/**
 * The distinct centres, and half of a field's width and height. Fields are drawn side by side where
 * their marks nearly fill them, and else just around those.
 * @param {number[][]} positions
 * @param {number[][]} fields The centre of each site's field.
 * @returns {{centres: number[][], half: number[]}}
 */
export function fieldGrid(positions, fields) {
  const grid = known.get(fields) ?? measure(positions, fields);
  known.set(fields, grid);
  return grid;
}

/** @type {typeof fieldGrid} */
function measure(positions, fields) {
  const centres = [...new Map(fields.map((centre) => [centre.join(), centre])).values()];
  const half = [0, 1].map((axis) => {
    const reach = extent(positions.map((at, site) => Math.abs(at[axis] - fields[site][axis]))).high;
    const sorted = Float64Array.from(centres, (centre) => centre[axis]).sort();
    const steps = sorted.subarray(1).map((value, at) => value - sorted[at]);
    const pitch = extent(steps.filter((step) => step > reach)).low;
    return pitch < 6 * reach || (reach === 0 && pitch < Infinity) ? pitch / 2 : 1.15 * reach;
  });
  return { centres, half };
}
