import { h } from "./dom.js";
import { currentVisit } from "./visit.js";
/** @import { Child } from "./dom.js" */

/**
 * Shows a modal question, and says whether the user agreed. Leaving the page declines it.
 * @param {string} title
 * @param {Child} body
 * @param {string} action The label of the button that agrees.
 * @returns {Promise<boolean>}
 */
export function ask(title, body, action) {
  const buttons = h(
    "div",
    { class: "row end" },
    h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
    h("button", { class: "primary", value: "yes" }, action),
  );
  const form = h("form", { method: "dialog", class: "stack" }, h("h2", {}, title), body, buttons);
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  const visit = currentVisit();
  const decline = () => dialog.close();
  visit.addEventListener("abort", decline);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      visit.removeEventListener("abort", decline);
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
