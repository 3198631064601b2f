// Open alarms, as the home page and a model's line both show them, and confirming a step.

import { getStatus, postEvent } from "../api/routes.js";
import { ask } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { note, warnings } from "../ui/parts.js";
import { modelLink } from "../ui/route.js";
import { attempt } from "../ui/tasks.js";
import { timeName } from "./model/line/clock.js";
import { withLabels } from "./model/line/filters.js";

/** Later releases of the service add kinds. */
const FAULTS = new Map([
  ["step", "has stepped"],
  ["drift", "has drifted"],
  ["noisy", "is noisy"],
  ["stuck_gauge", "has a stuck gauge"],
]);

/** @param {Record<string, string>} context */
function contextName(context) {
  const names = Object.entries(context).map(([column, label]) => `${column} ${label}`);
  return names.join(", ") || "the whole line";
}

/** @param {Api.OpenAlarm} alarm */
export function alarmName({ kind, context }) {
  return `${contextName(context)} ${FAULTS.get(kind) ?? `has the alarm ${kind}`}`;
}

/**
 * @param {Api.Version} version
 * @param {Api.OpenAlarm} alarm
 * @param {Element} outcome Where to say what came of a confirmation. It outlasts the alarm.
 */
export function alarmNotice(version, alarm, outcome) {
  const { kind, context, since, detail } = alarm;
  const href = withLabels(modelLink(version.model, version.version, "line"), context);
  async function onclick() {
    const [problems, result] = [h("div"), h("div", { class: "stack" })];
    fill(outcome, problems, result);
    await attempt(() => confirmStep(version, alarm, result), problems);
  }
  const key = JSON.stringify([version.model, version.version, kind, context, since]);
  return h(
    "div",
    { class: "notice bad waiting", "data-key": key },
    h(
      "div",
      {},
      h("a", { class: "strong", href }, `${version.model}: ${alarmName(alarm)}`),
      since !== null && h("span", { class: "note" }, ` since ${timeName(since, version)}`),
      h("p", {}, `${detail[0].toUpperCase()}${detail.slice(1)}.`),
    ),
    kind === "step" &&
      since !== null &&
      h("button", { type: "button", onclick }, "Confirm the step"),
  );
}

/** @type {(version: Api.Version, alarm: Api.OpenAlarm, result: Element) => Promise<void>} */
async function confirmStep(version, { context, since }, result) {
  const where = contextName(context);
  const body = [
    h("p", {}, `The model will follow the new level of ${where}, and advise on it again.`),
    note(
      `This posts an event at ${timeName(since, version)}. If the wafers were measured wrongly, retract them instead.`,
    ),
  ];
  if (!(await ask("Confirm the step", body, "Post the event"))) return;
  // The id is the alarm's own, so two people who confirm one step post one event.
  const id = `Step of ${where} at ${since}`;
  const reply = await postEvent(version, { id, time: since, context });
  const { alarms } = await getStatus(version, reply.revision);
  const isOpen = alarms.some((each) => each.kind === "step" && contextName(each.context) === where);
  const ending = isOpen
    ? "but the alarm is still open. No event confirms readings that look like a fault of the gauge, or a pattern that the model lacks."
    : "and the alarm has closed.";
  const tone = isOpen ? "warn" : "good";
  fill(
    result,
    h("p", { class: `notice ${tone}` }, `The event “${id}” was posted, ${ending}`),
    warnings(reply.warnings),
  );
}
