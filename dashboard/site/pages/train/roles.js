// What each column of the tables means: the service's proposal, which the user's choices override.

import { splitUnit } from "../../ui/format.js";

/**
 * @typedef {"sample" | "site" | "values" | "field" | "time" | "context" | "feature" | "incoming" | "ignore" | "layout"} Role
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
export const has = (names, name) => names.some((each) => each && stem(each) === stem(name));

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
 * Whether two parts of the form are one table, as when it has both readings and settings.
 * @type {(a: Sheet, b: Sheet) => boolean}
 */
export function isSameTable(a, b) {
  const [first, second] = [a, b].map(({ look }) =>
    JSON.stringify([look?.columns, look?.row_count, look?.rows]),
  );
  return a.look !== null && first === second;
}

/**
 * The role of each column of an input's table. Its keys are those of the metrology table.
 * @param {Sheet} input
 * @param {Api.Columns} proposed
 * @param {Record<"sample" | "site" | "values" | "field", string[]>} metrology Its columns by role.
 * @param {boolean} isShared Whether the input is the metrology's own table.
 * @returns {Role[]}
 */
export function inputRoles(input, proposed, { sample, site, values, field }, isShared) {
  const columns = input.look?.columns ?? [];
  const keys = input.layout.sample ?? sample;
  // A reading that is left out of the metrology still differs from site to site.
  const readings = [...values, ...(site.length > 0 ? listOf(proposed, "values") : [])];
  const taken = isShared ? [...site, ...field, ...readings] : [];
  // Another table with a row for each site is a map from before the process.
  const isMap =
    !isShared &&
    !input.layout.step &&
    !input.layout.name &&
    site.length > 0 &&
    site.every((name) => has(headers(input), name));
  const hasReadings = columns.some(({ name }) => has(values, name));
  return columns.map(({ name, numeric }) => {
    const chosen = input.chosen.get(name);
    if (has(keys, name)) return isShared && chosen === "feature" ? chosen : "sample";
    if (isOfLayout(input, name)) return "layout";
    if (isMap && has(site, name)) return "site";
    const guess = PROPOSED.slice(4).find((role) => has(listOf(proposed, role), name));
    const isUsable =
      name && numeric && !input.layout.name && !has([...taken, proposed.group], name);
    const isIncoming = hasReadings ? has(values, name) : isUsable && !guess;
    if (isMap) return chosen ?? (isIncoming ? "incoming" : "ignore");
    return chosen ?? guess ?? (isUsable ? "feature" : "ignore");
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
