// Which picture suits a response, and which of its entries that picture shows.

import { commonUnit, indexName, vectorOrder } from "./modes.js";
/** @import { Mode } from "./modes.js" */

/**
 * @typedef {object} Projection A way to draw some modes. The others are sliced.
 * @property {"arrows" | "map" | "grid" | "curve"} kind
 * @property {string} label
 * @property {Mode[]} axes The modes whose indices are the picture's points.
 * @property {Mode} [vector] For arrows, the mode of (dx, dy).
 *
 * @typedef {object} Slice
 * @property {Int32Array[]} entries For each component, each point's place in a row-major tensor,
 *   or −1 where it is hidden.
 * @property {string} unit
 * @property {(point: number) => string} pointName
 *
 * @typedef {Projection & Slice} View
 */

/** A mode this short reads better as a few curves than as a side of a heat map. */
const LONGEST_LIST = 3;

/**
 * Every picture that could show the response, the best first.
 * @param {Mode[]} modes
 * @returns {Projection[]}
 */
export function projectionsOf(modes) {
  const long = modes.filter((mode) => mode.size > 1);
  if (long.length === 0) return [{ kind: "curve", label: "Value", axes: [] }];

  const sites = long.find(liesOnWafer);
  if (sites) {
    /** @type {Projection} */
    const map = { kind: "map", label: "Wafer map", axes: [sites] };
    const vector = long.findLast((mode) => vectorOrder(mode));
    return vector ? [{ kind: "arrows", label: "Arrows", axes: [sites], vector }, map] : [map];
  }

  /** @type {(mode: Mode) => boolean} */
  const isList = (mode) => mode.size <= LONGEST_LIST || Boolean(mode.names);
  const ordered = [...long.filter((mode) => !isList(mode)), ...long.filter(isList)];
  /** @type {Projection[]} */
  const grids = ordered.flatMap((down, at) =>
    ordered.slice(at + 1).map((across) => {
      const label = `Heat map: ${down.title} × ${across.title}`;
      return { kind: "grid", label, axes: [down, across] };
    }),
  );
  /** @type {Projection[]} */
  const curves = ordered.map((mode) => ({
    kind: "curve",
    label: `Profile: ${mode.title}`,
    axes: [mode],
  }));
  return grids[0]?.axes.some(isList) ? [...curves, ...grids] : [...grids, ...curves];
}

/**
 * Whether the first two coordinates tell all sites apart.
 * @param {Mode} mode
 */
function liesOnWafer({ positions, size }) {
  if (!positions || positions[0].length < 2) return false;
  return new Set(positions.map(([x, y]) => `${x} ${y}`)).size === size;
}

/**
 * @param {Mode[]} modes
 * @param {Projection} projection
 */
export function slicedModes(modes, { axes, vector }) {
  return modes.filter((mode) => !axes.includes(mode) && mode !== vector);
}

/**
 * @param {Mode[]} modes
 * @param {Projection} projection
 * @param {number[]} at An index for each mode. Those of the sliced modes count.
 * @param {Set<number>} hidden Entries to leave out.
 * @returns {View}
 */
export function viewOf(modes, projection, at, hidden = new Set()) {
  const { axes, vector } = projection;
  const sliced = slicedModes(modes, projection);
  /** @type {(mode: Mode) => number} */
  const indexOf = (mode) => at[modes.indexOf(mode)];
  const start = sliced.reduce((sum, mode) => sum + mode.stride * indexOf(mode), 0);
  /** @type {(point: number) => number[]} */
  const indices = (point) =>
    axes.length === 2 ? [Math.floor(point / axes[1].size), point % axes[1].size] : [point];
  const length = axes.reduce((product, mode) => product * mode.size, 1);
  const points = Int32Array.from({ length }, (_, point) =>
    axes.reduce((sum, mode, k) => sum + mode.stride * indices(point)[k], start),
  );
  const offsets = (vector && vectorOrder(vector)?.map((index) => index * vector.stride)) ?? [0];
  const named = modes.find((mode) => mode.names);
  const headers = named && sliced.includes(named) ? [named.label(indexOf(named))] : named?.names;
  return {
    ...projection,
    entries: offsets.map((offset) =>
      points.map((entry) => (hidden.has(entry + offset) ? -1 : entry + offset)),
    ),
    unit: commonUnit(headers ?? []),
    pointName: (point) => axes.map((mode, k) => indexName(mode, indices(point)[k])).join(" · "),
  };
}

/**
 * The number that a picture shows at each point: its value, or its arrow's length. It is NaN where
 * nothing is known, and an arrow that lacks one component has the length of the other.
 * @param {View} view
 * @param {Float64Array} values
 */
export function shown({ entries: [first, second] }, values) {
  const numbers = new Float64Array(first.length);
  for (let point = 0; point < first.length; point++) {
    const x = first[point] < 0 ? NaN : values[first[point]];
    const y = !second || second[point] < 0 ? NaN : values[second[point]];
    const isArrow = second && !(Number.isNaN(x) && Number.isNaN(y));
    numbers[point] = isArrow ? Math.sqrt((x || 0) ** 2 + (y || 0) ** 2) : x;
  }
  return numbers;
}
