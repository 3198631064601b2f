// The controls that choose a picture and a slice.

import { fill, h } from "../ui/dom.js";
import { field, select } from "../ui/parts.js";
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
  let [projection, at] = [projections[0], modes.map(() => 0)];
  const slices = h("div", { class: "contents" });

  const { unmeasured_entries: entries, unmeasured_count: total } = version.report;
  // The report's list is cut short past a limit, and part of it would be no use.
  const unmeasured = new Set(
    entries.length === total ? entries.map((entry) => placeOf(modes, entry)) : [],
  );
  const toggle = h("input", { type: "checkbox", checked: !hasOutside(modes, projection, total) });
  toggle.addEventListener("change", () => {
    update();
    onChange();
  });

  const current = () => viewOf(modes, projection, at, toggle.checked ? new Set() : unmeasured);
  const update = () => (chooser.view = current());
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
    0,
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
 * Whether the entries that no sample measured are likely to lie off the part, as the corners of a
 * grid over a round wafer do. Nobody wants those predicted, and they would set the scale.
 * @param {Mode[]} modes
 * @param {import("./view.js").Projection} projection
 * @param {number} unmeasured
 */
function hasOutside(modes, { kind }, unmeasured) {
  return kind === "grid" && unmeasured < (modes[0].size * modes[0].stride) / 3;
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
