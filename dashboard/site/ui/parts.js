// The pieces that pages are made of.

import { Problem } from "../api/request.js";
import { h, s } from "./dom.js";
/** @import { Attributes, Child } from "./dom.js" */

/**
 * A page's title, and what stands beside it.
 * @param {string} title
 * @param {Child[]} beside
 */
export function heading(title, ...beside) {
  return h("header", { class: "row" }, h("h1", { tabindex: -1 }, title), ...beside);
}

/**
 * @param {string} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
  return h("section", { class: "card", "aria-label": title }, h("h2", {}, title), ...children);
}

/** @param {Child[]} children */
export function note(...children) {
  return h("p", { class: "note" }, ...children);
}

/**
 * @param {string} text
 * @param {string} [tone]
 */
export function badge(text, tone = "") {
  return h("span", { class: `badge ${tone}` }, text);
}

/** @param {string[]} messages */
export function warnings(messages) {
  const items = messages.map((message) => h("li", {}, message));
  return items.length > 0 && h("ul", { class: "notice warn", "aria-label": "Warnings" }, items);
}

/**
 * @param {unknown} error
 * @param {string} [advice]
 */
export function failure(error, advice) {
  if (error instanceof Error && !(error instanceof Problem)) console.error(error);
  const message = error instanceof Error ? error.message : String(error);
  return h("p", { class: "notice bad", role: "alert" }, message, advice && ` ${advice}`);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [hint]
 */
export function field(label, control, hint) {
  const labelled = h("label", {}, h("span", {}, label), control);
  return h("div", { class: "field" }, labelled, hint && note(hint));
}

/**
 * @param {[value: string | number, label: string][]} options
 * @param {string | number} chosen
 * @param {(value: string) => unknown} choose
 * @param {Attributes} [attributes]
 */
export function select(options, chosen, choose, attributes) {
  const element = h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
  element.addEventListener("change", () => choose(element.value));
  return element;
}

/**
 * A table that scrolls where it does not fit. A column whose title starts with `#` holds numbers.
 * @param {string[]} titles
 * @param {{key?: string | number, cells: Child[]}[]} rows
 */
export function table(titles, rows) {
  const classes = titles.map((title) => title.startsWith("#") && "number");
  const head = titles.map((title, at) =>
    h("th", { scope: "col", class: classes[at] }, title.replace(/^#/, "")),
  );
  const body = rows.map(({ key, cells }) =>
    h(
      "tr",
      { "data-key": key },
      cells.map((cell, at) => h("td", { class: classes[at] }, cell)),
    ),
  );
  const element = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
  return h("div", { class: "scroll" }, element);
}

/** @param {[term: string, value: Child][]} pairs */
export function facts(pairs) {
  const items = pairs.map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value)));
  return h("dl", { class: "facts" }, items);
}

/**
 * Bars on one scale, each with its label and its value.
 * @param {{label: Child, length: number, text: string, tone?: string}[]} rows
 * @param {number} [full] The length that fills a row. By default the greatest.
 */
export function bars(rows, full = Math.max(...rows.map((row) => row.length))) {
  const items = rows.map(({ label, length, text, tone = "" }) => {
    const width = `${full > 0 ? (100 * length) / full : 0}%`;
    const bar = s("svg", { "aria-hidden": "true" }, s("rect", { width, height: "100%", rx: 2 }));
    return h(
      "li",
      { class: tone },
      h("span", {}, label),
      bar,
      h("span", { class: "number" }, text),
    );
  });
  return h("ul", { class: "bars" }, items);
}
