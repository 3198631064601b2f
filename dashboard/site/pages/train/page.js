// Training from a metrology file and one or more files of settings.

import { Problem } from "../../api/request.js";
import { createJob } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { card, failure, field, heading, note, select } from "../../ui/parts.js";
import { trainingOptions } from "./options.js";
import { guessGroup, headers, inputRoles, responseRoles, stem, withRole } from "./roles.js";
import { Sheet } from "./sheet.js";

/**
 * @param {import("../../ui/route.js").Route} route
 * @param {AbortSignal} signal
 */
export async function trainPage({ query }, signal) {
  const options = trainingOptions(() => parts().forEach((sheet) => sheet.read()));
  const response = new Sheet(
    "Metrology file",
    ["key", "site", "value", "ignore"],
    options.dialect,
    update,
  );
  /** @type {{sheet: Sheet, name: HTMLInputElement}[]} */
  const inputs = [];
  /** @type {string | undefined} */
  let chosenGroup;
  const group = select([], "", (name) => (chosenGroup = name));
  const model = h("input", {
    required: true,
    value: query.get("model"),
    pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,127}",
    title: "Letters, digits, dots, dashes and underscores, beginning with a letter or digit",
  });
  const [plan, problems, inputCards] = [note(), h("div"), h("div", { class: "stack wide" })];
  const start = h("button", { class: "primary" }, "Start training");

  /** The sheets by the names of their parts of the form. Further inputs count once they have a file. */
  function parts() {
    const given = inputs.filter(({ sheet }, at) => at === 0 || sheet.file);
    return new Map([
      ["response", response],
      ...given.map(({ sheet, name }) => /** @type {const} */ ([`inputs.${name.value}`, sheet])),
    ]);
  }

  /** Shows the columns' roles as they now stand, and gives them as the service takes them. */
  function update() {
    const sheets = inputs.map(({ sheet }) => sheet);
    const roles = responseRoles(response, sheets);
    response.showRoles(roles);
    const [sample, site, values] = /** @type {const} */ (["key", "site", "value"]).map((role) =>
      withRole(response, roles, role),
    );
    const features = inputs.flatMap(({ sheet, name }) => {
      const roles = inputRoles(sheet, sample);
      sheet.showRoles(roles);
      return sheet.preview
        ? [/** @type {const} */ ([name.value, withRole(sheet, roles, "feature")])]
        : [];
    });
    const names = [
      ...new Map([response, ...sheets].flatMap(headers).map((name) => [stem(name), name])).values(),
    ];
    const wanted = chosenGroup ?? guessGroup(names);
    fill(
      group,
      ["", ...names].map((value) =>
        h("option", { value, selected: value === wanted }, value || "None"),
      ),
    );
    fill(plan, response.preview && describe(sample, site, values));
    return {
      columns: { sample, site, values, group: group.value || null },
      features: Object.fromEntries(features),
    };
  }

  function addInput() {
    const number = inputs.length + 1;
    const title = number === 1 ? "Settings" : `Input ${number}`;
    const sheet = new Sheet(`${title} file`, ["feature", "ignore"], options.dialect, update);
    const name = h("input", { required: true, value: title.toLowerCase().replace(" ", "_") });
    inputs.push({ sheet, name });
    const about = note("A row for each sample, with the same key columns as the metrology.");
    inputCards.append(card(title, about, sheet.element, field("Name of this input", name)));
    return name;
  }

  async function submit() {
    const [tables, sheets] = [update(), parts()];
    if (sheets.size <= inputs.filter(({ sheet }, at) => at === 0 || sheet.file).length) {
      return fill(problems, failure("Two inputs have the same name."));
    }
    const form = new FormData();
    form.set(
      "spec",
      JSON.stringify({ model: model.value, ...tables, csv: options.dialect, options: options.fit }),
    );
    for (const [part, sheet] of sheets) {
      const used =
        part === "response" ? tables.columns.values : tables.features[part.slice("inputs.".length)];
      if (!sheet.file) return sheet.blame("Choose a file first.");
      if (!sheet.preview) return sheet.read();
      if (used.length === 0) return sheet.blame("Choose one or more columns of numbers to use.");
      if (!(await sheet.isReadable())) return sheet.blame("The file has changed. Choose it again.");
      sheet.blame(null);
      form.set(part, sheet.file);
    }
    try {
      const job = await createJob(form);
      if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      const field = (error instanceof Problem && error.field) || "";
      const sheet = sheets.get(
        field
          .replace(/^features\./, "inputs.")
          .replace(/^columns\.(sample|site|values)$/, "response"),
      );
      if (sheet) sheet.blame(error);
      else fill(problems, failure(error));
      if (error instanceof Problem && error.message.includes("csv.")) options.element.open = true;
    }
  }

  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (start.ariaDisabled) return;
    fill(problems);
    Object.assign(start, { ariaDisabled: "true", textContent: "Sending…" });
    await submit();
    Object.assign(start, { ariaDisabled: null, textContent: "Start training" });
  }

  addInput();
  update();
  const more = h(
    "button",
    { type: "button", onclick: () => addInput().focus() },
    "Add another input",
  );
  return h(
    "form",
    { class: "page", onsubmit },
    heading("Train a model"),
    h(
      "div",
      { class: "halves" },
      card(
        "Metrology",
        note("A row for each site that was measured, or for each sample."),
        response.element,
        plan,
      ),
      h("div", { class: "stack wide" }, inputCards, h("div", {}, more)),
    ),
    card(
      "Model",
      h(
        "div",
        { class: "form" },
        field("Model name", model, "A name that is in use gets a new version."),
        field(
          "Group samples by",
          group,
          "Whole groups, such as lots, are held out to test the model.",
        ),
      ),
      options.element,
      problems,
      h("div", {}, start),
    ),
  );
}

/** @type {(sample: string[], site: string[], values: string[]) => string} */
function describe(sample, site, values) {
  /** @type {(names: string[]) => string} */
  const list = (names) => (names.length > 6 ? `${names.length} columns` : names.join(", "));
  const where = site.length > 0 ? ` at each ${list(site)}` : "";
  const join = sample.length > 0 ? `joined on ${list(sample)}` : "paired row by row";
  return `The model will predict ${list(values) || "nothing"}${where}. The files are ${join}.`;
}
