// What the modes of a response stand for, and what their indices are called.

import { number, splitUnit } from "../ui/format.js";

/**
 * @typedef {object} Mode
 * @property {string} title
 * @property {number} size
 * @property {number} stride The step in a row-major tensor from one index to the next.
 * @property {number[][] | undefined} positions
 * @property {number[][] | undefined} fields The centre of each index's exposure field.
 * @property {string[] | undefined} names For a mode of named quantities, such as dx and dy.
 * @property {(index: number) => string} label
 */

/**
 * @param {Api.Version} version
 * @returns {Mode[]}
 */
export function modesOf({ response_shape: shape, coordinates, fields, labels }) {
  const headers = headersOf(labels);
  return shape.map((size, mode) => {
    const sites = mode === 0 ? labels.sites : null;
    const names = mode === shape.length - 1 && headers.length > 0 ? headers : undefined;
    const hasYFirst = coordinates[mode]?.[0].length === 2 && hasYBeforeX(sites?.columns ?? []);
    const [positions, centres] = [coordinates[mode], fields?.[mode]].map((points) =>
      hasYFirst ? points?.map((point) => [...point].reverse()) : points,
    );
    const unnamed = positions && positions[0].length > 1 ? "Site" : `Mode ${mode}`;
    return {
      title: sites?.columns.join(", ") ?? (names ? "Value" : unnamed),
      size,
      stride: shape.slice(mode + 1).reduce((product, each) => product * each, 1),
      positions,
      fields: centres,
      names,
      label: (index) =>
        names?.[index] ??
        sites?.rows[index].join(", ") ??
        positions?.[index].map((value) => number(value, Math.abs(value) / 9)).join(", ") ??
        String(index),
    };
  });
}

/**
 * The names of a response's values, each with the unit that its column had, whatever training called it.
 * @param {Api.Version["labels"]} labels
 */
function headersOf({ values, tables }) {
  const units = new Map(Object.entries(tables?.parts?.response?.units ?? {}));
  return values.map((name) => (units.has(name) ? `${name} (${units.get(name)})` : name));
}

/**
 * The unit of a response, if all its values have the same.
 * @param {Api.Version["labels"]} labels
 */
export function unitOf(labels) {
  return commonUnit(headersOf(labels));
}

/**
 * Such as `X, Y: 26, −13`.
 * @param {Mode} mode
 * @param {number} index
 */
export function indexName(mode, index) {
  return mode.names ? mode.label(index) : `${mode.title}: ${mode.label(index)}`;
}

/**
 * An entry's place in a row-major tensor.
 * @param {Mode[]} modes
 * @param {number[]} entry
 */
export function placeOf(modes, entry) {
  return entry.reduce((sum, index, mode) => sum + index * modes[mode].stride, 0);
}

/**
 * The unit that all of the headers state, if they agree.
 * @param {string[]} headers
 */
export function commonUnit(headers) {
  const units = new Set(headers.map((header) => splitUnit(header).unit));
  return units.size === 1 ? [...units][0] : "";
}

/**
 * The indices of x and y, where a mode holds the two components of a vector.
 * @param {Mode} mode
 */
export function vectorOrder({ size, names, positions }) {
  if (size !== 2 || positions) return null;
  if (!names) return [0, 1];
  const [first, second] = names;
  if (arePair(first, second)) return [0, 1];
  return arePair(second, first) ? [1, 0] : null;
}

/**
 * Whether neighbouring names first differ in a y and then an x. The service's signature has the
 * same rule, so that a picture and its terms agree.
 * @param {string[]} names
 */
function hasYBeforeX(names) {
  const lower = names.map((name) => name.toLowerCase());
  return lower.slice(1).some((second, index) => {
    const first = lower[index];
    const at = first.split("").findIndex((letter, place) => letter !== second[place]);
    return first[at] === "y" && second[at] === "x";
  });
}

/**
 * Whether two names differ only in that one has an x where the other has a y.
 * @param {string} xName
 * @param {string} yName
 */
function arePair(xName, yName) {
  const [x, y] = [xName.toLowerCase(), yName.toLowerCase()];
  return x
    .split("")
    .some((letter, at) => letter === "x" && y === `${x.slice(0, at)}y${x.slice(at + 1)}`);
}

/**
 * A tensor's entries in row-major order, with NaN in its gaps.
 * @param {Api.Tensor} tensor
 */
export function flatten(tensor) {
  /** @type {number[]} */
  const entries = [];
  /** @param {Api.Tensor} part */
  const add = (part) => {
    if (Array.isArray(part)) for (const inner of part) add(inner);
    else entries.push(part ?? NaN);
  };
  add(tensor);
  return new Float64Array(entries);
}

/**
 * @param {Float64Array} values
 * @param {Float64Array} others
 */
export function minus(values, others) {
  const differences = values.slice();
  for (let at = 0; at < values.length; at++) differences[at] -= others[at];
  return differences;
}
