// Finds a wafer by its id, or by a part of it.

import { fill, h } from "../../../ui/dom.js";
import { count } from "../../../ui/format.js";
import { field, note } from "../../../ui/parts.js";

const MOST_OFFERED = 8;

/**
 * Enter opens the id as typed, since a wafer that has only been advised on is not in the log.
 * @param {import("./log.js").Log} log
 * @param {(id: string) => void} open
 */
export function waferSearch(log, open) {
  const input = h("input", { type: "search", placeholder: "Its id", oninput });
  const offers = h("div", { class: "contents" });
  function oninput() {
    const part = input.value.trim().toLowerCase();
    if (!part) return fill(offers);
    const ids = log.wafers.map(({ id }) => id).filter((id) => id.toLowerCase().includes(part));
    const buttons = ids
      .slice(-MOST_OFFERED)
      .reverse()
      .map((id) => h("button", { type: "button", class: "link", onclick: () => open(id) }, id));
    const rest = ids.length - MOST_OFFERED;
    fill(offers, buttons, rest > 0 && note(`and ${count(rest)} more`));
  }
  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    const isExact = log.wafers.some(({ id }) => id === input.value);
    const id = isExact ? input.value : input.value.trim();
    if (id) open(id);
  }
  return h(
    "form",
    { class: "row", role: "search", onsubmit },
    field("Find a wafer", input),
    offers,
  );
}
