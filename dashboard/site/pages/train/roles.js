// What each column of the tables means: a first guess, which the user's choices override.

import { splitUnit } from "../../ui/format.js";

/**
 * @typedef {"key" | "site" | "value" | "feature" | "ignore"} Role
 * @typedef {{preview: Api.Preview | null, chosen: Map<string, Role>}} Sheet
 */

const KEY =
  /^(lot|batch|wafer|slot|run|sample|experiment|cell)[ _-]?(id|key|no|nr|name|number)?$|^(id|key)$/;
const COORDINATE = /^((site|die|field|wafer|pos|position)[ _-]?)?[xy]([ _-]?(mm|um|pos|coord))?$/;
const SITE =
  /^(site|point|loc|location|position|radius|time|wavelength)[ _-]?(id|no|name|number)?$/;
const GROUP = /^(lot|batch|group)/;

/**
 * A header without its unit, case and extra spaces, as the service matches them.
 * @param {string} header
 */
export function stem(header) {
  return splitUnit(header.trim()).name.toLowerCase().replace(/\s+/g, " ");
}

/** @param {Sheet} sheet */
export function headers({ preview }) {
  return preview?.columns.map((column) => column.name) ?? [];
}

/**
 * The role of each column of the metrology table.
 * @param {Sheet} response
 * @param {Sheet[]} inputs
 * @returns {Role[]}
 */
export function responseRoles(response, inputs) {
  const others = inputs
    .filter((input) => input.preview)
    .map((input) => new Set(headers(input).map(stem)));
  const stems = headers(response).map(stem);
  const site = stems.some((name) => COORDINATE.test(name)) ? COORDINATE : SITE;
  return (response.preview?.columns ?? []).map(({ name, numeric }, at) => {
    const chosen = response.chosen.get(name);
    if (chosen) return chosen;
    if (site.test(stems[at])) return "site";
    // Beside x and y, a site's own number says nothing more.
    if (site !== SITE && SITE.test(stems[at])) return "ignore";
    const isShared = others.every((other) => other.has(stems[at]));
    if (KEY.test(stems[at])) return isShared ? "key" : "ignore";
    if (isShared && others.length > 0) return numeric ? "ignore" : "key";
    return numeric ? "value" : "ignore";
  });
}

/**
 * The role of each column of an input's table. Its keys are those of the metrology table.
 * @param {Sheet} input
 * @param {string[]} keys
 * @returns {Role[]}
 */
export function inputRoles(input, keys) {
  return (input.preview?.columns ?? []).map(({ name, numeric }) => {
    if (keys.some((key) => stem(key) === stem(name))) return "key";
    return input.chosen.get(name) ?? (numeric && !KEY.test(stem(name)) ? "feature" : "ignore");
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

/** @param {string[]} names */
export function guessGroup(names) {
  return names.find((name) => GROUP.test(stem(name))) ?? "";
}
