// A wafer, with an arrow or a colour at each site. Marks that look alike share one path, so that
// thousands of sites take a few dozen elements.

import { SHADES, colour, shadeOf } from "../charts/colours.js";
import { roundDown } from "../charts/scale.js";
import { s } from "../ui/dom.js";
import { number } from "../ui/format.js";
import { fieldGrid } from "./fields.js";
import { LEGEND_HEIGHT, colourBar } from "./legend.js";
import { MOST_ARROWS, sitesOf } from "./sites.js";
import { shown } from "./view.js";
/** @import { Painter } from "./panel.js" */
/** @import { View } from "./view.js" */

const LARGEST = 420;

/** @type {Painter} */
export function paintMap(view, { values, scale, isNumbered }, width) {
  const { sites, radius, place, outline, bottom } = wafer(view, width);
  // Cells overlap a little, or rounding would open seams between them.
  const [w, h] = (sites.cell ?? [0, 0]).map((side) => tenth(side * radius + 0.3));
  const r = tenth(Math.max((sites.spacing * radius) / 2, 2));
  // The shape is relative to its site, so it is spelt once.
  const shape = sites.cell
    ? `m${-w / 2} ${-h / 2}h${w}v${h}h${-w}z`
    : `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
  const paths = Array.from({ length: SHADES }, () => "");
  let gaps = "";
  shown(view, values).forEach((value, point) => {
    if (Number.isNaN(value)) gaps += `${moveTo(place(point))}h0`;
    else paths[shadeOf(scale, value)] += moveTo(place(point)) + shape;
  });
  const ground = [outline, s("path", { class: "gaps", d: gaps })];
  // The panel writes each rank at its site, so ranks need no colours.
  if (isNumbered) return { nodes: ground, height: bottom, place };
  const marks = paths.map(
    (d, shade) => d !== "" && s("path", { d, fill: colour(scale.palette, shade) }),
  );
  const nodes = [
    ...ground,
    s("g", { class: sites.cell ? "cells" : "discs" }, marks),
    colourBar(scale, view.unit, width, bottom),
  ];
  return { nodes, height: bottom + LEGEND_HEIGHT, place };
}

/** @type {Painter} */
export function paintArrows(view, { values, scale }, width) {
  const { sites, radius, place, outline, bottom } = wafer(view, width);
  const { stride, sparse, spacing } = sites;
  const longest = radius * Math.min(Math.max((stride + 1) * spacing, 0.07), 0.25);
  const lengths = shown(view, values);
  const isCrowded = lengths.filter((length) => !Number.isNaN(length)).length > MOST_ARROWS;

  const gain = longest / scale.high;
  const [xs, ys] = view.entries;
  const paths = { gaps: "", arrows: "", "arrows cut": "" };
  lengths.forEach((length, point) => {
    if (Number.isNaN(length)) {
      if (sparse.has(point)) paths.gaps += `${moveTo(place(point))}h0`;
      return;
    }
    const isCut = length > 1.001 * scale.high;
    if (isCrowded && !sparse.has(point) && !isCut) return;
    const [x, y] = place(point);
    const factor = isCut ? longest / length : gain;
    const [dx, dy] = [values[xs[point]] || 0, values[ys[point]] || 0];
    paths[isCut ? "arrows cut" : "arrows"] += arrow(x, y, factor * dx, -factor * dy);
  });
  const marks = Object.entries(paths).map(([name, d]) => s("path", { class: name, d }));
  const reference = roundDown(scale.high);
  const key = s(
    "g",
    { class: "legend", transform: `translate(${width / 2} ${bottom + 16})` },
    s("path", { class: "arrows", d: arrow(-4 - gain * reference, 0, gain * reference, 0) }),
    s("text", { x: 4, y: 4 }, [
      `${number(reference)} ${view.unit}`.trim(),
      isCrowded && " · arrows thinned",
    ]),
  );

  return { nodes: [outline, ...marks, key], height: bottom + LEGEND_HEIGHT, place };
}

/**
 * The outline is drawn around the sites, with x to the right and y upwards.
 * @param {View} view
 * @param {number} width
 */
function wafer(view, width) {
  const { positions = [], fields } = view.axes[0];
  const sites = sitesOf(positions);
  const bottom = Math.min(width, LARGEST);
  const [cx, cy, radius] = [width / 2, bottom / 2, bottom / 2 - 10];
  /** @type {(point: number[]) => number[]} */
  const pixel = ([x, y]) => [tenth(cx + radius * x), tenth(cy - radius * y)];
  const grid = fields && fieldGrid(positions, fields);
  const boxes = grid?.centres.map(([x, y]) => {
    const [[left, top], [right, low]] = [-1, 1].map((side) =>
      pixel(sites.scaled([x + side * grid.half[0], y - side * grid.half[1]])),
    );
    return `M${left} ${top}H${right}V${low}H${left}z`;
  });
  const axes = `M${cx - radius} ${cy}h${2 * radius}M${cx} 10v${2 * radius}`;
  const outline = s(
    "g",
    {},
    s("circle", { class: "wafer", cx, cy, r: radius }),
    s("path", { class: boxes ? "fields" : "grid", d: boxes?.join("") ?? axes }),
    s("text", { x: cx + radius + 3, y: cy + 3 }, "x"),
    s("text", { class: "middle", x: cx, y: 6 }, "y"),
  );
  /** @type {(point: number) => number[]} */
  const place = (point) => pixel(sites.points[point]);
  return { sites, radius, place, outline, bottom };
}

/** @type {(x: number, y: number, dx: number, dy: number) => string} */
function arrow(x, y, dx, dy) {
  const head = Math.min(0.35, 4 / Math.hypot(dx, dy));
  /** @type {(side: number) => string} */
  const barb = (side) => `${tenth(-head * (dx + side * dy))} ${tenth(-head * (dy - side * dx))}`;
  const tip = `${tenth(x + dx)} ${tenth(y + dy)}`;
  return `M${x} ${y}L${tip}l${barb(0.5)}M${tip}l${barb(-0.5)}`;
}

/** @type {(place: number[]) => string} */
const moveTo = (place) => `M${place[0]} ${place[1]}`;

/** @type {(pixels: number) => number} */
const tenth = (pixels) => Math.round(10 * pixels) / 10;
