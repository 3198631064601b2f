// The answer to "can I trust it?".

import { unitOf } from "../../pictures/modes.js";
import { h, patch } from "../../ui/dom.js";
import { count, number, percent, times } from "../../ui/format.js";
import { bars, card, facts, note, warnings } from "../../ui/parts.js";
import { modelLink } from "../../ui/route.js";
import { blindSpots } from "./blind-spots.js";
import { evidence, followHealth, trouble } from "./line/health.js";

/** From this error, relative to the plain mean's, the inputs explain under a fifth of the variance. */
const WEAK = 0.9;

/**
 * @param {Api.Version} version
 * @param {import("./live.js").Live} live
 */
export async function trustCard(version, live) {
  const { report } = version;
  const [health, answer] = [await followHealth(version, live), h("div", { class: "stack" })];
  const href = modelLink(version.model, version.version, "line");
  await live.follow(() => {
    const [trained, fault] = [verdict(report.validation), trouble(health.status)];
    // What held in training says little of a line that has changed, unless it was already a no.
    const [tone, sentence] =
      fault && trained[0] !== "bad"
        ? [fault.tone, `${fault.tone === "bad" ? "Not now" : "With care"}: ${fault.clause}.`]
        : trained;
    patch(
      answer,
      h("p", { class: `verdict ${tone}` }, sentence),
      evidence(version, health),
      fault && h("div", {}, h("a", { href }, "See the line")),
      report.validation && errors(version, report.validation, health.status.line),
    );
  });
  return card(
    "Can I trust it?",
    answer,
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
 * @param {Api.ErrorLevel | null} line
 */
function errors({ labels, report }, { rmse, baseline_rmse: baseline, samples, groups }, line) {
  const unit = unitOf(labels);
  /** @type {(label: string, length: number, tone?: string) => Parameters<typeof bars>[0][0]} */
  const bar = (label, length, tone) => ({ label, length, tone, text: `${number(length)} ${unit}` });
  const whole = groups ? `, as ${count(groups, "whole group")}` : "";
  return [
    bars([
      bar("This model", rmse),
      ...(line?.recent_rmse ? [bar("Lately, on the line", line.recent_rmse)] : []),
      bar("Plain site mean", baseline, "plain"),
      bar("Noise of a reading", report.noise, "faint"),
    ]),
    note(`Root mean square error on ${count(samples, "sample")} held out from the fit${whole}.`),
  ];
}
