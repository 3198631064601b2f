// Reads and changes the parts of a stored policy, in whichever way they are spelt.

import { flatten } from "../../../pictures/modes.js";

/**
 * The policy's own fields, and then each rule's.
 * @param {Api.Policy | null} policy
 * @returns {Api.PolicyFields[]}
 */
function scopesOf(policy) {
  return policy ? [policy, ...(policy.rules ?? [])] : [];
}

/**
 * What a policy has a say in, for any wafer.
 * @param {Api.Policy | null} policy
 */
export function policySummary(policy) {
  const scopes = scopesOf(policy);
  const adjusted = scopes.flatMap(({ adjust }) => Object.entries(adjust ?? {}));
  return {
    exists: policy !== null,
    hasTarget: scopes.some(({ target }) => isGiven(target)),
    hasObjective: scopes.some(({ objective }) => isGiven(objective)),
    hasSpec: scopes.some(({ spec_limits: limits }) => isGiven(limits)),
    hasStepLimits: adjusted.some(([, limits]) => isGiven(limits.max_move)),
    adjusted: adjusted.map(([name]) => name),
    labels: defaultLabels(scopes),
  };
}

/**
 * The labels that every wafer gets in the columns where it has none.
 * @param {Api.PolicyFields[]} scopes
 * @returns {Record<string, string>}
 */
function defaultLabels([own, ...rules]) {
  const labels = Object.entries(own?.context ?? {}).filter(
    ([column]) => !rules.some(({ context }) => Object.hasOwn(context ?? {}, column)),
  );
  return Object.fromEntries(labels.map(([column, label]) => [column, String(label)]));
}

/** @param {unknown} value */
export function isGiven(value) {
  return value !== undefined && value !== null;
}

/**
 * A stored number, list or object of names, as one value for each of so many boxes. It is null if
 * the boxes cannot hold it all.
 * @param {unknown} stored
 * @param {number} length
 * @param {string[] | null} [names]
 * @returns {(number | null)[] | null}
 */
export function spread(stored, length, names) {
  if (!isGiven(stored)) return Array(length).fill(null);
  if (typeof stored === "number") return Array(length).fill(stored);
  if (Array.isArray(stored)) {
    if (stored.length !== length || stored.some(Array.isArray)) return null;
    return Array.from(flatten(stored), (value) => (Number.isNaN(value) ? null : value));
  }
  const given = new Map(Object.entries(/** @type {object} */ (stored)));
  if (!names || [...given.keys()].some((name) => !names.includes(name))) return null;
  return names.map((name) => given.get(name) ?? null);
}

/**
 * Sets a field, or removes it if the value is absent.
 * @param {Record<string, any>} fields
 * @param {string} name
 * @param {unknown} value
 */
export function assign(fields, name, value) {
  if (isGiven(value)) fields[name] = value;
  else delete fields[name];
}
