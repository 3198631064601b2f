// The effects that were stated in training, and how the data agree with them.

import { h } from "../../ui/dom.js";
import { count, number } from "../../ui/format.js";
import { card, note, table } from "../../ui/parts.js";

/** @param {Api.Version} version */
export function gainsCard({ inputs, report }) {
  const rows = inputs.flatMap(({ name, features, known_features: stated }) => {
    const gains = (report.effects ?? []).filter(({ input }) => input === name);
    const shared = gains.find(({ index }) => index === null);
    if (shared) return [row(name, `${count(stated.length, "feature")} together`, shared)];
    const byIndex = new Map(gains.map((gain) => [gain.index, gain]));
    return stated.map((at) => row(name, features?.[at] ?? String(at), byIndex.get(at)));
  });
  return (
    rows.length > 0 &&
    card(
      "Stated effects",
      note(
        "The model uses these effects as they were stated. A gain is the effect that the data suggest, over the stated one, so 1 is agreement. A controller draws gains towards zero: do not calibrate a tool by them.",
      ),
      h("div", { class: "short" }, table(["Input", "Setting", "#Gain", "#95% interval"], rows)),
    )
  );
}

/** @type {(input: string, setting: string, found?: Api.EffectGain) => {cells: string[]}} */
function row(input, setting, found) {
  const figures = found
    ? [number(found.gain), `${number(found.lower)} to ${number(found.upper)}`]
    : ["–", "The data cannot tell"];
  return { cells: [input, setting, ...figures] };
}
