// How far `recommend` may move each setting.

import { h } from "../../ui/dom.js";
import { field } from "../../ui/parts.js";
import { featureName } from "./inputs.js";
import { baselineMenu } from "./last-run.js";
import { numberBox } from "./number-box.js";

/** An input with more features than this has no sliders either. */
const MOST_BOXES = 128;

/**
 * @param {Api.Version} version
 * @param {boolean} isInPolicy Whether the policy limits steps, even while the boxes are empty.
 */
export function stepLimits(version, isInPolicy) {
  const { inputs } = version;
  const labels = inputs.map((input) =>
    input.centre.length > MOST_BOXES
      ? []
      : input.centre.map((_, feature) => `Largest step of ${featureName(input, feature)}`),
  );
  const placeholder = isInPolicy ? "Policy's" : "Any";
  const boxes = labels.map((own) =>
    own.map((label) => numberBox(label, { least: 0, placeholder })),
  );
  const fields = boxes.map((own, at) =>
    own.map((box, feature) => field(labels[at][feature], box.element)),
  );
  const baseline = baselineMenu(version);
  const element = h(
    "details",
    {},
    h("summary", {}, "Step limits"),
    h("div", { class: "form" }, field("Steps count from", baseline.element), fields),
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
     * A request's `adjust`, and where its steps count from. A learnt effect is trusted within its training range, and a stated one anywhere.
     * @param {number[][]} held
     */
    read(held) {
      let isLimited = isInPolicy;
      const entries = inputs.flatMap(({ name, shape, low, high, known_features: known }, at) => {
        const bound = (/** @type {number[]} */ ends) => ({
          shape,
          data: ends.map((end, feature) => (known.includes(feature) ? null : end)),
        });
        const steps = low.map((_, feature) =>
          boxes[at][feature] && !held[at].includes(feature) ? boxes[at][feature].read() : null,
        );
        isLimited ||= steps.some((step) => step !== null);
        const limits = {
          lower: bound(low),
          upper: bound(high),
          max_move: { shape, data: steps },
          fixed: held[at],
        };
        return held[at].length < low.length ? [/** @type {const} */ ([name, limits])] : [];
      });
      return { adjust: Object.fromEntries(entries), stepsFrom: isLimited ? baseline.read() : null };
    },
  };
}
