// Should I retrain? The recent error beside the reported one, and two versions on the same wafers.

import { getModel, retrain, setProduction } from "../../../api/routes.js";
import { unitOf } from "../../../pictures/modes.js";
import { ask } from "../../../ui/dialog.js";
import { h, patch } from "../../../ui/dom.js";
import { count, number, percent } from "../../../ui/format.js";
import { bars, card, field, note } from "../../../ui/parts.js";
import { attempt, poll } from "../../../ui/tasks.js";
import { Log, pooled } from "./log.js";

const POLL_MS = 2000;
const [RECENT, LEAST, MOST_COMPARED] = [100, 10, 500];
/** A recent error this far above the reported one is worth a fit. */
const WORSE = 1.25;

/** @type {(wafers: Api.Observation[]) => Api.Observation[]} */
const judged = (wafers) => wafers.filter(({ rmse }) => rmse !== null);

/**
 * @param {Api.Version} version
 * @param {AbortSignal} signal
 */
export async function retrainCard(version, signal) {
  const [log, problems, failures, body] = [
    new Log(version, RECENT),
    h("div"),
    h("div"),
    h("div", { class: "stack" }),
  ];
  async function start() {
    const later = Math.min(Math.floor(judged(log.wafers).length / 2), RECENT / 2);
    const held = h("input", { type: "number", min: 0, value: later, required: true });
    // Another version may have taken over since the page was opened.
    const { aliases, serving } = await getModel(version.model);
    const isPinned = "production" in aliases;
    const body = [
      h(
        "p",
        {},
        `A new version is fitted on the data of version ${version.version} and the wafers observed since.`,
      ),
      field(
        "Latest wafers to keep out of the fit",
        held,
        "The new version still learns them, one by one, so both versions can be judged on them.",
      ),
      !isPinned &&
        note(
          `Version ${serving} becomes `,
          h("code", {}, "production"),
          " first, so it answers until you promote another.",
        ),
    ];
    if (!(await ask("Retrain", body, "Retrain"))) return;
    if (!isPinned) await setProduction(version.model, serving);
    location.hash = `#/jobs/${(await retrain(version, held.valueAsNumber)).id}`;
  }
  await poll(
    async () => {
      if (await log.advance()) patch(body, recentError(version, judged(log.wafers)));
      return POLL_MS;
    },
    problems,
    signal,
  );
  const button = h(
    "button",
    { type: "button", onclick: () => attempt(start, failures) },
    "Retrain",
  );
  const action = version.job
    ? h("div", {}, button)
    : note("This version came without its training data, so train again from the files.");
  return card("Should I retrain?", problems, body, failures, action);
}

/** @type {(version: Api.Version, wafers: Api.Observation[]) => HTMLElement[]} */
function recentError({ version, report, labels }, wafers) {
  if (wafers.length < LEAST) {
    return [
      note(
        `Version ${version} has judged ${count(wafers.length, "wafer")} since it was trained. It takes ${LEAST} to tell.`,
      ),
    ];
  }
  const [recent, reported, unit] = [
    pooled(wafers, "rmse"),
    report.validation?.rmse ?? NaN,
    unitOf(labels),
  ];
  const change = `its recent error is ${percent(Math.abs(recent / reported - 1))} ${recent > reported ? "above" : "below"} the reported one.`;
  const [tone, sentence] = Number.isNaN(reported)
    ? ["warn", "Probably: it had too few samples to report an error."]
    : recent > WORSE * reported
      ? ["bad", `Yes: ${change}`]
      : ["good", `No need: ${change}`];
  const rows = [
    { label: `The last ${count(wafers.length, "wafer")}`, length: recent },
    { label: "Reported in training", length: reported, tone: "plain" },
  ];
  const known = rows.filter(({ length }) => !Number.isNaN(length));
  return [
    h("p", { class: `verdict ${tone}` }, sentence),
    bars(known.map((row) => ({ ...row, text: `${number(row.length)} ${unit}` }))),
  ];
}

/**
 * Two versions' errors on the latest wafers that neither was trained on.
 * @param {Api.Version[]} versions
 */
export async function onLaterWafers(versions) {
  const logs = versions.map((version) => new Log(version, MOST_COMPARED));
  await Promise.all(logs.map((log) => log.advance()));
  const ids = logs.map(({ wafers }) => new Set(judged(wafers).map(({ id }) => id)));
  const [first, second] = logs.map(({ wafers }) =>
    wafers.filter(({ id }) => ids.every((own) => own.has(id))),
  );
  const title = h("h3", {}, "On the same later wafers");
  if (first.length === 0)
    return [title, note("No wafer has been observed that is new to both versions.")];
  const [errors, unit] = [
    [first, second].map((wafers) => pooled(wafers, "rmse")),
    unitOf(versions[0].labels),
  ];
  const byId = new Map(first.map(({ id, rmse }) => [id, rmse ?? NaN]));
  const wins = second.filter(({ id, rmse }) => (rmse ?? NaN) < (byId.get(id) ?? NaN)).length;
  return [
    title,
    bars(
      versions.map(({ version }, at) => ({
        label: `Version ${version}`,
        length: errors[at],
        text: `${number(errors[at])} ${unit}`,
      })),
    ),
    note(
      `The error of each prediction before its readings came. Version ${versions[1].version} was closer on ${wins} of ${count(first.length, "wafer")}.`,
    ),
  ];
}
