// One observed wafer: its maps, its overlay in parts, its recorded advice, and retracting it.

import { Problem } from "../../../api/request.js";
import { getAdviceRecord, getObservation, retract } from "../../../api/routes.js";
import { viewChooser } from "../../../pictures/chooser.js";
import { flatten, minus, modesOf, placeOf } from "../../../pictures/modes.js";
import { overlayParts } from "../../../pictures/overlay-parts.js";
import { panel, panelRow } from "../../../pictures/panel.js";
import { differenceScale, rangeOf, valueScale } from "../../../pictures/scales.js";
import { ask } from "../../../ui/dialog.js";
import { fill, h } from "../../../ui/dom.js";
import { badge, card, note, warnings } from "../../../ui/parts.js";
import { currentRoute, remember } from "../../../ui/route.js";
import { attempt, coalesced } from "../../../ui/tasks.js";
import { timeName } from "./clock.js";
import { recordedAdvice } from "./record.js";
/** @import { View } from "../../../pictures/view.js" */

/** @type {Record<string, string | undefined>} */
export const ALARMS = {
  wild_sample: "Wild wafer",
  step: "Step",
  stuck_gauge: "Stuck gauge",
  wild_input: "Wild input",
};

/**
 * The card shows the wafer that the address names.
 * @param {Api.Version} version
 * @param {() => void} onChoice
 */
export function waferCard(version, onChoice) {
  let wanted = currentRoute().query.get("wafer");
  /** @type {Api.ObservedSample | null} */
  let wafer = null;
  /** The replies on show, as text. Equal ones are not drawn again, which would lose the reader's place. */
  let shown = "";
  const [problems, outcome, about] = [h("div"), h("div"), h("div", { class: "row" })];
  const [maps, advice] = [h("div", { class: "stack" }), h("div")];
  const draw = () =>
    wafer && fill(maps, pictures(version, wafer, chooser.view), warnings(wafer.warnings));
  const chooser = viewChooser(version, draw);
  const close = h("button", { type: "button", onclick: () => open(null) }, "Close");
  const element = card(
    "Wafer",
    h("div", { class: "row" }, about, h("div", { class: "row push" }, chooser.element, close)),
    problems,
    outcome,
    maps,
    advice,
  );
  element.hidden = wanted === null;

  /** @param {Api.ObservedSample} observed */
  async function takeBack({ id, trained_on: isTrainedOn }) {
    const effect = isTrainedOn
      ? `Version ${version.version} was trained on ${id}, and cannot forget it. The wafer leaves the log, and the next retraining leaves it out.`
      : `Version ${version.version} will be as if ${id} had never been measured.`;
    const body = [h("p", {}, effect), note("To undo that, post it again.")];
    if (!(await ask("Retract this wafer", body, "Retract"))) return;
    fill(outcome, warnings((await retract(version, id)).warnings));
    await load();
  }

  /** @param {Api.ObservedSample} observed */
  function describe(observed) {
    const { time, context, alarm } = observed;
    const onclick = () => attempt(() => takeBack(observed), problems);
    return [
      time !== null && note(timeName(time, version)),
      ...Object.entries(context).map(([column, label]) => badge(`${column} ${label}`)),
      alarm && badge(ALARMS[alarm] ?? alarm, "bad"),
      observed.trained_on && badge("in the training data"),
      h("button", { type: "button", onclick }, "Retract"),
    ];
  }

  async function refresh() {
    const id = wanted;
    if (id === null) return;
    const replies = await Promise.all([
      getObservation(version, id).catch(nullIfAbsent),
      getAdviceRecord(version.model, id).catch(nullIfAbsent),
    ]);
    const text = JSON.stringify(replies);
    if (id !== wanted || text === shown) return;
    const [observed, record] = replies;
    [wafer, shown] = [observed, text];
    fill(about, h("span", { class: "strong" }, id), wafer && describe(wafer));
    if (wafer) draw();
    else
      fill(
        maps,
        note("The log has no readings with this id. None were posted, or they were retracted."),
      );
    fill(advice, record && recordedAdvice(version, record));
  }
  const load = coalesced(refresh, problems);

  /** @param {string | null} id */
  async function open(id) {
    [wanted, wafer, shown, element.hidden] = [id, null, "", id === null];
    for (const part of [about, outcome, maps, advice]) fill(part);
    remember({ wafer: id }, { isStep: true });
    onChoice();
    await load();
    element.scrollIntoView({ block: "nearest" });
  }
  return { element, id: () => wanted, open, refresh: load };
}

/** @param {unknown} error */
function nullIfAbsent(error) {
  if (error instanceof Problem && error.status === 404) return null;
  throw error;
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
