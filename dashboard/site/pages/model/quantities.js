// The separate quantities of a response, each of which needs a target and limits of its own. They
// follow from the model alone, so that no choice of picture can change a question.

import { offPart } from "../../pictures/chooser.js";
import { modesOf } from "../../pictures/modes.js";
import { projectionsOf } from "../../pictures/view.js";
import { splitUnit } from "../../ui/format.js";

/** A longer last mode is taken to hold places, unless its headers state different units. */
const MOST_QUANTITIES = { named: 8, unnamed: 4 };

/** @param {Api.Version} version */
export function quantitiesOf(version) {
  const shape = version.response_shape;
  const modes = modesOf(version);
  const { vector } = projectionsOf(modes)[0];
  const last = modes.at(-1);
  const isSplit = last && last !== vector && holdsQuantities(last, modes.length);
  const names = isSplit ? Array.from({ length: last.size }, (_, at) => nameOf(last, at)) : [""];
  const outside = offPart(version);
  const length = shape.reduce((product, size) => product * size, 1);
  return {
    /** One empty name, if the response is a single quantity. */
    names,
    isOverlay: Boolean(vector),
    /** Whether the objective `longest` applies. */
    hasLengths: Boolean(vector) && vector === last,
    /** The entries that lie off the part, which count for nothing. */
    outside,
    /**
     * A whole response for a request, with gaps off the part.
     * @param {(quantity: number, entry: number) => number | null} valueAt
     */
    tensor(valueAt) {
      const data = Array.from({ length }, (_, entry) =>
        outside.has(entry) ? null : valueAt(entry % names.length, entry),
      );
      return shape.length === 0 ? data[0] : { shape, data };
    },
  };
}

/** @type {(mode: import("../../pictures/modes.js").Mode, modeCount: number) => boolean} */
function holdsQuantities({ names, positions, size }, modeCount) {
  if (positions || size === 1) return false;
  if (!names) return modeCount > 1 && size <= MOST_QUANTITIES.unnamed;
  return (
    size <= MOST_QUANTITIES.named || new Set(names.map((name) => splitUnit(name).unit)).size > 1
  );
}

/** @type {(mode: import("../../pictures/modes.js").Mode, index: number) => string} */
function nameOf({ names }, index) {
  return names?.[index] ?? `value ${index}`;
}

/**
 * Such as `Level of thickness`, or `Level` for a single quantity.
 * @param {string} label
 * @param {string} quantity
 */
export function labelFor(label, quantity) {
  return quantity ? `${label} of ${quantity}` : label;
}
