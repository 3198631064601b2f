// What a version cannot advise on: settings whose effects are unknown, and contexts it predicts badly.

import { unitOf } from "../../pictures/modes.js";
import { h } from "../../ui/dom.js";
import { count, number } from "../../ui/format.js";
import { featureName } from "./inputs.js";

const MOST_NAMED = 5;

/** What hid an effect in training. Later releases of the service add causes. */
const CAUSES = new Map([
  ["relation", "tied to other features"],
  ["scant", "varied too little"],
  ["drift", "moved slowly, as drift does"],
  ["context", "followed the context"],
  ["inputs", "followed other inputs"],
  ["errors", "followed earlier errors"],
  ["constant", "never varied"],
]);

/** @param {Api.Version} version */
export function blindSpots(version) {
  /** @type {[string, string[]][]} */
  const kinds = [
    ["Unknown effects", unknownEffects(version)],
    ["Predicted worse than by their own mean", poorContexts(version)],
  ];
  const items = kinds
    .filter(([, names]) => names.length > 0)
    .map(([title, names]) => h("li", {}, h("strong", {}, `${title}: `), `${someOf(names)}.`));
  return items.length > 0 && h("ul", { class: "notice warn", "aria-label": "Blind spots" }, items);
}

/** @param {Api.Version} version */
function unknownEffects({ inputs, report }) {
  return (report.unknown_effects ?? []).map(({ input: name, index, cause }) => {
    const input = inputs.find((each) => each.name === name);
    const prefix = inputs.length > 1 && input?.features ? `${name}.` : "";
    return `${prefix}${input ? featureName(input, index) : name} (${CAUSES.get(cause) ?? cause})`;
  });
}

/** @param {Api.Version} version */
function poorContexts({ labels, report }) {
  return (report.poor_contexts ?? []).map(({ context, rmse, baseline_rmse: baseline }) => {
    const name = Object.entries(context).map(([column, label]) => `${column} ${label}`);
    const errors = `${number(rmse)} against ${number(baseline)} ${unitOf(labels)}`;
    return `${name.join(", ") || "all samples"} (${errors.trim()})`;
  });
}

/** @param {string[]} names */
function someOf(names) {
  const rest = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join("; ") + (rest > 0 ? `; and ${count(rest)} more` : "");
}
