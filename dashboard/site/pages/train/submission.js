// Turns the form's tables into a job, and sends it once however often Start is pressed.

import { Problem } from "../../api/request.js";
import { createJob } from "../../api/routes.js";
/** @import { Part } from "./tables.js" */

/**
 * What the tables say of a job's `spec`, apart from its columns.
 * @param {Part[]} parts
 */
export function partsSpec(parts) {
  const named = parts.slice(1).filter(({ sheet }) => !sheet.layout.name);
  return {
    features: Object.fromEntries(
      named.filter(({ isImplied }) => !isImplied).map(({ name, used }) => [name, used]),
    ),
    layout: Object.fromEntries(parts.map(({ name, sheet }) => [name, sheet.layout])),
  };
}

/**
 * Whether every part can be sent. The first that cannot says why, beside its file.
 * @param {Part[]} parts
 */
export function areReady(parts) {
  for (const { sheet } of parts) if (sheet.look) sheet.blame(null);
  const unready = parts.find(
    ({ sheet, used, problem }) =>
      !sheet.look || problem || (used.length === 0 && !sheet.layout.name),
  );
  if (!unready) return true;
  const { sheet, problem } = unready;
  if (sheet.files.length === 0) sheet.blame("Choose a file first.");
  else if (!sheet.look || sheet.hasAdvice) sheet.reveal();
  else sheet.blame(problem ?? "Choose one or more columns of numbers to use.");
  return false;
}

/** Makes a function that submits a job. If a reply is lost, the same job gets the same key again. */
export function jobSender() {
  /** @type {{text: string, files: File[], key: string} | null} */
  let unanswered = null;
  return async (/** @type {object} */ spec, /** @type {Part[]} */ parts) => {
    const text = JSON.stringify(spec);
    const form = new FormData();
    form.set("spec", text);
    for (const { field, sheet } of parts) for (const file of sheet.files) form.append(field, file);
    const files = parts.flatMap(({ sheet }) => sheet.files);
    const last = unanswered;
    const isRepeat =
      last?.text === text &&
      last.files.length === files.length &&
      last.files.every((file, at) => file === files[at]);
    // `randomUUID` is missing on a page that is served over plain HTTP.
    const key = isRepeat ? last.key : crypto.getRandomValues(new Uint32Array(4)).join("-");
    unanswered = { text, files, key };
    const job = await createJob(form, key);
    unanswered = null;
    return job;
  };
}

/**
 * The part of the form that a refusal is about.
 * @template {{field: string}} Source
 * @param {unknown} error
 * @param {Source[]} parts
 */
export function partAtFault(error, parts) {
  if (!(error instanceof Problem && error.field)) return undefined;
  const field = error.field
    .replace(/^layout\.response\..*/, "response")
    .replace(/^layout\.(.*)\.\w+$/, "inputs.$1")
    .replace(/^features\./, "inputs.")
    .replace(/^columns\.(sample|site|values)$/, "response");
  return parts.find((part) => part.field === field);
}
