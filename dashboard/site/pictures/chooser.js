// The controls that choose a picture and a slice.

import { fill, h } from "../ui/dom.js";
import { field, select } from "../ui/parts.js";
import { modesOf } from "./modes.js";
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

  const update = () => (chooser.view = viewOf(modes, projection, at));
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
    element: h("div", { class: "row" }, projections.length > 1 && field("Picture", kinds), slices),
    view: viewOf(modes, projection, at),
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
