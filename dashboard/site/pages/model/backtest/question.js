// What a back-test is asked: the form, its place in the address, and the request that it makes.

import { h } from "../../../ui/dom.js";
import { field, select } from "../../../ui/parts.js";

/** @type {[string, string][]} */
const OBJECTIVES = [
  ["rms", "Root mean square"],
  ["max", "Largest error"],
  ["m3s", "|Mean| + 3σ"],
  ["longest", "Longest arrow"],
];

const DELAYS = {
  calendar: "Such as 90m or 2h.",
  number: "A number, in the unit of the wafers' times.",
  none: "A number of wafers, with 1 for the very next.",
};

/**
 * @param {Api.Version} version
 * @param {string[] | null} byPolicy The inputs that the model's policy adjusts, if it has a policy.
 * @param {URLSearchParams} query
 */
export function questionForm(version, byPolicy, query) {
  const names = version.inputs.map(({ name }) => name);
  const movable = names.filter((name) => name !== version.process?.incoming);
  const usual = byPolicy?.length ? byPolicy : [likeliest(movable, version.process?.duration)];
  const ticks = movable.map((name) => {
    const listed = query.get("adjust")?.split(",").includes(encodeURIComponent(name));
    return h("input", { type: "checkbox", value: name, checked: listed ?? usual.includes(name) });
  });
  const ticked = () => ticks.filter((box) => box.checked).map((box) => box.value);

  const blank = byPolicy ? "As in the policy" : "None";
  /** @type {(name: string, placeholder: string) => HTMLInputElement} */
  const box = (name, placeholder) => h("input", { value: query.get(name), placeholder });
  const numbers = {
    target: box("target", byPolicy ? blank : "0, if the readings span it"),
    lower: box("lower", blank),
    upper: box("upper", blank),
  };
  const delay = box("delay", "At the end of each lot");
  const objective = select(
    [["", byPolicy ? blank : "Root mean square"], ...OBJECTIVES.slice(byPolicy ? 0 : 1)],
    query.get("objective") ?? "",
    () => {},
  );

  const { values } = version.labels;
  const each =
    values.length > 1 && values.length <= 8 ? `, or one each for ${values.join(" and ")}` : "";
  const policy = h("textarea", { rows: 5, spellcheck: "false" }, query.get("policy"));
  const trial = h(
    "details",
    { open: query.has("policy") },
    h("summary", {}, "Try a policy"),
    field(
      "Policy, as JSON",
      policy,
      'It stands in for any stored policy, and is not stored. Use it for bounds, or a target for each product: {"rules": [{"when": {"product": "logic"}, "target": 800}]}',
    ),
  );
  // A browser cannot point at a box that is folded away.
  policy.addEventListener("invalid", () => (trial.open = true));
  const fields = h(
    "div",
    { class: "form" },
    h(
      "fieldset",
      { class: "choices" },
      h("legend", {}, "Inputs to adjust"),
      ticks.map((tick) => h("label", { class: "row tight" }, tick, tick.value)),
    ),
    field("Target", numbers.target, `One number${each}. It holds for every wafer.`),
    field("Objective", objective),
    field("Delay of readings", delay, DELAYS[version.clock ?? "none"]),
    field("Lower spec limit", numbers.lower),
    field("Upper spec limit", numbers.upper),
  );

  return {
    element: h("div", { class: "stack" }, fields, trial),
    /** The question, for the address. */
    view: () => ({
      // A lone comma says that none is ticked, where an empty value would mean the usual ones.
      adjust: ticked().map(encodeURIComponent).join(",") || ",",
      target: numbers.target.value.trim(),
      objective: objective.value,
      delay: delay.value.trim(),
      lower: numbers.lower.value.trim(),
      upper: numbers.upper.value.trim(),
      policy: policy.value.trim(),
    }),
    /** Marks what cannot be asked, so that a typo is never taken for a blank. */
    check() {
      for (const each of Object.values(numbers)) {
        const isValid = [read(each.value) ?? []].flat().every(Number.isFinite);
        each.setCustomValidity(
          isValid ? "" : "Expected numbers such as 1.5, with spaces between them",
        );
      }
      policy.setCustomValidity(jsonFault(policy.value));
      ticks[0]?.setCustomValidity(ticked().length > 0 ? "" : "Tick one or more inputs");
    },
    /** The body of the request. */
    body() {
      const [lower, upper] = [read(numbers.lower.value), read(numbers.upper.value)];
      return {
        adjust: Object.fromEntries(ticked().map((name) => [name, {}])),
        target: read(numbers.target.value),
        objective: objective.value || undefined,
        delay: delay.value.trim() || undefined,
        policy: policy.value.trim() ? JSON.parse(policy.value) : undefined,
        spec_limits: lower === undefined && upper === undefined ? undefined : { lower, upper },
      };
    },
  };
}

/**
 * The input that a controller most likely moves.
 * @type {(names: string[], duration?: string | null) => string}
 */
function likeliest(names, duration) {
  const timed = names.find((name) => `${duration ?? ""}.`.startsWith(`${name}.`));
  return timed ?? names.find((name) => name === "settings") ?? names[0];
}

/** @param {string} text */
function jsonFault(text) {
  try {
    JSON.parse(text.trim() || "{}");
    return "";
  } catch (error) {
    return String(error);
  }
}

/**
 * One number, or several. Anything else is NaN.
 * @param {string} text
 */
function read(text) {
  if (text.trim() === "") return undefined;
  const numbers = text.trim().replaceAll("−", "-").split(/,?\s+/).map(Number);
  return numbers.length === 1 ? numbers[0] : numbers;
}
