// A box for an optional number, in which a typo is an error. The browser's own number box reports
// a typo as empty, or drops the comma of "0,5" as it is typed.

import { Problem } from "../../api/request.js";
import { h } from "../../ui/dom.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/**
 * A mistake in a form, to be shown as a refusal by the service is.
 * @param {string} detail
 */
export function mistake(detail) {
  return new Problem(422, { detail });
}

/**
 * @param {string} label
 * @param {{value?: number | null, least?: number, placeholder?: string}} [options]
 */
export function numberBox(label, { value, least = -Infinity, placeholder } = {}) {
  const element = h("input", {
    class: "numeric",
    value,
    placeholder,
    autocomplete: "off",
    "aria-label": label,
  });
  return {
    element,
    /** The number, or null if the box is empty. Anything else is thrown as a mistake. */
    read() {
      const text = element.value.trim().replaceAll("−", "-");
      const number = NUMBER.test(text) ? Number(text) : NaN;
      const isValid = text === "" || (Number.isFinite(number) && number >= least);
      element.ariaInvalid = isValid ? null : "true";
      if (isValid) return text === "" ? null : number;
      const expected = least > -Infinity ? `a number of ${least} or more` : "a number";
      throw mistake(`${label}: expected ${expected}, such as 0.5, got "${element.value}".`);
    },
  };
}
