// Training from a metrology file and one or more files of settings.

import { fill, h } from "../../ui/dom.js";
import { card, failure, field, heading, select } from "../../ui/parts.js";
import { reload } from "../../ui/route.js";
import { currentVisit } from "../../ui/visit.js";
import { trainingOptions } from "./options.js";
import { areReady, jobSender, partAtFault, partsSpec } from "./submission.js";
import { Tables } from "./tables.js";

/**
 * An address cannot hold files, so the form itself is kept while the user is on other pages.
 * @type {ReturnType<typeof trainingForm> | null}
 */
let draft = null;

/** @param {import("../../ui/route.js").Route} route */
export async function trainPage({ query }) {
  draft ??= trainingForm();
  draft.suggestName(query.get("model"));
  return draft.element;
}

function clear() {
  draft = null;
  reload();
}

function trainingForm() {
  const options = trainingOptions(() => tables.read());
  const tables = new Tables(options.dialect);
  const model = h("input", {
    required: true,
    pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,127}",
    title: "Letters, digits, dots, dashes and underscores, beginning with a letter or digit",
  });
  const shares = [10, 20, 30, 50].map(
    (share) =>
      /** @type {[number, string]} */ ([share / 100, `The latest ${share}% of the wafers`]),
  );
  const holdOut = select([["", "None"], ...shares], "", () => {});
  const problems = h("div");
  const start = h("button", { class: "primary" }, "Start training");
  const send = jobSender();

  async function submit() {
    const visit = currentVisit();
    // A file may still be being read, may have failed to, or may have changed on disk.
    await tables.read();
    const { columns, parts, problem } = tables.settle();
    if (!areReady(parts)) return;
    const lack = problem ?? tables.process.lack();
    if (lack) return fill(problems, failure(lack));
    const spec = {
      model: model.value,
      columns,
      ...partsSpec(parts),
      effects: tables.effects.value(),
      process: tables.process.value(),
      hold_out: Number(holdOut.value) || undefined,
      csv: options.dialect,
      options: options.fit(),
    };
    try {
      const job = await send(spec, parts);
      if (!visit.aborted)
        location.hash = `#/jobs/${job.id}${spec.hold_out ? "?then=backtest" : ""}`;
    } catch (error) {
      const part = partAtFault(error, parts);
      for (const { name, sheet } of parts) sheet.controls.markNamed(name, String(error));
      if (part) part.sheet.blame(error);
      else fill(problems, failure(error));
      if (/`(decimal|delimiter|encoding)`/.test(String(error))) options.element.open = true;
    }
  }

  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (start.ariaDisabled) return;
    fill(problems);
    Object.assign(start, { ariaDisabled: "true", textContent: "Sending…" });
    try {
      await submit();
    } finally {
      Object.assign(start, { ariaDisabled: null, textContent: "Start training" });
    }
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
    field(
      "Keep for a back-test",
      holdOut,
      "They are left out of the fit, and added to this model's log of observed wafers.",
    ),
  );
  const element = h(
    "form",
    { class: "page", onsubmit },
    heading(
      "Train a model",
      h("button", { type: "button", class: "push", onclick: clear }, "Clear the form"),
    ),
    tables.element,
    card(
      "Model",
      fields,
      tables.process.element,
      options.curvature,
      tables.effects.element,
      options.element,
      problems,
      h("div", {}, start),
    ),
  );
  /** @type {string | null} */
  let suggested = null;
  return {
    element,
    /**
     * Takes the name in the address, but not again on Back, when the user may have changed it.
     * @param {string | null} name
     */
    suggestName(name) {
      if (name && name !== suggested) model.value = name;
      suggested = name;
    },
  };
}
