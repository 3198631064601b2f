// The choice of labels and of a time range. The address is their only store, so a link, a reload
// and Back all show the same wafers.

import { coarse } from "../../../ui/format.js";
import { h } from "../../../ui/dom.js";
import { field, select } from "../../../ui/parts.js";
import { currentRoute, remember } from "../../../ui/route.js";
/** @import { Clock } from "./clock.js" */

const PREFIX = "context.";

/** @returns {Record<string, string>} */
export function chosenLabels() {
  const pairs = [...currentRoute().query].filter(([key, label]) => key.startsWith(PREFIX) && label);
  return Object.fromEntries(pairs.map(([key, label]) => [key.slice(PREFIX.length), label]));
}

/**
 * The log has each label as it was posted, which may differ from the model's in case and spaces.
 * @param {string} label
 */
export const fold = (label) => label.replace(/\s/g, "").toLowerCase();

/**
 * The address of a model's line, showing one context.
 * @param {string} link
 * @param {Record<string, string>} context
 */
export function withLabels(link, context) {
  const pairs = Object.entries(context).map(([column, label]) => [PREFIX + column, label]);
  return [link, new URLSearchParams(pairs)].join(link.includes("?") ? "&" : "?");
}

/**
 * A menu for each column. A chosen label that the column lacks is listed too, so that no filter is unseen.
 * @param {Map<string, string[]>} columns
 * @param {Record<string, string>} chosen
 * @param {string | null} blank The name of no label, if that is a choice.
 * @param {() => void} onChange
 */
export function labelFields(columns, chosen, blank, onChange) {
  const own = new Map(Object.entries(chosen));
  return [...new Set([...columns.keys(), ...own.keys()])].map((column) => {
    const label = own.get(column) ?? "";
    const labels = [...new Set([...(columns.get(column) ?? []), label])].filter(Boolean);
    /** @type {[string, string][]} */
    const options = labels.map((each) => [each, each]);
    if (blank) options.unshift(["", blank]);
    /** @param {string} value */
    const choose = (value) => {
      remember({ [PREFIX + column]: value }, { isStep: true });
      onChange();
    };
    return field(column, select(options, label, choose));
  });
}

/**
 * The range's ends along a chart. An end that is open, or cannot be read, is infinite.
 * @param {Clock} clock
 */
export function chosenRange(clock) {
  const [low, high] = ["since", "until"].map((end) => clock.place(currentRoute().query.get(end)));
  return {
    low: Number.isFinite(low) ? low : -Infinity,
    high: Number.isFinite(high) ? high : Infinity,
  };
}

/**
 * @param {Clock} clock
 * @param {() => void} onChange
 */
export function rangeFields(clock, onChange) {
  const isCalendar = clock.kind === "calendar";
  const inputs = [0, 1].map(() =>
    h("input", isCalendar ? { type: "datetime-local" } : { type: "number", step: "any" }),
  );
  const all = h("button", { type: "button", onclick: () => choose(NaN, NaN) }, "All times");
  /** @type {(place: number) => string | null} */
  const text = (place) => (Number.isFinite(place) ? clock.toAddress(place) : null);
  /** @param {Record<string, string | null>} ends */
  function store(ends) {
    remember(ends, { isStep: true });
    all.hidden = !Object.values(chosenRange(clock)).some(Number.isFinite);
    onChange();
  }
  function show() {
    const ends = Object.values(chosenRange(clock));
    ends.forEach((end, at) => (inputs[at].value = Number.isFinite(end) ? clock.toInput(end) : ""));
    all.hidden = !ends.some(Number.isFinite);
  }
  /** @type {(low: number, high: number) => void} */
  function choose(low, high) {
    const [since, until] = [low, high].map((end) => text(coarse(end, high - low)));
    store({ since, until });
    show();
  }
  ["since", "until"].forEach((end, at) =>
    inputs[at].addEventListener("change", () =>
      store({ [end]: text(clock.fromInput(inputs[at].value)) }),
    ),
  );
  show();
  return {
    kind: clock.kind,
    choose,
    fields: [field("From", inputs[0]), field("To", inputs[1]), all],
  };
}
