// The target that `recommend` aims at.

import { shown } from "../../pictures/view.js";
import { h } from "../../ui/dom.js";
import { coarse } from "../../ui/format.js";
import { field, select } from "../../ui/parts.js";
/** @import { View } from "../../pictures/view.js" */

/**
 * @param {Api.Version} version
 * @param {Float64Array} origin The prediction at the start.
 */
export function targetControls({ response_shape: shape, report }, origin) {
  const level = h("input", {
    type: "number",
    step: "any",
    placeholder: "Default",
    "aria-label": "Level",
  });
  const kind = select(
    [
      ["level", "One level everywhere"],
      ["origin", "The starting prediction"],
    ],
    "level",
    (chosen) => (level.hidden = level.disabled = chosen !== "level"),
  );
  /** @type {(data: (number | null)[]) => unknown} */
  const tensor = (data) => (shape.length === 0 ? data[0] : { shape, data });
  return {
    elements: [field("Target", kind), level],
    /**
     * Overlay should vanish. Anything else should be even, at about its present level.
     * @param {View} view
     */
    suggest(view) {
      const levels = shown(view, origin).filter((value) => !Number.isNaN(value));
      const mean = levels.reduce((sum, value) => sum + value / levels.length, 0);
      const suggested = view.kind === "arrows" ? 0 : coarse(mean, 10 * report.noise);
      // The service checks a target of 0 against the training readings only if it is left out.
      level.value = suggested === 0 ? "" : String(suggested);
    },
    /**
     * As fields of a request. The target holds for what is shown, since another slice may be
     * another quantity.
     * @param {View} view
     */
    fields(view) {
      const visible = new Set(view.entries.flatMap((component) => [...component]));
      const isShown = Array.from(origin, (_, entry) => visible.has(entry));
      if (!level.disabled && level.value === "") {
        // With no target to hold gaps, weights leave out the rest. They would also replace the
        // service's own weighing of units, so they are sent only where they are needed.
        return isShown.every(Boolean) ? {} : { weights: tensor(isShown.map(Number)) };
      }
      const wanted = level.disabled ? origin : origin.map(() => level.valueAsNumber);
      return { target: tensor(isShown.map((is, entry) => (is ? wanted[entry] : null))) };
    },
  };
}
