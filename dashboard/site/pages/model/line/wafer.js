// One observed wafer: its maps, its overlay in parts, and retracting it.

import { getObservation, retract } from "../../../api/routes.js";
import { viewChooser } from "../../../pictures/chooser.js";
import { flatten, minus, modesOf, placeOf } from "../../../pictures/modes.js";
import { overlayParts } from "../../../pictures/overlay-parts.js";
import { panel, panelRow } from "../../../pictures/panel.js";
import { differenceScale, rangeOf, valueScale } from "../../../pictures/scales.js";
import { ask } from "../../../ui/dialog.js";
import { fill, h } from "../../../ui/dom.js";
import { badge, card, note, warnings } from "../../../ui/parts.js";
import { attempt, coalesced } from "../../../ui/tasks.js";
/** @import { View } from "../../../pictures/view.js" */

/** @type {Record<string, string | undefined>} */
export const ALARMS = {
  wild_sample: "Wild wafer",
  step: "Step",
  stuck_gauge: "Stuck gauge",
  wild_input: "Wild input",
};

/**
 * @param {Api.Version} version
 * @param {() => void} onChoice
 */
export function waferCard(version, onChoice) {
  /** @type {string | null} */
  let wanted = null;
  /** @type {Api.ObservedSample | undefined} */
  let wafer;
  const [problems, about, maps] = [
    h("div"),
    h("div", { class: "row" }),
    h("div", { class: "stack" }),
  ];
  const draw = () =>
    wafer && fill(maps, pictures(version, wafer, chooser.view), warnings(wafer.warnings));
  const chooser = viewChooser(version, draw);
  const element = card(
    "Wafer",
    h("div", { class: "row" }, about, h("div", { class: "push" }, chooser.element)),
    problems,
    maps,
  );
  element.hidden = true;

  /** @param {string} id */
  async function takeBack(id) {
    const body = [
      h("p", {}, `The model will be as if ${id} had never been measured.`),
      note("To undo that, post it again."),
    ];
    if (!(await ask("Retract this wafer", body, "Retract"))) return;
    await retract(version, id);
    [wanted, element.hidden] = [null, true];
  }
  const load = coalesced(async () => {
    fill(about);
    fill(maps);
    if (wanted === null) return;
    const { id, context, alarm } = (wafer = await getObservation(version, wanted));
    const onclick = () => attempt(() => takeBack(id), problems);
    fill(
      about,
      h("span", { class: "strong" }, id),
      Object.entries(context).map(([column, label]) => badge(`${column} ${label}`)),
      alarm && badge(ALARMS[alarm] ?? alarm, "bad"),
      h("button", { type: "button", onclick }, "Retract"),
    );
    draw();
    element.scrollIntoView({ block: "nearest" });
  }, problems);
  return {
    element,
    id: () => wanted,
    /** @param {string} id */
    open(id) {
      [wanted, element.hidden] = [id, false];
      onChoice();
      load();
    },
  };
}

/** @type {(version: Api.Version, wafer: Api.ObservedSample, view: View) => HTMLElement[]} */
function pictures(version, wafer, view) {
  const [measured, prediction, completed] = [wafer.measured, wafer.prediction, wafer.completed].map(
    flatten,
  );
  const modes = modesOf(version);
  const flyers = new Set(wafer.suspects.map(({ entry }) => placeOf(modes, entry)));
  const scale = valueScale(view, rangeOf(view, completed, prediction));
  const residual = minus(measured, prediction);
  const reach = rangeOf(
    view,
    residual.map((value, entry) => (flyers.has(entry) ? NaN : value)),
  );
  const panels = ["Measured", "Predicted", "Surprise"].map(panel);
  panels[0].show(view, {
    values: measured,
    scale,
    flyers,
    areReadings: true,
    caption: flyers.size > 0 ? "flyers ringed" : "",
  });
  panels[1].show(view, { values: prediction, scale, caption: "before its readings came" });
  panels[2].show(view, {
    values: residual,
    scale: differenceScale(reach, 2 * version.report.noise),
    flyers,
    areReadings: true,
    caption: "measured − predicted",
  });
  const parts = [...overlayParts(version, completed, wafer)];
  const partScale =
    view.kind === "arrows"
      ? scale
      : differenceScale(rangeOf(view, ...parts.map(([, values]) => values)), 0);
  const partPanels = parts.map(([title, values]) => {
    const own = panel(title);
    own.show(view, { values, scale: partScale, caption: "of the completed map" });
    return own;
  });
  return [panels, partPanels].filter((row) => row.length > 0).map((row) => panelRow(...row));
}
