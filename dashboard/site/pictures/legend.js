import { PALETTES, SHADES, colour } from "../charts/colours.js";
import { linear, ticks } from "../charts/scale.js";
import { s } from "../ui/dom.js";
import { number } from "../ui/format.js";

export const LEGEND_HEIGHT = 36;

/**
 * The key to a colour scale, centred under a picture.
 * @param {import("./panel.js").Scale} scale
 * @param {string} unit
 * @param {number} width
 * @param {number} top
 */
export function colourBar(scale, unit, width, top) {
  const length = Math.min(width - 80, 240);
  const left = (width - length) / 2;
  const step = length / SHADES;
  const shades = PALETTES[scale.palette].map((_, shade) => {
    const fill = colour(scale.palette, shade);
    return s("rect", { x: left + shade * step, width: step, height: 8, fill });
  });
  const x = linear(scale, left, left + length);
  const labels = ticks(scale, length / 55).flatMap((value) => [
    s("path", { class: "axis", d: `M${x(value)} 8v3` }),
    s("text", { class: "middle", x: x(value), y: 23 }, number(value, scale.high - scale.low)),
  ]);
  return s(
    "g",
    { class: "legend", transform: `translate(0 ${top + 8})` },
    s("g", { class: "cells" }, shades),
    labels,
    s("text", { x: left + length + 6, y: 8 }, unit),
  );
}
