// The files of one training request, and the roles of their columns.

import { previewTables } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { card, note, select } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { knownEffects } from "./effects.js";
import { Inputs } from "./inputs.js";
import { noSettingsNotice } from "./no-settings.js";
import { processForm } from "./process.js";
import {
  has,
  headers,
  inputRoles,
  isSameTable,
  namesOf,
  responseRoles,
  stem,
  withRole,
} from "./roles.js";
import { Sheet } from "./sheet.js";
import { sortIntoTables } from "./sorting.js";
import { partAtFault } from "./submission.js";
import { conflict, useOf } from "./uses.js";
/** @import { Role } from "./roles.js" */

/** @typedef {{id: number, field: string, name: string, sheet: Sheet}} Source The files of one part of the form. */
/** @typedef {Source & import("./uses.js").Use} Part */

export class Tables {
  #plan = note();
  #reasons = h("div");
  #problems = h("div");
  /** @type {Api.Columns} */
  #proposed = {};
  /** @type {string | undefined} */
  #chosenGroup;
  /** Files that wait for their place, in the order of dropping. @type {{sheet: Sheet, files: File[]}[]} */
  #dropped = [];
  #response;
  #inputs;
  /** The control that chooses the column of groups. */
  group = select([], "", (name) => (this.#chosenGroup = name));
  effects = knownEffects();
  process = processForm();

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
    this.#inputs = new Inputs(
      (title) => this.#sheet(title, ["feature", "incoming", "time", "context", "ignore"]),
      (rereads) => this.#update(rereads),
      (sheet) => this.#swap(sheet),
    );
    this.settle();
    const about = note(
      "The readings: one file, or one for each wafer. Drop the settings along with them, and they are sorted out.",
    );
    this.element = h(
      "div",
      { class: "halves" },
      card("Metrology", about, this.#response.element, this.#plan, this.#reasons, this.#problems),
      this.#inputs.element,
    );
  }

  /** @param {boolean} rereads */
  #update(rereads) {
    if (rereads) this.read();
    else this.settle();
  }

  /** @type {(title: string, roles: Role[]) => Sheet} */
  #sheet(title, roles) {
    /** @type {Sheet} */
    const sheet = new Sheet(`${title} file`, roles, {
      onFiles: (files) => {
        this.#dropped.push({ sheet, files });
        this.read();
      },
      onRole: (column, role) => this.#choose(sheet, column, role),
      onLayout: (rereads) => this.#update(rereads),
    });
    return sheet;
  }

  /**
   * Gives a column a role. In a table that is both metrology and input, a reading is no input.
   * @type {(sheet: Sheet, column: string, role: Role) => void}
   */
  #choose(sheet, column, role) {
    const response = this.#response;
    sheet.chosen.set(column, role);
    if (role === "values") {
      for (const input of this.#inputs.list)
        if (isSameTable(input.sheet, response)) input.sheet.chosen.delete(column);
    } else if (["feature", "incoming"].includes(role) && isSameTable(sheet, response)) {
      const readings = withRole(response, responseRoles(response, this.#proposed), "values");
      if (readings.includes(column)) response.chosen.set(column, "ignore");
    }
    this.settle();
  }

  /** @param {Sheet} input */
  #swap(input) {
    const [metrology, other] = [this.#response.files, input.ownFiles];
    for (const sheet of [this.#response, input]) {
      sheet.take([]);
      sheet.chosen.clear();
    }
    this.#response.take(other);
    input.take(metrology);
    this.read();
  }

  /** @param {Api.Dialect} dialect */
  async #placeDropped(dialect) {
    for (const { sheet, files } of this.#dropped.splice(0)) {
      const tables = await sortIntoTables(files, dialect);
      const lacksMetrology = sheet === this.#response || this.#response.files.length === 0;
      if (tables.length === 1) sheet.take(files);
      else if (!lacksMetrology) this.#inputs.place(tables);
      else {
        this.#response.take(tables[0]);
        this.#inputs.place(tables.slice(1));
      }
    }
    // One file may hold the settings too, in other columns or on another sheet.
    const { files } = this.#response;
    const [{ sheet: first }] = this.#inputs.list;
    const isAlone = this.#inputs.list.every(({ sheet }) => sheet.ownFiles.length === 0);
    if (isAlone && files.length === 1) {
      if (first.files !== files) first.take(files, true);
    } else if (first.isBorrowed) first.take([]);
  }

  /**
   * An input counts once it has a file. While none has, the first stands for them.
   * @returns {Source[]}
   */
  #sources() {
    const filled = this.#inputs.list.filter(({ sheet }) => sheet.files.length > 0);
    const inputs = filled.length > 0 ? filled : this.#inputs.list.slice(0, 1);
    return [
      { id: 0, field: "response", name: "response", sheet: this.#response },
      ...inputs.map(({ id, sheet, name: { value: name } }) => ({
        id,
        field: `inputs.${name}`,
        name,
        sheet,
      })),
    ];
  }

  /** @param {Api.Dialect} dialect */
  async #read(dialect) {
    await this.#placeDropped(dialect);
    let sources = this.#sources().filter(({ sheet }) => sheet.files.length > 0);
    /**
     * A file that cannot be read says so, and the others are read without it.
     * @type {(faulty: Sheet, error: unknown) => void}
     */
    const setAside = (faulty, error) => {
      const isLost = (/** @type {Source} */ { sheet }) =>
        sheet === faulty || (sheet.isBorrowed && faulty === this.#response);
      for (const { sheet } of sources.filter(isLost)) sheet.show(null, {});
      sources = sources.filter((source) => !isLost(source));
      faulty.blame(error);
    };
    for (const { sheet } of sources) {
      const fault = !sheet.isBorrowed && (await sheet.fault());
      if (fault) setAside(sheet, fault);
    }
    this.settle();
    while (sources.length > 0) {
      const sent = sources.map(({ sheet }) => sheet.files);
      const reply = await previewTables(previewForm(sources), dialect).then(
        (preview) => ({ preview, error: null }),
        (error) => ({ preview: null, error }),
      );
      // Whatever replaced a file meanwhile has asked for another reading.
      if (sources.some(({ sheet }, at) => sheet.files !== sent[at])) return;
      if (reply.preview) return this.#show(sources, reply.preview);
      const faulty = partAtFault(reply.error, sources)?.sheet;
      // The sheet that was chosen in the file before may not be in this one.
      if (faulty?.isNew && faulty.controls.dropSheet()) continue;
      if (faulty) setAside(faulty, reply.error);
      else for (const { sheet } of sources) sheet.show(null, {});
      this.settle();
      if (!faulty) throw reply.error;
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
    for (const input of inputs) {
      const { sheet } = input;
      const isShared = isSameTable(sheet, response);
      sheet.controls.showKeys(sample);
      const own = inputRoles(sheet, proposed, { sample, site, values, field: fields }, isShared);
      sheet.showRoles(own);
      time.push(...withRole(sheet, own, "time"));
      context.push(...withRole(sheet, own, "context"));
      const use = useOf(sheet, own, values, isShared && site.length > 0 ? proposed.values : []);
      parts.push({ ...input, ...use });
      const isBare = isShared && use.used.length === 0 && !sheet.layout.name;
      sheet.advise(isBare ? this.#waysOut(sheet, own, { values, site }) : null);
    }
    for (const { sheet } of this.#inputs.list) if (!sheet.look) sheet.advise(null);
    const features = parts
      .slice(1)
      .filter(({ sheet, isIncoming }) => !sheet.layout.step && !isIncoming)
      .flatMap(({ id, name: input, used }) =>
        used.map((name) => ({ id: `${id} ${name}`, input, name })),
      );
    this.effects.show(
      site.length >= 2 && values.length === 2 ? features : [],
      fields.length > 0 || site.length === 4,
    );
    const incoming = parts.find(({ isIncoming }) => isIncoming)?.name;
    this.process.show({ features, values: site.length > 0 ? values : [], incoming });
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
    return { columns, parts, problem: conflict(parts, times) };
  }

  /** @type {(sheet: Sheet, roles: Role[], metrology: {values: string[], site: string[]}) => Node} */
  #waysOut(sheet, roles, { values, site }) {
    const numeric = (sheet.look?.columns ?? [])
      .filter((each) => each.numeric)
      .map(({ name }) => name);
    /** @type {(names: string[]) => string[]} */
    const among = (names) => numeric.filter((name) => has(names, name));
    const readings = among([...values, ...(this.#proposed.values ?? [])]);
    const numbers = {
      keys: among(withRole(sheet, roles, "sample")),
      readings,
      unused: among(withRole(sheet, roles, "ignore")).filter(
        (name) => !has([...readings, ...site], name),
      ),
    };
    return noSettingsNotice(numbers, site.length > 0, (column, role) =>
      this.#choose(sheet, column, role),
    );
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

/** @param {Source[]} sources */
function previewForm(sources) {
  const form = new FormData();
  for (const { field, sheet } of sources) for (const file of sheet.files) form.append(field, file);
  const stated = sources.filter(({ sheet }) => sheet.controls.isStated());
  const layout = Object.fromEntries(stated.map(({ name, sheet }) => [name, sheet.layout]));
  form.set("spec", JSON.stringify({ layout }));
  return form;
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
