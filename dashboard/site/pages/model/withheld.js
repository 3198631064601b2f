// Why advice is withheld, and which of those reasons the user has accepted.

import { h } from "../../ui/dom.js";
import { note } from "../../ui/parts.js";

const TITLES = new Map([
  ["unknown_effect", "Unknown effect"],
  ["unusual_input", "Unusual input"],
  ["far_advice", "Far from past settings"],
  ["new_label", "New or missing label"],
  ["stale", "Far from the last reading"],
  ["open_alarm", "Open step alarm"],
  ["poor_model", "Poor predictions"],
]);

/**
 * Later releases of the service add codes, so a code with no title stands for itself.
 * @param {string} code
 */
function titleOf(code) {
  return TITLES.get(code) ?? code;
}

/**
 * The reasons, with a button for each code. The service accepts by code, so a button stands beside
 * every detail that it would accept.
 * @param {Api.Reason[]} reasons
 * @param {string[]} accepted The codes that the user has accepted so far.
 * @param {(code: string) => void} accept
 */
export function withheldNotice(reasons, accepted, accept) {
  const items = [...new Set(reasons.map(({ code }) => code))].map((code) => {
    const details = reasons
      .filter((reason) => reason.code === code)
      .map(({ field, detail }) => h("p", {}, h("code", {}, field), ": ", detail));
    // The second click of a double click would land on the next reason's button, unread.
    const onclick = (/** @type {MouseEvent} */ event) => event.detail <= 1 && accept(code);
    const label = `Accept this risk: ${titleOf(code)}`;
    return h(
      "li",
      {},
      h("div", {}, h("strong", {}, titleOf(code)), details),
      h("button", { type: "button", "aria-label": label, onclick }, "Accept this risk"),
    );
  });
  return h(
    "div",
    { class: "notice bad stack withheld", role: "alert" },
    h("p", { class: "verdict" }, "The advice is withheld."),
    h("ul", {}, items),
    accepted.length > 0 && h("p", {}, `Accepted so far: ${accepted.map(titleOf).join(", ")}.`),
    note("Accepting a risk asks again, for this question only. Any change withdraws it."),
  );
}

/** @param {string[]} accepted The codes that applied to some advice. */
export function acceptedNotice(accepted) {
  return (
    accepted.length > 0 &&
    h(
      "p",
      { class: "notice bad strong" },
      `This advice is given only because you accepted: ${accepted.map(titleOf).join(", ")}.`,
    )
  );
}
