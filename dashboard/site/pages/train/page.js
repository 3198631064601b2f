// Training from a metrology file and one or more files of settings.

import { Problem } from "../../api/request.js";
import { createJob } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { card, failure, field, heading } from "../../ui/parts.js";
import { trainingOptions } from "./options.js";
import { Tables } from "./tables.js";
/** @import { Part } from "./tables.js" */

/**
 * @param {import("../../ui/route.js").Route} route
 * @param {AbortSignal} signal
 */
export async function trainPage({ query }, signal) {
  const options = trainingOptions(() => tables.read());
  const tables = new Tables(options.dialect);
  const model = h("input", {
    required: true,
    value: query.get("model"),
    pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,127}",
    title: "Letters, digits, dots, dashes and underscores, beginning with a letter or digit",
  });
  const problems = h("div");
  const start = h("button", { class: "primary" }, "Start training");

  async function submit() {
    // A file may still be being read, or may have failed to.
    await tables.read();
    const { columns, parts, times } = tables.settle();
    if (times.length > 2) {
      const problem = `Choose one column of times, or a date and a time, not ${times.join(", ")}.`;
      return fill(problems, failure(problem));
    }
    if (new Set(parts.map((part) => part.field)).size < parts.length) {
      return fill(problems, failure("Two inputs have the same name."));
    }
    const named = parts.slice(1).filter(({ sheet }) => !sheet.layout.name);
    const spec = {
      model: model.value,
      columns,
      features: Object.fromEntries(named.map(({ name, used }) => [name, used])),
      layout: Object.fromEntries(parts.map(({ name, sheet }) => [name, sheet.layout])),
      effects: tables.effects.value(),
      csv: options.dialect,
      options: options.fit(),
    };
    const form = await makeForm(spec, parts);
    if (!form) return;
    try {
      const job = await createJob(form);
      if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      const part = partAtFault(error, parts);
      if (part) part.sheet.blame(error);
      else fill(problems, failure(error));
      if (/`(decimal|delimiter|encoding)`/.test(String(error))) options.element.open = true;
      if (part && String(error).includes("`layout.")) part.sheet.controls.element.open = true;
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

  const fields = h(
    "div",
    { class: "form" },
    field("Model name", model, "A name that is in use gets a new version."),
    field(
      "Group samples by",
      tables.group,
      "Whole groups, such as lots, are held out for testing.",
    ),
  );
  return h(
    "form",
    { class: "page", onsubmit },
    heading("Train a model"),
    tables.element,
    card(
      "Model",
      fields,
      options.curvature,
      tables.effects.element,
      options.element,
      problems,
      h("div", {}, start),
    ),
  );
}

/**
 * The request's body. Where a file is not ready there is none, and the file says why.
 * @param {object} spec
 * @param {Part[]} parts
 */
async function makeForm(spec, parts) {
  const form = new FormData();
  form.set("spec", JSON.stringify(spec));
  for (const { field, sheet, used } of parts) {
    if (sheet.files.length === 0) return sheet.blame("Choose a file first.");
    if (!sheet.look) return sheet.element.scrollIntoView({ block: "center" });
    if (used.length === 0 && !sheet.layout.name)
      return sheet.blame("Choose one or more columns of numbers to use.");
    if (!(await sheet.isReadable())) return sheet.blame("The file has changed. Choose it again.");
    sheet.blame(null);
    for (const file of sheet.files) form.append(field, file);
  }
  return form;
}

/**
 * @param {unknown} error
 * @param {Part[]} parts
 */
function partAtFault(error, parts) {
  if (!(error instanceof Problem && error.field)) return undefined;
  const field = error.field
    .replace(/^layout\.response\..*/, "response")
    .replace(/^layout\.(.*)\.\w+$/, "inputs.$1")
    .replace(/^features\./, "inputs.")
    .replace(/^columns\.(sample|site|values)$/, "response");
  return parts.find((part) => part.field === field);
}
