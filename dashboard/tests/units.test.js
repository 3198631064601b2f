// The parts that need no browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { PALETTES } from "../site/charts/colours.js";
import { padded, ticks } from "../site/charts/scale.js";
import { strips } from "../site/charts/timeline.js";
import { appended } from "../site/pages/model/line/log.js";
import { inputRoles, namesOf, responseRoles } from "../site/pages/train/roles.js";
import { modesOf, unitOf } from "../site/pictures/modes.js";
import { sitesOf } from "../site/pictures/sites.js";
import { projectionsOf, viewOf } from "../site/pictures/view.js";
import { coarse, number, percent, setting } from "../site/ui/format.js";

const TRIANGLE = {
  0: [
    [0, 0],
    [1, 0],
    [0, 1],
  ],
};
const modes = (shape, coordinates = {}, values = []) =>
  modesOf({ response_shape: shape, coordinates, labels: { sites: null, values } });

test("values have the units of their columns, whatever training called them", () => {
  const tables = { parts: { response: { units: { dx: "nm", X: "mm" } } } };
  const labels = { sites: null, values: ["dx", "dy (nm)"], tables };
  const [, values] = modesOf({ response_shape: [3, 2], coordinates: TRIANGLE, labels });
  assert.deepEqual([values.names, unitOf(labels)], [["dx (nm)", "dy (nm)"], "nm"]);
});

test("the first picture suits the response", () => {
  const first = (...layout) => projectionsOf(modes(...layout))[0].kind;
  assert.equal(first([3, 2], TRIANGLE), "arrows");
  assert.equal(first([3, 2], TRIANGLE, ["Overlay X (nm)", "Overlay Y (nm)"]), "arrows");
  assert.equal(first([3, 2], TRIANGLE, ["oxide", "depth"]), "map");
  assert.equal(first([3, 1], TRIANGLE), "map");
  assert.equal(
    first([2], {
      0: [
        [0, 0, 1],
        [0, 0, 2],
      ],
    }),
    "curve",
  );
  assert.equal(first([11, 11]), "grid");
  assert.equal(first([2, 11, 11, 4]), "grid");
  assert.equal(first([24, 2]), "curve");
  assert.equal(first([]), "curve");
});

test("dx is the arrows' first component, whichever column came first", () => {
  const all = modes([3, 2], TRIANGLE, ["dy", "dx"]);
  const { entries } = viewOf(all, projectionsOf(all)[0], [0, 0]);
  assert.deepEqual(entries, [Int32Array.of(1, 3, 5), Int32Array.of(0, 2, 4)]);
});

test("every site lies inside the outline, wherever the origin is", () => {
  for (const positions of [
    TRIANGLE[0],
    [
      [500, 7],
      [501, 7],
    ],
    [
      [-9e4, 0],
      [0, 1],
      [3e4, 9e4],
    ],
  ]) {
    const { points, spacing } = sitesOf(positions);
    assert.ok(spacing > 0 && points.every((point) => Math.hypot(...point) < 1));
  }
});

test("thinning a lattice keeps an even share of it", () => {
  const positions = Array.from({ length: 3600 }, (_, n) => [
    3.7 * (n % 60),
    5 * Math.floor(n / 60),
  ]);
  const kept = [...sitesOf(positions).sparse];
  assert.equal(kept.length, 900);
  assert.ok(kept.every((n) => n % 2 === 0 && Math.floor(n / 60) % 2 === 0));
});

test("ticks lie in their range and read differently, at any size and offset", () => {
  const ends = [
    [0, 1],
    [-0.92, 0.92],
    [-3e-9, 2e-9],
    [21.984, 21.991],
    [1e6, 1e6 + 0.5],
    [-1e30, 4e30],
    [5, 5],
    [0, 0],
  ];
  for (const [low, high] of ends) {
    const range = padded({ low, high }, 0.05);
    const values = ticks(range, 2);
    const labels = values.map((value) => number(value, range.high - range.low));
    assert.ok(
      values.length >= 2 && values[0] >= range.low - 1e-12 && values.at(-1) <= range.high + 1e-12,
    );
    assert.equal(new Set(labels).size, values.length, labels.join());
  }
});

test("numbers keep the digits that matter", () => {
  assert.deepEqual(
    [-0.123456, 12345.6, 2.5e-7, NaN].map((x) => number(x)),
    ["−0.123", "12346", "2.5e−7", "–"],
  );
  assert.deepEqual(
    [coarse(21.98437, 0.2), coarse(-5.8e-6, 0.04), coarse(7.25, 0)],
    [21.984, 0, 7.25],
  );
  assert.deepEqual([0.996, 0.5, 0.004].map(percent), ["99.6%", "50%", "0.4%"]);
});

test("colours can be ordered by luminance alone", () => {
  const luminance = (rgb) =>
    [0.2126, 0.7152, 0.0722].reduce((sum, weight, at) => sum + weight * (rgb[at] / 255) ** 2.2, 0);
  const rises = (colours) =>
    colours.every((rgb, at) => at === 0 || luminance(rgb) > luminance(colours[at - 1]));
  assert.ok(rises(PALETTES.sequential));
  assert.ok(
    rises(PALETTES.diverging.slice(0, 32)) && rises(PALETTES.diverging.slice(31).reverse()),
  );
});

test("columns have the proposed roles, and the user's choice wins", () => {
  const sheet = (names, chosen = [], layout = {}) => ({
    look: { columns: names.map((name) => ({ name, numeric: !/name|tag/i.test(name) })) },
    chosen: new Map(chosen),
    layout,
  });
  const proposed = { sample: ["wafer"], site: ["X (mm)"], values: ["cd"], context: ["chuck"] };
  const metrology = sheet(["Wafer", "X (mm)", "site", "cd", "depth"], [["depth", "values"]]);
  assert.deepEqual(responseRoles(metrology, proposed), [
    "sample",
    "site",
    "ignore",
    "values",
    "values",
  ]);
  const settings = sheet(["WAFER", "dose", "focus", "chuck", "tag", "t"], [["focus", "ignore"]], {
    step: "t",
  });
  const named = { sample: ["wafer"], site: ["X (mm)"], values: ["cd"], field: [] };
  assert.deepEqual(inputRoles(settings, proposed, named, false), [
    "sample",
    "feature",
    "ignore",
    "context",
    "ignore",
    "layout",
  ]);
  const turned = sheet(["X (mm)", "W1", "W2"], [], { transposed: true });
  const names = (role) => namesOf(turned, responseRoles(turned, proposed), proposed, role);
  assert.deepEqual(["sample", "site", "values"].map(names), [["wafer"], ["X (mm)"], ["cd"]]);
});

test("only wafers that come after all known ones are appended to a log", () => {
  const wafers = (...pairs) => pairs.map(([id, revision]) => ({ id, revision }));
  const known = wafers(["a", 1], ["b", 2]);
  assert.deepEqual(
    appended(known, 2, wafers(["b", 2], ["c", 3], ["d", 3]), 3),
    wafers(["c", 3], ["d", 3]),
  );
  assert.equal(appended(known, 2, wafers(["late", 3], ["b", 2], ["c", 3]), 3), null);
  assert.equal(appended(known, 2, wafers(["b", 2], ["c", 4]), 4), null, "revision 3 retracted one");
  assert.equal(appended(known, 2, wafers(["b", 2], ["a", 3]), 3), null);
});

test("a strip keeps its lowest, its middle and its highest wafer", () => {
  assert.deepEqual(
    strips([1, 1.2, 1.3, 2, 3], [5, 9, 2, NaN, 4], (time) => time, 1),
    [
      { u: 1, quartiles: [2, 5, 5, 9, 9] },
      { u: 3, quartiles: [4, 4, 4, 4, 4] },
    ],
  );
});

test("a wafer whose table has Y before X is not drawn transposed", () => {
  const second = (...columns) => {
    const labels = { sites: { columns, rows: [] }, values: [] };
    return modesOf({ response_shape: [3], coordinates: TRIANGLE, labels })[0].positions[1];
  };
  assert.deepEqual(second("Y (mm)", "X (mm)"), [0, 1]);
  assert.deepEqual(second("Y (mm)", "X"), [0, 1]);
  assert.deepEqual(second("name", "Die Y", "Die X"), [0, 1]);
  assert.deepEqual(second("name", "Die X", "Die Y"), [1, 0]);
});

test("a setting on the tool's step keeps its digits, and any other is rounded", () => {
  assert.deepEqual(
    [117.5, 1175 * 0.1, 117.4567891].map((value) => setting(value, 120)),
    [117.5, 117.5, 117],
  );
});
