// Should I retrain? The service's answer, and two versions on the same wafers.

import { getModel, retrain, setProduction } from "../../../api/routes.js";
import { unitOf } from "../../../pictures/modes.js";
import { ask } from "../../../ui/dialog.js";
import { h, patch } from "../../../ui/dom.js";
import { count, number } from "../../../ui/format.js";
import { bars, card, field, note, warnings } from "../../../ui/parts.js";
import { modelLink } from "../../../ui/route.js";
import { attempt } from "../../../ui/tasks.js";
import { evidence, followHealth } from "./health.js";
import { Log, pooled } from "./log.js";

const [MOST_HELD_OUT, MOST_COMPARED] = [50, 500];

/** @type {(wafers: Api.Observation[]) => Api.Observation[]} */
const judged = (wafers) => wafers.filter(({ rmse }) => rmse !== null);

/**
 * @param {Api.Version} version
 * @param {import("../live.js").Live} live
 */
export async function retrainCard(version, live) {
  const [failures, body] = [h("div"), h("div", { class: "stack" })];
  const health = await followHealth(version, live);
  async function start() {
    const later = Math.min(Math.floor((health.status.line?.samples ?? 0) / 2), MOST_HELD_OUT);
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
    if (!isPinned) await setProduction(version.model, serving, serving);
    location.hash = `#/jobs/${(await retrain(version, held.valueAsNumber)).id}`;
  }
  await live.follow(() => patch(body, answer(version, health.status), evidence(version, health)));
  const button = h(
    "button",
    { type: "button", onclick: () => attempt(start, failures) },
    "Retrain",
  );
  const action = version.job
    ? h("div", {}, button)
    : note("This version came without its training data, so train again from the files.");
  return card("Should I retrain?", body, failures, action);
}

/** @type {(version: Api.Version, status: Api.LineStatus) => import("../../../ui/dom.js").Child} */
function answer({ model, version }, { line, alarms, retraining }) {
  const [tone, sentence] = retraining.would_help
    ? ["bad", "Yes: the line has changed in a way that only a new fit learns."]
    : line?.samples
      ? ["good", "No need: nothing has changed that only a new fit learns."]
      : ["", `Unknown: version ${version} has learnt from no wafer since it was trained.`];
  return [
    h("p", { class: `verdict ${tone}` }, sentence),
    warnings(retraining.reasons),
    alarms.length > 0 &&
      h(
        "p",
        {},
        h("a", { href: modelLink(model, version, "line") }, count(alarms.length, "open alarm")),
        ". Repair a fault before you retrain: a new version takes it for normal.",
      ),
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
  const shared = logs.map(({ wafers }) =>
    wafers.filter(({ id }) => ids.every((own) => own.has(id))),
  );
  // A wafer that is wild to both versions says nothing of either, and would swamp both errors.
  const flagged = shared.map(
    (wafers) => new Set(wafers.filter(({ alarm }) => alarm).map(({ id }) => id)),
  );
  const [first, second] = shared.map((wafers) =>
    wafers.filter(({ id }) => !flagged.every((own) => own.has(id))),
  );
  const wild = shared[0].length - first.length;
  const leftOut = wild > 0 && ` Left out: ${count(wild, "wafer")} with an alarm in both versions.`;
  const title = h("h3", {}, "On the same later wafers");
  if (first.length === 0)
    return [title, note("No wafer has been observed that is new to both versions.", leftOut)];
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
      leftOut,
    ),
  ];
}
