// The controls that say where and when a wafer is made.

import { getStatus } from "../../api/routes.js";
import { h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";
import { currentRoute, remember } from "../../ui/route.js";
import { mistake } from "./number-box.js";

/** @typedef {{context: Record<string, string>, time?: string | number}} Where As fields of a request. */

/**
 * The version, with the labels that it has learnt since training after its own.
 * @param {Api.Version} version
 * @returns {Promise<Api.Version>}
 */
export async function withAllLabels(version) {
  if (Object.keys(version.context).length === 0) return version;
  const learnt = (await getStatus(version)).context;
  const columns = Object.entries(version.context).map(([column, labels]) => [
    column,
    [...new Set([...labels, ...Object.keys(learnt[column] ?? {})])],
  ]);
  return { ...version, context: Object.fromEntries(columns) };
}

/**
 * A menu for each context column. Its first choice is no label, and is called `blank`.
 * @param {Api.Version} version
 * @param {string} blank
 * @param {() => void} onChange
 * @param {Record<string, string | null>} [start]
 */
function labelMenus({ context }, blank, onChange, start = {}) {
  const menus = Object.entries(context).map(([column, labels]) => {
    const chosen = Object.hasOwn(start, column) ? labels.indexOf(start[column] ?? "") : -1;
    /** @type {[number, string][]} */
    const options = [[-1, blank], ...labels.entries()];
    return { column, labels, menu: select(options, chosen, onChange) };
  });
  return {
    fields: menus.map(({ column, menu }) => field(column, menu)),
    /** @returns {Record<string, string>} */
    chosen() {
      const pairs = menus.map(({ column, labels, menu }) => [column, labels[Number(menu.value)]]);
      return Object.fromEntries(pairs.filter(([, label]) => label !== undefined));
    },
  };
}

/**
 * The choices are kept in the address.
 * @param {Api.Version} version
 * @param {() => void} onChange
 * @param {Api.Sample} [sample] Whose labels to start from, unless the address has some. By default,
 *   each column's first.
 * @param {Record<string, string>} [defaults] The policy's labels, which stand in for none.
 */
export function covariates(version, onChange, sample, defaults = {}) {
  const { query } = currentRoute();
  const firsts = Object.entries(version.context).map(([column, [first]]) => [column, first]);
  const start = labelsIn(query.get("context")) ?? sample?.context ?? Object.fromEntries(firsts);
  // A link may name a label that came after training, and must not show another in its place.
  const known = Object.entries(version.context).map(([column, labels]) => {
    const label = Object.hasOwn(start, column) ? start[column] : null;
    return [column, label && !labels.includes(label) ? [...labels, label] : labels];
  });
  function onLabel() {
    remember({ context: JSON.stringify(menus.chosen()) });
    onChange();
  }
  const context = Object.fromEntries(known);
  const standIns = Object.entries(defaults).filter(([column]) => Object.hasOwn(context, column));
  const blank = standIns.length > 0 ? "The policy's, or a new one" : "A new one";
  const menus = labelMenus({ ...version, context }, blank, onLabel, start);
  const hasDates = version.clock === "calendar";
  const time = h(
    "input",
    hasDates ? { type: "datetime-local" } : { type: "number", step: "any", placeholder: "Latest" },
  );
  if (version.clock) time.value = query.get("time") ?? "";
  time.addEventListener("input", () => {
    remember({ time: time.value });
    onChange();
  });
  const when = version.clock && field(hasDates ? "Time (optional)" : "Time", time);
  return {
    element:
      (when || menus.fields.length > 0) && h("div", { class: "form tight" }, menus.fields, when),
    /** @returns {Where} */
    fields() {
      if (time.validity.badInput) throw mistake("The time is incomplete. Finish it, or clear it.");
      // A model of dates with no offset reads the tool's own clock, so the browser's zone has no say.
      const date = () => (version.local_time ? time.value : new Date(time.value).toISOString());
      const given = time.value && (hasDates ? date() : time.valueAsNumber);
      const labels = { ...Object.fromEntries(standIns), ...menus.chosen() };
      return { context: labels, ...(given === "" ? {} : { time: given }) };
    },
  };
}

/**
 * The labels in an address, or null if it has none that can be read.
 * @param {string | null} text
 * @returns {Record<string, string> | null}
 */
function labelsIn(text) {
  try {
    const pairs = Object.entries(JSON.parse(text ?? ""));
    return Object.fromEntries(pairs.map(([column, label]) => [column, String(label)]));
  } catch {
    return null;
  }
}

/**
 * Names the wafer that a result is for, and the state of the model that gave it.
 * @param {Api.Version} version
 * @param {Where} where
 * @param {number} revision
 */
export function describeWhere(version, { context, time }, revision) {
  const parts = Object.keys(version.context).map((column) =>
    Object.hasOwn(context, column) ? `${column} ${context[column]}` : `a new ${column}`,
  );
  if (time !== undefined) parts.push(`time ${time}`);
  const state = `version ${version.version} at revision ${revision}.`;
  return parts.length > 0 ? `For ${parts.join(", ")}, by ${state}` : `By ${state}`;
}
