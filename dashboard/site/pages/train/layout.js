// How one file is laid out: the service's proposal, shown so that it can be changed.

import { fill, h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";

/** @typedef {[value: string | boolean | number[], label: string][]} Choices */

/** @type {Record<string, [label: string, isFor: "response" | "input" | "both", choices: Choices | "column" | "sheet"]>} */
const SETTINGS = {
  sheet: ["Sheet", "both", "sheet"],
  transposed: ["Wafers are in", "both", [[true, "Columns"]]],
  sample_from: [
    "Wafers are named in",
    "both",
    [
      ["file", "File names"],
      ["title", "Titles above blocks"],
    ],
  ],
  name: ["Column of parameter names", "both", "column"],
  value: ["Column of their values", "both", "column"],
  unit: ["Column of each row's unit", "both", "column"],
  step: ["Column of a trace's steps", "input", "column"],
  polar: ["Sites are", "response", [[true, "Radius and angle"]]],
  sites_as_given: ["Positions that look wrong are", "response", [[true, "Taken as they are"]]],
  missing: [
    "Far numbers such as 0 and 999",
    "both",
    [
      [[], "Are all true"],
      ...[0, -1, 999, -99, -9999, -32768].map(
        (code) => /** @type {Choices[number]} */ ([[code], `${code} is a gap`]),
      ),
    ],
  ],
  repeats: [
    "Of retests, use",
    "response",
    [
      ["mean", "The mean"],
      ["median", "The median"],
      ["first", "The first"],
      ["last", "The last"],
    ],
  ],
  day_first: [
    "03/04/2026 is in",
    "both",
    [
      [true, "April"],
      [false, "March"],
    ],
  ],
};

/** @type {Record<string, string | undefined>} */
const DEFAULTS = {
  transposed: "Rows",
  sample_from: "A column",
  polar: "As they are",
  unit: "Find from the file",
  sites_as_given: "Refused",
  missing: "Find from the file",
  repeats: "The mean, if they agree",
  day_first: "Find from the file",
  sheet: "The one that fits",
};

/**
 * @param {boolean} isResponse
 * @param {(rereads: boolean) => void} onChange Told whether the file's columns may now be others.
 */
export function layoutControls(isResponse, onChange) {
  /** The user's choices. `undefined` takes a proposed setting away. @type {Record<string, unknown>} */
  const chosen = {};
  const form = h("div", { class: "form" });
  const element = h("details", { hidden: true }, h("summary", {}, "Layout"), form);
  /** @type {Api.Layout} */
  let proposed = {};
  /** @returns {Api.Layout} */
  const value = () =>
    Object.fromEntries(
      Object.entries({ ...proposed, ...chosen }).filter(([, own]) => own !== undefined),
    );
  return {
    element,
    value,
    /** Whether the user has made any choice. */
    isStated: () => Object.keys(chosen).length > 0,
    /** @type {(look: Api.Look | null, proposal: Api.Layout) => void} */
    show(look, proposal) {
      proposed = proposal;
      const now = /** @type {Record<string, unknown>} */ (value());
      element.hidden = !look;
      element.open ||= Object.keys(now).length > 0;
      const lists = {
        column: look?.columns.map(({ name }) => name) ?? [],
        sheet: look?.sheets ?? [],
      };
      const controls = Object.entries(SETTINGS).flatMap(([name, [label, isFor, given]]) => {
        /** @type {Choices} */
        const choices =
          typeof given === "string" ? lists[given].map((each) => [each, each]) : given;
        if (isFor === (isResponse ? "input" : "response") || choices.length === 0) return [];
        /** @type {[number, string][]} */
        const options = [
          [-1, DEFAULTS[name] ?? "None"],
          ...choices.map(([, text], at) => /** @type {[number, string]} */ ([at, text])),
        ];
        const menu = select(
          options,
          choices.findIndex(([own]) => own === now[name]),
          (at) => {
            chosen[name] = choices[Number(at)]?.[0];
            onChange(name === "sheet" || name === "transposed");
          },
        );
        return [field(label, menu)];
      });
      const tolerance = h("input", {
        type: "number",
        min: 0,
        step: "any",
        placeholder: "1% of their spacing",
        value: value().site_tolerance,
      });
      tolerance.addEventListener(
        "change",
        () => (chosen.site_tolerance = tolerance.value ? tolerance.valueAsNumber : undefined),
      );
      fill(form, controls, isResponse && field("Sites are one within", tolerance));
    },
  };
}
