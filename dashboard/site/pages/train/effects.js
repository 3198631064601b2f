// What some settings are known to do to the overlay.

import { fill, h } from "../../ui/dom.js";
import { note, select, table } from "../../ui/parts.js";

/** @typedef {{id: string, input: string, name: string}} Feature Its id outlasts a renaming of its input. */

const LINEAR = [
  "shift in x",
  "shift in y",
  "dx grows with x",
  "dy grows with x",
  "dx grows with y",
  "dy grows with y",
];
const MOST_FEATURES = 128;

/** @type {(prefix: string, from: number) => [string, string][]} */
const terms = (prefix, from) =>
  Array.from({ length: 20 - from }, (_, at) => {
    const [name, meaning] = [`${prefix}k${from + at + 1}`, LINEAR[from + at]];
    return [name, meaning ? `${name}: ${meaning}` : name];
  });

export function knownEffects() {
  /** By feature id, so that a choice outlasts a corrected file. @type {Map<string, {term: string, gain: number}>} */
  const chosen = new Map();
  const body = h("div");
  const about = note(
    "A setting that a controller has been moving cannot be learnt from its history. State the overlay term that one unit of it adds.",
  );
  const element = h(
    "details",
    { hidden: true },
    h("summary", {}, "Known effects"),
    h("div", { class: "stack" }, about, body),
  );
  /** @type {Feature[]} */
  let features = [];
  let shown = "";
  return {
    element,
    /** @type {(offered: typeof features, hasFields: boolean) => void} */
    show(offered, hasFields) {
      features = offered.slice(0, MOST_FEATURES);
      element.hidden = features.length === 0;
      if (shown === (shown = JSON.stringify([features.map(({ id }) => id), hasFields]))) return;
      /** @type {[string, string][]} */
      const options = [["", "Learn it"], ...terms("", 0), ...(hasFields ? terms("field.", 2) : [])];
      const rows = features.map(({ id, name }) => {
        const own = chosen.get(id) ?? { term: "", gain: 1 };
        chosen.set(id, own);
        if (!options.some(([term]) => term === own.term)) own.term = "";
        const gain = h("input", {
          type: "number",
          step: "any",
          value: own.gain,
          "aria-label": `Gain of ${name}`,
        });
        gain.addEventListener("input", () => (own.gain = gain.valueAsNumber));
        const menu = select(options, own.term, (term) => (own.term = term), {
          "aria-label": `Effect of ${name}`,
        });
        return { cells: [name, menu, gain] };
      });
      fill(body, table(["Setting", "Term", "Gain"], rows));
    },
    /** A job's `effects`. */
    value() {
      const stated = features.filter(({ id }) => chosen.get(id)?.term);
      const ofInput = (/** @type {string} */ input) =>
        Object.fromEntries(
          stated
            .filter((each) => each.input === input)
            .map(({ id, name }) => [name, chosen.get(id)]),
        );
      return Object.fromEntries(stated.map(({ input }) => [input, ofInput(input)]));
    },
  };
}
