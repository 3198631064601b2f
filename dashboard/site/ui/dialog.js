import { h } from "./dom.js";
/** @import { Child } from "./dom.js" */

/**
 * Shows a modal question, and says whether the user agreed.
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
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
