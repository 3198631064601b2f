// The controls that say where and when a wafer is made.

import { h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";

/**
 * A menu for each context column. Its first choice is no label, and is called `blank`.
 * @param {Api.Version} version
 * @param {string} blank
 * @param {() => void} onChange
 * @param {Record<string, string | null>} [start]
 */
export function labelMenus({ context }, blank, onChange, start = {}) {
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
 * @param {Api.Version} version
 * @param {() => void} onChange
 * @param {Api.Sample} [sample] Whose labels to start from. By default, each column's first.
 */
export function covariates(version, onChange, sample) {
  const firsts = Object.entries(version.context).map(([column, [first]]) => [column, first]);
  const menus = labelMenus(
    version,
    "A new one",
    onChange,
    sample?.context ?? Object.fromEntries(firsts),
  );
  const hasDates = version.clock === "calendar";
  const time = h(
    "input",
    hasDates ? { type: "datetime-local" } : { type: "number", step: "any", placeholder: "Latest" },
  );
  time.addEventListener("change", onChange);
  const when = version.clock && field(hasDates ? "Time (optional)" : "Time", time);
  return {
    element:
      (when || menus.fields.length > 0) && h("div", { class: "form tight" }, menus.fields, when),
    /** As fields of a request. */
    fields() {
      // A model of dates with no offset reads the tool's own clock, so the browser's zone has no say.
      const date = () => (version.local_time ? time.value : new Date(time.value).toISOString());
      const given = time.value && (hasDates ? date() : time.valueAsNumber);
      return { context: menus.chosen(), ...(given === "" ? {} : { time: given }) };
    },
  };
}
