// The sliders that move a sample's inputs.

import { h } from "../../ui/dom.js";
import { setting, count } from "../../ui/format.js";
import { note } from "../../ui/parts.js";
import { featureName } from "./inputs.js";
import { numberBox } from "./number-box.js";

/** Larger inputs are traces or maps, and move as a whole. */
const MOST_SLIDERS = { named: 128, unnamed: 24 };

/**
 * @param {Api.Input[]} inputs
 * @param {number[][]} start
 * @param {string[]} adjusted The inputs that the model's policy lets move.
 * @param {() => void} onMove
 */
export function knobs(inputs, start, adjusted, onMove) {
  const values = start.map((each) => [...each]);
  // Where the policy names the settings, or one input is called `settings`, the others are taken to
  // be conditions, which nobody sets.
  const named = inputs.filter(({ name }) =>
    adjusted.length > 0 ? adjusted.includes(name) : name.toLowerCase() === "settings",
  );
  const settings = named.at(0);
  const groups = inputs.map((input, at) =>
    input.centre.length <= MOST_SLIDERS[input.features ? "named" : "unnamed"]
      ? featureKnobs(input, values[at], Boolean(settings) && !named.includes(input), onMove)
      : levelKnob(input, values[at], start[at], onMove),
  );
  const fieldsets = groups.map(({ rows }, at) =>
    h("fieldset", {}, h("legend", {}, inputs[at].name), rows),
  );
  const first = fieldsets.splice(settings ? inputs.indexOf(settings) : 0, 1);
  return {
    element: h("div", { class: "knobs" }, first, fieldsets),
    /** The values, or a mistake if a box holds no number. */
    get values() {
      groups.forEach((group) => group.check());
      return values;
    },
    /** For each input, the features that `recommend` may not move. */
    held: () => groups.map((group) => group.held()),
    /** @param {number[][]} wanted */
    set(wanted) {
      wanted.forEach((each, at) => {
        each.forEach((value, feature) => (values[at][feature] = value));
        groups[at].show();
      });
      onMove();
    },
  };
}

/**
 * @param {Api.Input} input
 * @param {number[]} values
 * @param {boolean} startsHeld
 * @param {() => void} onMove
 */
function featureKnobs(input, values, startsHeld, onMove) {
  const each = values.map((_, feature) => {
    const [name, low, high] = [
      featureName(input, feature),
      input.low[feature],
      input.high[feature],
    ];
    const slider = h("input", {
      type: "range",
      min: low,
      max: high,
      step: "any",
      disabled: low === high,
      "aria-label": name,
    });
    const { element: box, read } = numberBox(`${name}, exact value`);
    const hold = h("input", {
      type: "checkbox",
      checked: startsHeld,
      "aria-label": `Hold ${name}`,
    });
    /** @param {HTMLInputElement} [source] The control in use, which is left as it is. */
    const show = (source) => {
      if (source !== slider) slider.valueAsNumber = values[feature];
      // A box that has the exact value keeps all the digits that were typed.
      if (source !== box && (box.value === "" || Number(box.value) !== values[feature])) {
        box.value = String(setting(values[feature], high - low));
        box.ariaInvalid = null;
      }
    };
    for (const source of [slider, box]) {
      source.addEventListener("input", () => {
        try {
          values[feature] = (source === box ? read() : slider.valueAsNumber) ?? values[feature];
          show(source);
        } catch {
          // Whoever asks for the values meets the same mistake, and shows it.
        }
        onMove();
      });
    }
    box.addEventListener("blur", () => box.value === "" && show());
    show();
    const row = h(
      "div",
      { class: "knob" },
      h("span", {}, name),
      box,
      slider,
      h("label", {}, hold, "hold"),
    );
    return { row, hold, show, read };
  });
  return {
    rows: each.map(({ row }) => row),
    held: () => [...each.keys()].filter((feature) => each[feature].hold.checked),
    show: () => each.forEach(({ show }) => show()),
    check: () => each.forEach(({ read }) => read()),
  };
}

/**
 * One slider that raises or lowers every feature by up to half of its range in training.
 * @param {Api.Input} input
 * @param {number[]} values
 * @param {number[]} start
 * @param {() => void} onMove
 */
function levelKnob({ name, low, high }, values, start, onMove) {
  const slider = h("input", {
    type: "range",
    min: -0.5,
    max: 0.5,
    step: 0.01,
    value: 0,
    "aria-label": `Level of ${name}`,
  });
  slider.addEventListener("input", () => {
    start.forEach(
      (value, at) => (values[at] = value + slider.valueAsNumber * (high[at] - low[at])),
    );
    onMove();
  });
  return {
    rows: [slider, note(`Moves its ${count(values.length, "value")} together.`)],
    held: () => [...values.keys()],
    check() {},
    show() {
      if (values.every((value, at) => value === start[at])) slider.valueAsNumber = 0;
    },
  };
}
