// How far `recommend` may move each setting.

import { h } from "../../ui/dom.js";
import { field } from "../../ui/parts.js";
import { featureName } from "./inputs.js";

/** An input with more features than this has no sliders either. */
const MOST_BOXES = 128;

/** @param {Api.Input[]} inputs */
export function stepLimits(inputs) {
  const boxes = inputs.map(({ centre }) =>
    centre.length > MOST_BOXES
      ? []
      : centre.map(() => h("input", { type: "number", min: 0, step: "any", placeholder: "Any" })),
  );
  const fields = boxes.map((own, at) =>
    own.map((box, feature) => field(`Largest step of ${featureName(inputs[at], feature)}`, box)),
  );
  const element = h(
    "details",
    {},
    h("summary", {}, "Step limits"),
    h("div", { class: "form" }, fields),
  );
  return {
    element,
    /**
     * Shows the boxes of the features that are not on hold.
     * @param {number[][]} held
     */
    show(held) {
      fields.forEach((own, at) =>
        own.forEach((each, feature) => (each.hidden = held[at].includes(feature))),
      );
    },
    /**
     * A request's `adjust`. A learnt effect is trusted within its training range, and a stated one anywhere.
     * @param {number[][]} held
     */
    adjust(held) {
      const entries = inputs.flatMap(({ name, shape, low, high, known_features: known }, at) => {
        const bound = (/** @type {number[]} */ ends) => ({
          shape,
          data: ends.map((end, feature) => (known.includes(feature) ? null : end)),
        });
        const steps = low.map((_, feature) =>
          boxes[at][feature]?.value ? boxes[at][feature].valueAsNumber : null,
        );
        const limits = {
          lower: bound(low),
          upper: bound(high),
          max_move: { shape, data: steps },
          fixed: held[at],
        };
        return held[at].length < low.length ? [/** @type {const} */ ([name, limits])] : [];
      });
      return Object.fromEntries(entries);
    },
  };
}
