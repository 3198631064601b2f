// What the roles of an input's columns amount to, and which choices cannot go together.

import { has, withRole } from "./roles.js";
/** @import { Role, Sheet } from "./roles.js" */

/**
 * @typedef {object} Use
 * @property {string[]} used The columns of its readings or its features.
 * @property {boolean} [isIncoming] Whether it is the incoming map of a process.
 * @property {boolean} [isImplied] Whether the service finds those columns by the metrology's names.
 * @property {string} [problem] Why it cannot be used so, and what would work.
 */

/**
 * @param {Sheet} input
 * @param {Role[]} roles
 * @param {string[]} values The metrology's readings.
 * @param {string[]} [bySite] The columns that are known to differ from site to site.
 * @returns {Use}
 */
export function useOf(input, roles, values, bySite = []) {
  const [features, maps] = [withRole(input, roles, "feature"), withRole(input, roles, "incoming")];
  if (maps.length === 0) {
    const varying = features.find((name) => has(bySite, name));
    const problem = `${varying} differs from site to site, and a setting has one value for each wafer. If it was measured before the process, give it the use Incoming map.`;
    return { used: features, problem: varying && problem };
  }
  const isImplied = maps.every((name) => has(values, name));
  let problem;
  if (features.length > 0) {
    problem = `An input is either settings or an incoming map. Leave out ${features.join(", ")} here, and add this file again as another input.`;
  } else if (!isImplied && maps.length !== values.length) {
    problem = `Each Value needs its own incoming map, in the same order, and there are ${values.length} for ${maps.length}. Under Metrology, leave out the values that do not follow from ${maps.join(", ")}.`;
  }
  return { used: maps, isIncoming: true, isImplied, problem };
}

/**
 * Why the parts make no job together, if they do not.
 * @param {(Use & {name: string})[]} parts
 * @param {string[]} times
 */
export function conflict(parts, times) {
  if (times.length > 2) {
    return `Choose one column of times, or a date and a time, not ${times.join(", ")}.`;
  }
  if (new Set(parts.map(({ name }) => name)).size < parts.length) {
    return "Give each input a name of its own, other than response.";
  }
  const maps = parts.filter(({ isIncoming }) => isIncoming).map(({ name }) => name);
  return maps.length > 1
    ? `Only one input can be the incoming map, not ${maps.join(" and ")}.`
    : null;
}
