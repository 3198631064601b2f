// Move an input, and watch the prediction and its uncertainty.

import { INTERVAL, getPolicy, getSample, predict } from "../../api/routes.js";
import { viewChooser } from "../../pictures/chooser.js";
import { flatten, minus } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { differenceScale, growingRange, rangeOf, valueScale } from "../../pictures/scales.js";
import { h, patch } from "../../ui/dom.js";
import { percent } from "../../ui/format.js";
import { card, note, warnings } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
import { adviceCard } from "./advice.js";
import { covariates } from "./covariates.js";
import { asRequest, startingValues } from "./inputs.js";
import { knobs } from "./knobs.js";
import { policySummary } from "./policy/document.js";
import { specCard } from "./spec.js";
/** @import { View } from "../../pictures/view.js" */

/**
 * @param {Api.Version} version
 * @param {string | null} index The training sample to start from. By default, the average.
 * @param {import("./live.js").Live} live
 */
export async function whatIf(version, index, live) {
  const { inputs, job } = version;
  const sample = job && index ? await getSample(job, Number(index)) : undefined;
  const start = startingValues(inputs, sample);
  const policy = policySummary(await getPolicy(version.model));
  const where = covariates(version, onChange, sample, policy.labels);
  let reply = await predict(version, asRequest(inputs, start), where.fields());
  // The prediction at the starting inputs follows the context, so that a link shows the same change.
  let origin = { place: JSON.stringify(where.fields()), values: flatten(reply.prediction) };
  const pictures = predictionPictures(version.report.noise);
  const [problems, cautions] = [h("div"), h("div", { "aria-live": "polite" })];

  function draw() {
    pictures.show(chooser.view, reply, origin.values);
    patch(cautions, warnings(reply.warnings));
  }
  const update = coalesced(async () => {
    try {
      const fields = where.fields();
      const place = JSON.stringify(fields);
      const [moved, first] = await Promise.all([
        predict(version, asRequest(inputs, controls.values), fields),
        place !== origin.place && predict(version, asRequest(inputs, start), fields),
      ]);
      reply = moved;
      if (first) origin = { place, values: flatten(first.prediction) };
      pictures.element.hidden = cautions.hidden = false;
      draw();
    } catch (error) {
      // The pictures are those of an earlier question.
      pictures.element.hidden = cautions.hidden = true;
      throw error;
    }
  }, problems);
  function onChange() {
    advice.review();
    update();
    spec.update();
  }
  const controls = knobs(inputs, start, policy.adjusted, onChange);
  const chooser = viewChooser(version, () => {
    pictures.rescale();
    draw();
    advice.redraw();
  });
  const spec = specCard(version, policy.hasSpec, () => ({
    inputs: asRequest(inputs, controls.values),
    where: where.fields(),
  }));
  const advice = adviceCard(version, {
    controls,
    where: where.fields,
    spec: spec.fields,
    view: () => chooser.view,
    start,
    origin: origin.values,
    policy,
  });
  draw();
  spec.update();
  await live.follow(advice.checkAge);

  function reset() {
    pictures.rescale();
    controls.set(start);
  }
  const from = sample
    ? (sample.key?.join(" / ") ?? `sample ${sample.index}`)
    : "the training average";
  const inputsCard = card(
    "Inputs",
    note(`They start at ${from}. A slider spans the training data.`),
    where.element,
    controls.element,
    h("div", {}, h("button", { type: "button", onclick: reset }, "Reset")),
  );
  const prediction = card(
    "Predicted response",
    chooser.element,
    pictures.element,
    problems,
    cautions,
  );
  return h(
    "div",
    { class: "workbench", oninput: advice.review, onchange: advice.review },
    inputsCard,
    prediction,
    h("div", { class: "stack wide" }, spec.element, advice.element),
  );
}

/**
 * Their scales only grow while inputs move, or a larger response would look the same.
 * @param {number} noise
 */
function predictionPictures(noise) {
  const panels = ["Prediction", "Change", "Uncertainty"].map(panel);
  let ranges = panels.map(growingRange);
  return {
    element: panelRow(...panels),
    rescale: () => (ranges = panels.map(growingRange)),
    /** @type {(view: View, reply: Api.Prediction, origin: Float64Array) => void} */
    show(view, reply, origin) {
      const [values, ...band] = [reply.prediction, reply.lower, reply.upper].map(flatten);
      const hasBand = view.kind === "curve";
      const scale = valueScale(view, ranges[0](rangeOf(view, values, ...(hasBand ? band : []))));
      const caption = hasBand ? `with its ${percent(INTERVAL)} band` : "";
      panels[0].show(view, { values, band, scale, caption });

      const change = minus(values, origin);
      const reach = differenceScale(ranges[1](rangeOf(view, change)), 2 * noise);
      panels[1].show(view, { values: change, scale: reach, caption: "from the start" });

      const [flat, spread] = halfWidths(view, band);
      panels[2].show(flat, {
        values: spread,
        scale: valueScale(flat, ranges[2](rangeOf(flat, spread))),
        caption: `± at ${percent(INTERVAL)}`,
      });
    },
  };
}

/**
 * Half the width of each interval, and a view of it. An arrow gets its wider component's.
 * @param {View} view
 * @param {Float64Array[]} band
 * @returns {[View, Float64Array]}
 */
function halfWidths(view, [lower, upper]) {
  const spread = minus(upper, lower).map((width) => width / 2);
  if (view.kind !== "arrows") return [view, spread];
  const [xs, ys] = view.entries;
  xs.forEach((entry, point) => (spread[entry] = Math.max(spread[entry], spread[ys[point]])));
  return [{ ...view, kind: "map", entries: [xs] }, spread];
}
