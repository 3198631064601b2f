// A training sample: measured, completed and residual, side by side.

import { getSample } from "../../api/routes.js";
import { viewChooser } from "../../pictures/chooser.js";
import { flatten, minus, modesOf, placeOf } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { differenceScale, rangeOf, valueScale } from "../../pictures/scales.js";
import { shown } from "../../pictures/view.js";
import { fill, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { card, field, note } from "../../ui/parts.js";
import { currentRoute, modelLink, remember } from "../../ui/route.js";
import { coalesced } from "../../ui/tasks.js";

const TITLE = "Training samples";

/**
 * @param {Api.Version} version
 * @returns {{element: HTMLElement, reveal: (flyer: Api.Outlier) => void}}
 */
export function samplesCard(version) {
  const { job, report } = version;
  if (!job) {
    const element = card(TITLE, note("This version came without its training data."));
    return { element, reveal() {} };
  }
  /** @type {Api.Sample | undefined} */
  let sample;
  const panels = ["Measured", "Completed", "Residual"].map(panel);
  const draw = () => sample && drawSample(version, sample, chooser.view, panels);
  const chooser = viewChooser(version, draw);
  const [problems, name, tryIt] = [
    h("div"),
    h("span", { class: "strong" }),
    h("a", {}, "Try its inputs"),
  ];
  const pictures = h("div", { hidden: true }, panelRow(...panels));
  const index = h("input", {
    type: "number",
    min: 0,
    max: report.samples - 1,
    value: currentRoute().query.get("sample") ?? 0,
    required: true,
  });

  const hint = note(`The samples are numbered from 0 to ${report.samples - 1}.`);
  const show = coalesced(async () => {
    hint.hidden = index.validity.valid;
    // The last sample must not pass for the one whose number is in the box.
    if (!hint.hidden) return clear();
    sample = await getSample(job, index.valueAsNumber).catch((error) => {
      clear();
      throw error;
    });
    const group = sample.key?.includes(sample.group ?? "") ? null : sample.group;
    fill(name, [sample.key?.join(" / "), group && `group ${group}`].filter(Boolean).join(", "));
    tryIt.href = `${modelLink(version.model, version.version, "what-if")}&sample=${sample.index}`;
    pictures.hidden = tryIt.hidden = false;
    draw();
  }, problems);
  function clear() {
    fill(name);
    pictures.hidden = tryIt.hidden = true;
  }
  function load() {
    remember({ sample: index.value });
    show();
  }
  index.addEventListener("input", load);
  show();

  /** @type {(label: string, text: string, step: number) => HTMLElement} */
  const stepper = (label, text, step) => {
    const onclick = () => {
      index.valueAsNumber =
        ((index.validity.valid ? index.valueAsNumber : 0) + step + report.samples) % report.samples;
      load();
    };
    return h("button", { type: "button", "aria-label": label, onclick }, text);
  };
  const steps = [stepper("Previous sample", "‹", -1), stepper("Next sample", "›", 1)];
  const controls = h(
    "div",
    { class: "row" },
    h("div", { class: "row tight" }, field("Sample", index), steps),
    name,
    tryIt,
    h("div", { class: "push" }, chooser.element),
  );
  const element = card(TITLE, controls, hint, problems, pictures);
  return {
    element,
    reveal(flyer) {
      index.valueAsNumber = flyer.sample;
      chooser.reveal(flyer.entry);
      load();
      element.scrollIntoView({ block: "nearest" });
      index.focus({ preventScroll: true });
    },
  };
}

/**
 * @param {Api.Version} version
 * @param {Api.Sample} sample
 * @param {import("../../pictures/view.js").View} view
 * @param {ReturnType<typeof panel>[]} panels
 */
function drawSample(version, sample, view, [left, middle, right]) {
  const [measured, completed, prediction] = [
    sample.measured,
    sample.completed,
    sample.prediction,
  ].map(flatten);
  const residual = minus(measured, prediction);
  const modes = modesOf(version);
  const flyers = new Set(
    version.report.outliers
      .filter((flyer) => flyer.sample === sample.index)
      .map(({ entry }) => placeOf(modes, entry)),
  );
  // One flyer would flatten all else, so the scales leave flyers out.
  /** @type {(values: Float64Array) => Float64Array} */
  const tame = (values) => values.map((value, entry) => (flyers.has(entry) ? NaN : value));
  const scale = valueScale(view, rangeOf(view, tame(completed), prediction));
  const known = shown(view, measured).filter((value) => !Number.isNaN(value)).length;
  const hasFlyers = view.entries.some((each) => each.some((entry) => flyers.has(entry)));
  const caption = `${count(known)} of ${count(view.entries[0].filter((entry) => entry >= 0).length)}${hasFlyers ? ", flyers ringed" : ""}`;

  left.show(view, { values: measured, scale, flyers, areReadings: true, caption });
  middle.show(view, { values: completed, scale, flyers, caption: "from readings and inputs" });
  right.show(view, {
    values: residual,
    scale: differenceScale(rangeOf(view, tame(residual)), 2 * version.report.noise),
    flyers,
    areReadings: true,
    caption: "measured − predicted",
  });
}
