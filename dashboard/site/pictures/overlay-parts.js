// An overlay map as the sum of its wafer terms, its field terms and a residual.

import { minus, modesOf, vectorOrder } from "./modes.js";

export const PARTS = ["Wafer terms", "Field terms", "Residual"];

/** The powers of x and y in each pair of terms, from k1 and k2 on. */
const POWERS = ["00", "10", "01", "20", "11", "02", "30", "21", "12", "03"];

/**
 * The parts by name. A model with no fields has no field terms, and one of no overlay no parts.
 * @param {Api.Version} version
 * @param {Float64Array} values
 * @param {Api.Signed} signed The service's terms for these values.
 * @returns {Map<string, Float64Array>}
 */
export function overlayParts(version, values, { signature, field_signature }) {
  const [sites, vector] = modesOf(version);
  const [positions, order] = [sites?.positions, vector && vectorOrder(vector)];
  if (!signature || !positions || !order) return new Map();
  /** @type {(terms: number[], origins?: number[][]) => Float64Array} */
  const cubic = (terms, origins) => {
    const map = new Float64Array(values.length);
    positions.forEach((position, site) => {
      const [x, y] = position.map((along, axis) => along - (origins?.[site][axis] ?? 0));
      POWERS.forEach(([ofX, ofY], pair) => {
        const size = x ** Number(ofX) * y ** Number(ofY);
        order.forEach((index, axis) => (map[2 * site + index] += terms[2 * pair + axis] * size));
      });
    });
    return map;
  };
  const parts = new Map([[PARTS[0], cubic(signature)]]);
  if (field_signature) parts.set(PARTS[1], cubic(field_signature, sites.fields));
  return parts.set(
    PARTS[2],
    [...parts.values()].reduce((rest, part) => minus(rest, part), values),
  );
}
