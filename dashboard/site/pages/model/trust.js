// The answer to "can I trust it?".

import { unitOf } from "../../pictures/modes.js";
import { h } from "../../ui/dom.js";
import { count, number, percent, times } from "../../ui/format.js";
import { bars, card, facts, note, warnings } from "../../ui/parts.js";
import { blindSpots } from "./blind-spots.js";

/** From this error, relative to the plain mean's, the inputs explain under a fifth of the variance. */
const WEAK = 0.9;

/** @param {Api.Version} version */
export function trustCard(version) {
  const { report } = version;
  const [tone, sentence] = verdict(report.validation);
  return card(
    "Can I trust it?",
    h("p", { class: `verdict ${tone}` }, sentence),
    report.validation && errors(version, report.validation),
    blindSpots(version),
    warnings(report.warnings),
    facts([
      ["Samples", count(report.samples)],
      ["Readings", count(report.readings)],
      ["Missing", percent(report.missing)],
      ["Response", responseName(version)],
      ["Ranks", times(version.ranks)],
      ["Method", version.method],
    ]),
  );
}

/** @param {Api.Version} version */
function responseName({ response_shape: shape, labels: { values } }) {
  const size = shape.length > 0 ? times(shape) : "one value";
  return values.length > 0 && values.length <= 3 ? `${size}: ${values.join(", ")}` : size;
}

/** @param {Api.Validation | null} validation */
function verdict(validation) {
  if (!validation) return ["warn", "Unknown: there were too few samples to hold any out."];
  const ratio = validation.relative_error;
  if (ratio >= 1) return ["bad", "No: on unseen samples it does no better than the plain mean."];
  const gain = `${percent(1 - ratio)} below the plain mean's.`;
  return ratio >= WEAK
    ? ["warn", `With care: on unseen samples its error is only ${gain}`]
    : ["good", `On unseen samples its error is ${gain}`];
}

/**
 * @param {Api.Version} version
 * @param {Api.Validation} validation
 */
function errors({ labels, report }, { rmse, baseline_rmse: baseline, samples, groups }) {
  const unit = unitOf(labels);
  /** @type {(label: string, length: number, tone?: string) => Parameters<typeof bars>[0][0]} */
  const bar = (label, length, tone) => ({ label, length, tone, text: `${number(length)} ${unit}` });
  const whole = groups ? `, as ${count(groups, "whole group")}` : "";
  return [
    bars([
      bar("This model", rmse),
      bar("Plain site mean", baseline, "plain"),
      bar("Noise of a reading", report.noise, "faint"),
    ]),
    note(`Root mean square error on ${count(samples, "sample")} held out from the fit${whole}.`),
  ];
}
