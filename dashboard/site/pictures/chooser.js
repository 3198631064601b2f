// The controls that choose a picture and a slice. The choice is kept in the address.

import { fill, h } from "../ui/dom.js";
import { field, select } from "../ui/parts.js";
import { currentRoute, remember } from "../ui/route.js";
import { modesOf, placeOf } from "./modes.js";
import { projectionsOf, slicedModes, viewOf } from "./view.js";
/** @import { Mode } from "./modes.js" */

/**
 * @param {Api.Version} version
 * @param {() => void} onChange Called when the user has changed `view`.
 */
export function viewChooser(version, onChange) {
  const modes = modesOf(version);
  const projections = projectionsOf(modes);
  const { query } = currentRoute();
  let projection = projections[indexIn(query.get("picture"), projections.length)];
  let at = modes.map(({ size }, mode) => indexIn(query.get("slice")?.split("-")[mode], size));
  const slices = h("div", { class: "contents" });

  const unmeasured = unmeasuredOf(version, modes);
  const startsShown = offPart(version).size === 0;
  const asked = query.get("unmeasured");
  const toggle = h("input", { type: "checkbox", checked: asked ? asked === "shown" : startsShown });
  toggle.addEventListener("change", () => {
    update();
    onChange();
  });

  const current = () => viewOf(modes, projection, at, toggle.checked ? new Set() : unmeasured);
  function update() {
    chooser.view = current();
    const visibility = toggle.checked ? "shown" : "hidden";
    remember({
      picture: projection === projections[0] ? null : String(projections.indexOf(projection)),
      slice: at.some((index) => index > 0) ? at.join("-") : null,
      unmeasured: toggle.checked === startsShown ? null : visibility,
    });
  }
  function showSlices() {
    const sliced = slicedModes(modes, projection).filter((mode) => mode.size > 1);
    const controls = sliced.map((mode) =>
      sliceControl(mode, at[modes.indexOf(mode)], (index) => {
        at[modes.indexOf(mode)] = index;
        update();
        onChange();
      }),
    );
    fill(slices, controls);
  }
  const kinds = select(
    projections.map(({ label }, index) => [index, label]),
    projections.indexOf(projection),
    (index) => {
      projection = projections[Number(index)];
      showSlices();
      update();
      onChange();
    },
  );

  const chooser = {
    element: h(
      "div",
      { class: "row" },
      projections.length > 1 && field("Picture", kinds),
      slices,
      unmeasured.size > 0 &&
        h("label", { class: "row tight note" }, toggle, "Show never-measured entries"),
    ),
    view: current(),
    /**
     * Turns to the slice that holds an entry.
     * @param {number[]} entry
     */
    reveal(entry) {
      at = [...entry];
      showSlices();
      update();
    },
  };
  showSlices();
  return chooser;
}

/**
 * An index from the address, or 0 if it is none below `length`.
 * @param {string | null | undefined} text
 * @param {number} length
 */
function indexIn(text, length) {
  const index = Number(text);
  return Number.isInteger(index) && index > 0 && index < length ? index : 0;
}

/** @type {(version: Api.Version, modes: Mode[]) => Set<number>} */
function unmeasuredOf({ report }, modes) {
  const { unmeasured_entries: entries, unmeasured_count: total } = report;
  // The report's list is cut short past a limit, and part of it would be no use.
  return new Set(entries.length === total ? entries.map((entry) => placeOf(modes, entry)) : []);
}

/**
 * The entries that no sample measured, if they are likely to lie off the part, as the corners of a
 * grid over a round wafer do. Nobody wants those predicted, and they would set the scale.
 * @param {Api.Version} version
 * @returns {Set<number>}
 */
export function offPart(version) {
  const modes = modesOf(version);
  const unmeasured = unmeasuredOf(version, modes);
  const isGrid = projectionsOf(modes)[0].kind === "grid";
  return isGrid && unmeasured.size < (modes[0].size * modes[0].stride) / 3 ? unmeasured : new Set();
}

/**
 * @param {Mode} mode
 * @param {number} index
 * @param {(index: number) => void} choose
 */
function sliceControl(mode, index, choose) {
  if (mode.names || mode.size <= 3) {
    /** @type {[number, string][]} */
    const options = Array.from({ length: mode.size }, (_, each) => [each, mode.label(each)]);
    return field(
      mode.title,
      select(options, index, (chosen) => choose(Number(chosen))),
    );
  }
  const slider = h("input", { type: "range", min: 0, max: mode.size - 1, value: index });
  const output = h("output", {}, mode.label(index));
  slider.addEventListener("input", () => {
    slider.ariaValueText = output.value = mode.label(slider.valueAsNumber);
    choose(slider.valueAsNumber);
  });
  return h("div", { class: "row tight" }, field(mode.title, slider), output);
}
