// A job's `process`: whether the readings are an amount that grows or goes at a rate.

import { fill, h } from "../../ui/dom.js";
import { field, note, select } from "../../ui/parts.js";
/** @import { Feature } from "./effects.js" */

const FORMULAS = {
  growth: "Reading = incoming map + duration × rate. The model learns the rate.",
  removal: "Reading = incoming map − duration × rate. The model learns the rate.",
  carry: "Reading = incoming map + what the model learns.",
};

export function processForm() {
  const element = h("div", { class: "stack" });
  let [chosenKind, chosenDuration, shown] = ["", "", ""];
  /** The values that the user says are no amounts. @type {Set<string>} */
  const additive = new Set();
  /** @type {{features: Feature[], values: string[], incoming?: string}} */
  let offer = { features: [], values: [] };

  /** An incoming map enters a model only through a process. */
  const kind = () =>
    /** @type {keyof FORMULAS | ""} */ (chosenKind || (offer.incoming ? "carry" : ""));
  const hasRate = () => kind() === "growth" || kind() === "removal";
  const duration = () => offer.features.find(({ id }) => id === chosenDuration);
  const amounts = () => offer.values.filter((name) => !additive.has(name));

  const details = h("div", { class: "contents" });
  const formula = note();

  function drawDetails() {
    const options = offer.features.map(
      ({ id, input, name }) => /** @type {[string, string]} */ ([id, `${input}.${name}`]),
    );
    const menu = select(
      [["", "Choose a setting"], ...options],
      chosenDuration,
      (id) => (chosenDuration = id),
    );
    const boxes = offer.values.map((name) => {
      const box = h("input", { type: "checkbox", checked: !additive.has(name) });
      box.addEventListener("change", () => additive[box.checked ? "delete" : "add"](name));
      return h("label", { class: "row tight" }, box, name);
    });
    const now = kind();
    fill(
      details,
      hasRate() && field("Duration", menu),
      now &&
        boxes.length > 1 &&
        h("fieldset", { class: "choices" }, h("legend", {}, "Values that are amounts"), boxes),
    );
    const source = offer.incoming
      ? ` The incoming map is the input ${offer.incoming}.`
      : " No column has the use Incoming map.";
    fill(formula, now && FORMULAS[now] + source);
  }

  return {
    element,
    /** @param {typeof offer} offered */
    show(offered) {
      offer = offered;
      if (shown === (shown = JSON.stringify(offer))) return;
      /** @type {[string, string][]} */
      const kinds = [
        ["", "None: effects add up"],
        ["growth", "Growth, as in deposition"],
        ["removal", "Removal, as in polishing or etching"],
        ["carry", "Carry an incoming map"],
      ];
      const menu = select(kinds.slice(offer.incoming ? 1 : 0), kind(), (choice) => {
        chosenKind = choice;
        drawDetails();
      });
      drawDetails();
      fill(element, h("div", { class: "form" }, field("Process", menu), details), formula);
    },
    /** What the user has still to choose, if anything. */
    lack() {
      if (hasRate() && !duration()) return "Choose the setting that is the process's duration.";
      if (!offer.incoming && kind() && kind() !== "growth")
        return "This process needs a map from before it. Give a column of an input the use Incoming map.";
      return null;
    },
    value() {
      if (!kind()) return undefined;
      const feature = hasRate() ? duration() : undefined;
      return {
        kind: kind(),
        duration: feature && `${feature.input}.${feature.name}`,
        incoming: offer.incoming,
        values: amounts().length < offer.values.length ? amounts() : undefined,
      };
    },
  };
}
