// A heat map: a canvas with one pixel for each cell, stretched between axes.

import { PALETTES, shadeOf } from "../charts/colours.js";
import { frame } from "../charts/frame.js";
import { h, s } from "../ui/dom.js";
import { LEGEND_HEIGHT, colourBar } from "./legend.js";
import { shown } from "./view.js";

/** @type {import("./panel.js").Painter} */
export function paintGrid(view, { values, scale }, width) {
  const [down, across] = view.axes;
  const image = new ImageData(across.size, down.size);
  shown(view, values).forEach((value, point) => {
    if (Number.isNaN(value)) return;
    image.data.set(PALETTES[scale.palette][shadeOf(scale, value)], 4 * point);
    image.data[4 * point + 3] = 255;
  });
  const canvas = h("canvas", { width: across.size, height: down.size });
  canvas.getContext("2d")?.putImageData(image, 0, 0);

  // Cells are square where the grid's proportions allow it.
  const aspect = Math.min(Math.max(down.size / across.size, 0.55), 1.1);
  const height = Math.min(aspect * (width - 50), 380) + 46;
  const axes = frame(width, height, indexAxis(across), indexAxis(down), true);
  const { left, right, top, bottom } = axes;
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  return {
    nodes: [
      s("foreignObject", box, canvas),
      ...axes.nodes,
      colourBar(scale, view.unit, width, height),
    ],
    height: height + LEGEND_HEIGHT,
    place: (point) => [axes.x(point % across.size), axes.y(Math.floor(point / across.size))],
  };
}

/**
 * An axis with equal room for each index of a mode.
 * @param {import("./modes.js").Mode} mode
 * @returns {import("../charts/frame.js").Axis}
 */
export function indexAxis({ size, title, label, names }) {
  return { low: -0.5, high: size - 0.5, whole: true, title: names ? "" : title, text: label };
}
