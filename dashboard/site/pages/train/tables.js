// The files of one training request, and the roles of their columns.

import { Problem } from "../../api/request.js";
import { previewTables } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { card, field, note, select } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { knownEffects } from "./effects.js";
import { headers, inputRoles, namesOf, responseRoles, stem, withRole } from "./roles.js";
import { Sheet } from "./sheet.js";

/** @typedef {{field: string, name: string, sheet: Sheet}} Source The files of one part of the form. */
/** @typedef {Source & {used: string[]}} Part */

export class Tables {
  /** @type {{sheet: Sheet, name: HTMLInputElement}[]} */
  #inputs = [];
  #inputCards = h("div", { class: "stack wide" });
  #plan = note();
  #reasons = h("div");
  #problems = h("div");
  /** @type {Api.Columns} */
  #proposed = {};
  /** @type {string | undefined} */
  #chosenGroup;
  #response;
  /** The control that chooses the column of groups. */
  group = select([], "", (name) => (this.#chosenGroup = name));
  effects = knownEffects();

  /** @param {Api.Dialect} dialect */
  constructor(dialect) {
    /** Has the service look at all the files together. */
    this.read = coalesced(() => this.#read(dialect), this.#problems);
    this.#response = this.#sheet("Metrology", [
      "sample",
      "site",
      "values",
      "field",
      "time",
      "context",
      "ignore",
    ]);
    this.#addInput();
    this.settle();
    const about = note("The readings: one file, or one for each wafer.");
    const onclick = () => this.#addInput().focus();
    const more = h("button", { type: "button", onclick }, "Add another input");
    this.element = h(
      "div",
      { class: "halves" },
      card("Metrology", about, this.#response.element, this.#plan, this.#reasons, this.#problems),
      h("div", { class: "stack wide" }, this.#inputCards, h("div", {}, more)),
    );
  }

  /**
   * @param {string} title
   * @param {import("./roles.js").Role[]} roles
   * @returns {Sheet}
   */
  #sheet(title, roles) {
    return new Sheet(`${title} file`, roles, (rereads) => (rereads ? this.read() : this.settle()));
  }

  #addInput() {
    const title = this.#inputs.length === 0 ? "Settings" : `Input ${this.#inputs.length + 1}`;
    const sheet = this.#sheet(title, ["feature", "time", "context", "ignore"]);
    const name = h("input", { required: true, value: title.toLowerCase().replace(" ", "_") });
    this.#inputs.push({ sheet, name });
    const about = note("What each wafer was made with, and the metrology's keys.");
    this.#inputCards.append(card(title, about, sheet.element, field("Name of this input", name)));
    return name;
  }

  /**
   * A further input counts once it has a file.
   * @returns {Source[]}
   */
  #sources() {
    const inputs = this.#inputs.filter(({ sheet }, at) => at === 0 || sheet.files.length > 0);
    return [
      { field: "response", name: "response", sheet: this.#response },
      ...inputs.map(({ sheet, name }) => ({
        field: `inputs.${name.value}`,
        name: name.value,
        sheet,
      })),
    ];
  }

  /** @param {Api.Dialect} dialect */
  async #read(dialect) {
    let sources = this.#sources().filter(({ sheet }) => sheet.files.length > 0);
    // A file that cannot be read says so, and the others are read without it.
    while (sources.length > 0) {
      const form = new FormData();
      for (const { field, sheet } of sources)
        for (const file of sheet.files) form.append(field, file);
      const stated = sources.filter(({ sheet }) => sheet.controls.isStated());
      form.set(
        "spec",
        JSON.stringify({
          layout: Object.fromEntries(stated.map(({ name, sheet }) => [name, sheet.layout])),
        }),
      );
      try {
        return this.#show(sources, await previewTables(form, dialect));
      } catch (error) {
        const faulty = sources.find(
          ({ field }) => error instanceof Problem && error.field === field,
        );
        for (const { sheet } of faulty ? [faulty] : sources) sheet.show(null, {});
        this.settle();
        if (!faulty) throw error;
        faulty.sheet.blame(error);
        sources = sources.filter((source) => source !== faulty);
      }
    }
  }

  /** @type {(sources: Source[], preview: Api.Preview) => void} */
  #show(sources, preview) {
    const { columns, layout, reasons } = preview.proposal;
    this.#proposed = columns;
    sources.forEach(({ name, sheet }, at) =>
      sheet.show(
        at === 0 ? preview : preview.others[name],
        Object.hasOwn(layout, name) ? layout[name] : {},
      ),
    );
    const list = h(
      "ul",
      { class: "reasons" },
      reasons.map((reason) => h("li", {}, reason)),
    );
    fill(this.#reasons, h("details", {}, h("summary", {}, "Why these were proposed"), list));
    this.settle();
  }

  /** Shows the columns' roles as they now stand, and gives them with the files. */
  settle() {
    const [first, ...inputs] = this.#sources();
    const [response, proposed] = [first.sheet, this.#proposed];
    const roles = responseRoles(response, proposed);
    response.showRoles(roles);
    const [sample, site, values] = /** @type {const} */ (["sample", "site", "values"]).map((role) =>
      namesOf(response, roles, proposed, role),
    );
    const [time, context, fields] = /** @type {const} */ (["time", "context", "field"]).map(
      (role) => withRole(response, roles, role),
    );
    // Only a column for each wafer has every unnamed column read.
    const ignore = response.layout.transposed
      ? withRole(response, roles, "ignore").filter(Boolean)
      : [];
    this.#offerGroups([first, ...inputs].flatMap(({ sheet }) => headers(sheet)));

    /** @type {Part[]} */
    const parts = [{ ...first, used: values }];
    for (const { sheet, ...input } of inputs) {
      const isResponse = headers(sheet).join("\n") === headers(response).join("\n");
      const own = inputRoles(
        sheet,
        proposed,
        sample,
        isResponse ? [...site, ...values, ...fields] : [],
      );
      sheet.showRoles(own);
      time.push(...withRole(sheet, own, "time"));
      context.push(...withRole(sheet, own, "context"));
      parts.push({ ...input, sheet, used: withRole(sheet, own, "feature") });
    }
    const features = parts.slice(1).filter(({ sheet }) => !sheet.layout.step);
    const offered = features.flatMap(({ name, used }) =>
      used.map((each) => /** @type {[string, string]} */ ([name, each])),
    );
    this.effects.show(
      site.length >= 2 && values.length === 2 ? offered : [],
      fields.length > 0 || site.length === 4,
    );
    // The proposal has the date before the time of day, whichever comes first in the file.
    const date = stem([proposed.time ?? ""].flat()[0]);
    const times = distinct(time).sort(
      (a, b) => Number(stem(b) === date) - Number(stem(a) === date),
    );
    const columns = {
      sample,
      site,
      values,
      field: fields,
      ignore,
      time: times.length > 1 ? times : times[0],
      context: distinct(context),
      group: this.group.value || null,
    };
    fill(this.#plan, response.look && describe(columns));
    return { columns, parts, times };
  }

  /** @param {string[]} columns */
  #offerGroups(columns) {
    const wanted = stem(this.#chosenGroup ?? this.#proposed.group ?? "");
    const options = ["", ...distinct(columns.filter(Boolean))].map((value) =>
      h("option", { value, selected: stem(value) === wanted }, value || "None"),
    );
    fill(this.group, options);
  }
}

/** @param {string[]} names */
function distinct(names) {
  return [...new Map(names.map((name) => [stem(name), name])).values()];
}

/** @type {(columns: {sample: string[], site: string[], values: string[], context: string[], time?: string | string[]}) => string} */
function describe({ sample, site, values, context, time }) {
  /** @type {(names: string[]) => string} */
  const list = (names) => (names.length > 6 ? `${names.length} columns` : names.join(", "));
  const where = site.length > 0 ? ` at each ${list(site)}` : "";
  const join = sample.length > 0 ? `joined on ${list(sample)}` : "paired row by row";
  const line = [
    context.length > 0 && `a map for each ${list(context)}`,
    time && `drift over ${list([time].flat())}`,
  ].filter(Boolean);
  const more = line.length > 0 ? ` It will learn ${line.join(", and ")}.` : "";
  return `The model will predict ${list(values) || "nothing"}${where}. The files are ${join}.${more}`;
}
