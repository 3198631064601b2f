// What each column of the tables means: the service's proposal, which the user's choices override.

import { splitUnit } from "../../ui/format.js";

/**
 * @typedef {"sample" | "site" | "values" | "field" | "time" | "context" | "feature" | "ignore" | "layout"} Role
 * @typedef {{look: Api.Look | null, chosen: Map<string, Role>, layout: Api.Layout}} Sheet
 */

/** @type {("sample" | "site" | "values" | "field" | "time" | "context" | "ignore")[]} */
const PROPOSED = ["sample", "site", "values", "field", "time", "context", "ignore"];

/**
 * A header without its unit, case and extra spaces, as the service matches them.
 * @param {string} header
 */
export function stem(header) {
  return splitUnit(header.trim())
    .name.toLowerCase()
    .replace(/[\s_]+/g, "");
}

/** @param {Sheet} sheet */
export function headers({ look }) {
  return look?.columns.map((column) => column.name) ?? [];
}

/** @type {(names: (string | null | undefined)[], name: string) => boolean} */
const has = (names, name) => names.some((each) => each && stem(each) === stem(name));

/** @type {(columns: Api.Columns, role: (typeof PROPOSED)[number]) => string[]} */
const listOf = (columns, role) => [columns[role] ?? []].flat();

/** @type {(sheet: Sheet, name: string) => boolean} */
const isOfLayout = ({ layout }, name) => has([layout.name, layout.value, layout.step], name);

/**
 * The role of each column of the metrology table.
 * @param {Sheet} response
 * @param {Api.Columns} proposed
 * @returns {Role[]}
 */
export function responseRoles(response, proposed) {
  const hasAllValues = listOf(proposed, "values").length === 0 || response.layout.transposed;
  return (response.look?.columns ?? []).map(({ name, numeric }) => {
    if (isOfLayout(response, name)) return "layout";
    const guess = PROPOSED.find((role) => has(listOf(proposed, role), name));
    return (
      response.chosen.get(name) ?? guess ?? (name && numeric && hasAllValues ? "values" : "ignore")
    );
  });
}

/**
 * The role of each column of an input's table. Its keys are those of the metrology table.
 * @param {Sheet} input
 * @param {Api.Columns} proposed
 * @param {string[]} keys
 * @param {string[]} taken The metrology's sites and readings, if this is the same table.
 * @returns {Role[]}
 */
export function inputRoles(input, proposed, keys, taken) {
  return (input.look?.columns ?? []).map(({ name, numeric }) => {
    if (has(input.layout.sample ?? keys, name)) return "sample";
    if (isOfLayout(input, name)) return "layout";
    const guess = PROPOSED.slice(4).find((role) => has(listOf(proposed, role), name));
    const isFeature =
      name && numeric && !input.layout.name && !has([...taken, proposed.group], name);
    return input.chosen.get(name) ?? guess ?? (isFeature ? "feature" : "ignore");
  });
}

/**
 * @param {Sheet} sheet
 * @param {Role[]} roles
 * @param {Role} role
 */
export function withRole(sheet, roles, role) {
  return headers(sheet).filter((_, at) => roles[at] === role);
}

/**
 * The metrology's columns of one role, with those proposed that only its layout will make.
 * @param {Sheet} response
 * @param {Role[]} roles
 * @param {Api.Columns} proposed
 * @param {"sample" | "site" | "values"} role
 */
export function namesOf(response, roles, proposed, role) {
  const [own, guessed] = [withRole(response, roles, role), listOf(proposed, role)];
  const made = guessed.filter((name) => !has(headers(response), name));
  if (role === "values" && response.layout.transposed) return made.length > 0 ? made : ["value"];
  const kept = guessed.filter((name) => has([...own, ...made], name));
  return [...kept, ...own.filter((name) => !has(kept, name))];
}
