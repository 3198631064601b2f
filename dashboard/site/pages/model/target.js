// The target that `recommend` aims at.

import { coarse } from "../../ui/format.js";
import { field, select } from "../../ui/parts.js";
import { numberBox } from "./number-box.js";
import { labelFor, quantitiesOf } from "./quantities.js";

/**
 * @param {Api.Version} version
 * @param {Float64Array} origin The prediction at the start.
 * @param {boolean} isInPolicy Whether the policy has a target, which an empty box leaves in force.
 */
export function targetControls(version, origin, isInPolicy) {
  const { names, isOverlay, outside, tensor } = quantitiesOf(version);

  /**
   * Overlay should vanish. Anything else should be even, at about its present level. The service
   * checks a target of 0 against the training readings only if it is left out.
   * @param {number} quantity
   */
  function suggested(quantity) {
    if (isOverlay || isInPolicy) return null;
    const own = origin.filter(
      (_, entry) => entry % names.length === quantity && !outside.has(entry),
    );
    const mean = own.reduce((sum, value) => sum + value / own.length, 0);
    // The report's noise is that of all quantities together, and could round a small one away.
    if (names.length > 1) return Number(mean.toPrecision(4));
    return coarse(mean, 10 * version.report.noise) || null;
  }
  const placeholder = isInPolicy ? "Policy's" : "Default";
  const boxes = names.map((name, quantity) =>
    numberBox(labelFor("Level", name), { value: suggested(quantity), placeholder }),
  );
  const fields = boxes.map(({ element }, at) => (names[at] ? field(names[at], element) : element));
  const kind = select(
    [
      ["level", "One level everywhere"],
      ["origin", "The starting prediction"],
    ],
    "level",
    (chosen) => fields.forEach((each) => (each.hidden = chosen !== "level")),
  );
  return {
    elements: [field("Target", kind), ...fields],
    /** A level for each quantity, or null for the starting prediction. */
    read: () => (kind.value === "level" ? boxes.map((box) => box.read()) : null),
    /**
     * As fields of a request.
     * @param {(number | null)[] | null} levels
     * @param {() => Promise<Float64Array>} predictStart
     */
    async fields(levels, predictStart) {
      if (!levels) {
        const start = await predictStart();
        return { target: tensor((_, entry) => start[entry]) };
      }
      if (levels.some((level) => level !== null)) return { target: tensor((at) => levels[at]) };
      // With no target to hold gaps, weights leave out what is off the part. They would also replace
      // the service's own weighing of units, so they are sent only where they are needed.
      return outside.size > 0 && !isInPolicy ? { weights: tensor(() => 1) } : {};
    },
  };
}
