// How one file is laid out: the service's proposal, shown so that it can be changed.

import { fill, h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";
import { stem } from "./roles.js";

/** @typedef {[value: string | boolean, label: string][]} Choices */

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
  let chosen = {};
  const form = h("div", { class: "contents" });
  const keysForm = h("div", { class: "contents" });
  const body = h("div", { class: "form" }, keysForm, form);
  const element = h("details", { hidden: true }, h("summary", {}, "Layout"), body);
  /** @type {Api.Layout} */
  let proposed = {};
  /** Those of the last file that could be read, so that a refused choice can be undone. */
  let lists = { column: /** @type {string[]} */ ([]), sheet: /** @type {string[]} */ ([]) };
  let shownKeys = "";
  /** @returns {Api.Layout} */
  const value = () =>
    Object.fromEntries(
      Object.entries({ ...proposed, ...chosen }).filter(([, own]) => own !== undefined),
    );

  function menus() {
    const now = /** @type {Record<string, unknown>} */ (value());
    return Object.entries(SETTINGS).flatMap(([name, [label, isFor, given]]) => {
      /** @type {Choices} */
      const choices = typeof given === "string" ? lists[given].map((each) => [each, each]) : given;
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
      return [setting(name, label, menu)];
    });
  }

  function gapCodes() {
    const { missing } = value();
    const box = h("input", {
      placeholder: "Find from the file",
      value: missing && (missing.join(" ") || "none"),
    });
    box.addEventListener("input", () => {
      const text = box.value.trim().replaceAll("−", "-");
      const codes = /^(none|\[\])$/i.test(text)
        ? []
        : text
            .replace(/^\[|\]$/g, "")
            .split(/[,;]?\s+|;/)
            .map(Number);
      const isValid = codes.every(Number.isFinite);
      box.setCustomValidity(isValid ? "" : "Expected numbers with spaces between them, or none");
      chosen.missing = text && isValid ? codes : undefined;
    });
    // A browser cannot point at a box that is folded away.
    box.addEventListener("invalid", () => (element.open = true));
    return setting("missing", "Numbers that stand for a gap", box, "Such as 0 -999, or none.");
  }

  function tolerance() {
    const box = h("input", {
      type: "number",
      min: 0,
      step: "any",
      placeholder: "1% of their spacing",
      value: value().site_tolerance,
    });
    box.addEventListener(
      "input",
      () => (chosen.site_tolerance = box.value ? box.valueAsNumber : undefined),
    );
    return setting("site_tolerance", "Sites are one within", box);
  }

  return {
    element,
    value,
    /** Whether the user has made any choice. */
    isStated: () => Object.keys(chosen).length > 0,
    /** What was proposed for one file must not be stated of the next. */
    dropProposal: () => void (proposed = {}),
    /** Forgets the choice of sheet, and says whether there was one. */
    dropSheet: () => chosen.sheet !== undefined && delete chosen.sheet,
    reset() {
      [chosen, lists] = [{}, { column: [], sheet: [] }];
    },
    /** @type {(look: Api.Look | null, proposal: Api.Layout) => void} */
    show(look, proposal) {
      proposed = proposal;
      if (look) {
        lists = { column: look.columns.map(({ name }) => name), sheet: look.sheets };
        // A choice of a column that this file lacks would be sent, though no menu shows it.
        for (const name of ["name", "value", "unit", "step", "sample"]) {
          const columns = /** @type {string[]} */ ([chosen[name] ?? []].flat());
          if (columns.some((column) => !lists.column.includes(column))) delete chosen[name];
        }
      }
      element.hidden = lists.column.length === 0;
      element.open ||= Object.keys(value()).length > 0;
      fill(form, menus(), gapCodes(), isResponse && tolerance());
    },
    /**
     * Offers an input's own column for each of the metrology's keys.
     * @param {string[]} keys
     */
    showKeys(keys) {
      if (shownKeys === (shownKeys = JSON.stringify([keys, lists.column, proposed.sample]))) return;
      const { sample } = value();
      const options = ["", ...lists.column.filter(Boolean)].map(
        (name) => /** @type {[string, string]} */ ([name, name || "None"]),
      );
      const choose = () => {
        // Fewer names stand for the first keys, so none may follow a key that has no column.
        const names = boxes.map((box) => box.value);
        const given = names.slice(0, [...names, ""].indexOf(""));
        boxes.forEach((box, at) => {
          const isStranded = at > given.length && names[at] !== "";
          box.setCustomValidity(
            isStranded ? `Choose the column for ${keys[given.length]} too` : "",
          );
        });
        chosen.sample = given.length > 0 ? given : undefined;
        onChange(false);
      };
      /** @type {HTMLSelectElement[]} */
      const boxes = keys.map((key, at) => {
        const own = sample ? sample[at] : lists.column.find((name) => stem(name) === stem(key));
        return select(options, own ?? "", choose, { oninvalid: () => (element.open = true) });
      });
      fill(
        keysForm,
        boxes.map((box, at) => setting("sample", `Column for the key ${keys[at]}`, box)),
      );
    },
    /**
     * Marks the settings that a message of the service names for this part.
     * @type {(part: string, message: string) => void}
     */
    markNamed(part, message) {
      for (const each of body.querySelectorAll("[data-setting]")) {
        const path = `layout.${part}.${each.getAttribute("data-setting")}`;
        const isNamed = message.includes(`${path}\``) || message.includes(`${path}:`);
        each.classList.toggle("named", isNamed);
        element.open ||= isNamed;
      }
    },
  };
}

/**
 * A control with the setting's name beside its label, since the service's messages use that name.
 * @type {(name: string, label: string, control: HTMLElement, hint?: string) => HTMLElement}
 */
function setting(name, label, control, hint) {
  const element = field(label, control, hint);
  element.dataset.setting = name;
  element.querySelector("span")?.append(" (", h("code", {}, name), ")");
  return element;
}
