// Where sites lie on the wafer, and how much room each one has.

import { extent } from "../charts/scale.js";

/**
 * @typedef {object} Sites In units of the outline's radius, from its centre.
 * @property {number[][]} points
 * @property {(position: number[]) => number[]} scaled Any position in these units.
 * @property {number} spacing The usual distance from a site to the next.
 * @property {number[] | null} cell The width and height of a cell, where the sites form a lattice.
 * @property {number} stride Along a row, `sparse` has one site in this many.
 * @property {Set<number>} sparse An even share of the sites, few enough for an arrow each.
 */

/** More arrows than this run together. */
export const MOST_ARROWS = 900;

/** The number of sites that the usual distance is estimated from. */
const PROBES = 101;

/** @type {WeakMap<number[][], Sites>} */
const known = new WeakMap();

/**
 * @param {number[][]} positions Two or more, all distinct.
 * @returns {Sites}
 */
export function sitesOf(positions) {
  const sites = known.get(positions) ?? arrange(positions);
  known.set(positions, sites);
  return sites;
}

/**
 * The first site in each block of `stride` × `stride` sites.
 * @param {number[][]} points
 * @param {number[]} steps The width and height that one site takes.
 * @param {number} stride
 */
function thin(points, steps, stride) {
  /** @type {Map<string, number>} */
  const firsts = new Map();
  points.forEach((point, site) => {
    const indices = steps.map((step, axis) => Math.round((point[axis] - points[0][axis]) / step));
    const block = indices.map((index) => Math.floor(index / stride)).join();
    if (!firsts.has(block)) firsts.set(block, site);
  });
  return new Set(firsts.values());
}

/** @param {number[][]} positions */
function arrange(positions) {
  const columns = [0, 1].map((axis) => positions.map((position) => position[axis]));
  const ranges = columns.map((column) => extent(column));
  const middle = ranges.map(({ low, high }) => (low + high) / 2);
  const span = Math.max(...ranges.map(({ low, high }) => high - low));
  // Fabs count from the wafer's centre, even where the sites are lopsided. Die indices do not.
  const [cx, cy] = Math.hypot(...middle) < span / 4 ? [0, 0] : middle;
  const reach = extent(positions.map(([x, y]) => Math.hypot(x - cx, y - cy))).high;
  const spacing = Math.min(usualSpacing(positions), reach / 3);
  const [width, height] = columns.map(leastGap);
  const isLattice = Math.min(width, height) > 0.9 * spacing && Math.max(width, height) < reach / 2;
  const radius = 1.02 * reach + (isLattice ? Math.hypot(width, height) : spacing) / 2;
  const stride = Math.ceil(Math.sqrt(positions.length / MOST_ARROWS));
  /** @type {Sites["scaled"]} */
  const scaled = ([x, y]) => [(x - cx) / radius, (y - cy) / radius];
  return {
    scaled,
    stride,
    sparse: thin(positions, isLattice ? [width, height] : [spacing, spacing], stride),
    points: positions.map(scaled),
    spacing: spacing / radius,
    cell: isLattice ? [width / radius, height / radius] : null,
  };
}

/** @param {number[][]} positions */
function usualSpacing(positions) {
  const stride = Math.ceil(positions.length / PROBES);
  const nearest = positions
    .filter((_, at) => at % stride === 0)
    .map(([x, y]) => extent(positions.map(([u, v]) => Math.hypot(u - x, v - y) || NaN)).low);
  return nearest.sort((a, b) => a - b)[nearest.length >> 1];
}

/** @param {number[]} values */
function leastGap(values) {
  const sorted = Float64Array.from(values).sort();
  const noise = 1e-6 * (sorted[sorted.length - 1] - sorted[0]);
  const gaps = sorted.subarray(1).map((value, at) => value - sorted[at]);
  return extent(gaps.filter((gap) => gap > noise)).low;
}
