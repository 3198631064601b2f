// The files of one training request, and the roles of their columns.

import { fill, h } from "../../ui/dom.js";
import { card, field, note, select } from "../../ui/parts.js";
import { guessGroup, headers, inputRoles, responseRoles, stem, withRole } from "./roles.js";
import { Sheet } from "./sheet.js";

/** @typedef {{field: string, input?: string, sheet: Sheet, used: string[]}} Part A file of the form. */

export class Tables {
  /** @type {{sheet: Sheet, name: HTMLInputElement}[]} */
  #inputs = [];
  #inputCards = h("div", { class: "stack wide" });
  #plan = note();
  /** @type {string | undefined} */
  #chosenGroup;
  #response;
  #dialect;
  /** The control that chooses the column of groups. */
  group = select([], "", (name) => (this.#chosenGroup = name));

  /** @param {Api.Dialect} dialect */
  constructor(dialect) {
    this.#dialect = dialect;
    this.#response = this.#sheet("Metrology", ["key", "site", "value", "ignore"]);
    this.#addInput();
    this.settle();
    const about = note("A row for each site that was measured, or for each sample.");
    const onclick = () => this.#addInput().focus();
    const more = h("button", { type: "button", onclick }, "Add another input");
    this.element = h(
      "div",
      { class: "halves" },
      card("Metrology", about, this.#response.element, this.#plan),
      h("div", { class: "stack wide" }, this.#inputCards, h("div", {}, more)),
    );
  }

  /**
   * @param {string} title
   * @param {import("./roles.js").Role[]} roles
   * @returns {Sheet}
   */
  #sheet(title, roles) {
    return new Sheet(`${title} file`, roles, this.#dialect, () => this.settle());
  }

  #addInput() {
    const title = this.#inputs.length === 0 ? "Settings" : `Input ${this.#inputs.length + 1}`;
    const sheet = this.#sheet(title, ["feature", "ignore"]);
    const name = h("input", { required: true, value: title.toLowerCase().replace(" ", "_") });
    this.#inputs.push({ sheet, name });
    const about = note("A row for each sample, with the same key columns as the metrology.");
    this.#inputCards.append(card(title, about, sheet.element, field("Name of this input", name)));
    return name;
  }

  /** Shows the columns' roles as they now stand, and gives them with the files. */
  settle() {
    const response = this.#response;
    // A further input counts once it has a file.
    const inputs = this.#inputs.filter(({ sheet }, at) => at === 0 || sheet.file);
    const sheets = inputs.map(({ sheet }) => sheet);
    const roles = responseRoles(response, sheets);
    response.showRoles(roles);
    const sample = withRole(response, roles, "key");
    const site = withRole(response, roles, "site");
    const values = withRole(response, roles, "value");
    fill(this.#plan, response.preview && describe(sample, site, values));
    this.#offerGroups([response, ...sheets].flatMap(headers));

    /** @type {Part[]} */
    const parts = [{ field: "response", sheet: response, used: values }];
    for (const { sheet, name } of inputs) {
      const own = inputRoles(sheet, sample);
      sheet.showRoles(own);
      const used = withRole(sheet, own, "feature");
      parts.push({ field: `inputs.${name.value}`, input: name.value, sheet, used });
    }
    return { columns: { sample, site, values, group: this.group.value || null }, parts };
  }

  /** @param {string[]} columns */
  #offerGroups(columns) {
    const names = [...new Map(columns.map((name) => [stem(name), name])).values()];
    const wanted = this.#chosenGroup ?? guessGroup(names);
    const options = ["", ...names].map((value) =>
      h("option", { value, selected: value === wanted }, value || "None"),
    );
    fill(this.group, options);
  }
}

/** @type {(sample: string[], site: string[], values: string[]) => string} */
function describe(sample, site, values) {
  /** @type {(names: string[]) => string} */
  const list = (names) => (names.length > 6 ? `${names.length} columns` : names.join(", "));
  const where = site.length > 0 ? ` at each ${list(site)}` : "";
  const join = sample.length > 0 ? `joined on ${list(sample)}` : "paired row by row";
  return `The model will predict ${list(values) || "nothing"}${where}. The files are ${join}.`;
}
