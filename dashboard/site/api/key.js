// The key, which lasts as long as the browser's tab.

import { ask } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/parts.js";
import { reload } from "../ui/route.js";

const ITEM = "trmv-key";
const changes = new EventTarget();

/** @type {Promise<string | null> | null} */
let question = null;

export function storedKey() {
  return sessionStorage.getItem(ITEM);
}

/**
 * Keeps a key that the service has recognised.
 * @param {string} key
 */
export function storeKey(key) {
  sessionStorage.setItem(ITEM, key);
  changes.dispatchEvent(new Event("change"));
}

/**
 * Asks for a key, once for all requests that are waiting. It is not stored yet, since a mistyped
 * key must not replace one that works.
 * @param {string} reason
 */
export function askForKey(reason) {
  question ??= enterKey(reason).finally(() => (question = null));
  return question;
}

/** @param {string} reason */
async function enterKey(reason) {
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[!-~][ -~]*\\s*",
    title: "ASCII letters, digits and punctuation",
  });
  const body = [h("p", {}, reason), field("Key", input, "It is kept until you close this tab.")];
  return (await ask("Enter a key", body, "Use this key")) ? input.value.trim() : null;
}

/**
 * Shows the button while there is a key to forget.
 * @param {HTMLElement} button
 */
export function watchKey(button) {
  const update = () => (button.hidden = storedKey() === null);
  changes.addEventListener("change", update);
  button.addEventListener("click", () => {
    sessionStorage.removeItem(ITEM);
    update();
    reload();
  });
  update();
}
