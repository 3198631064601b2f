// A version's `status`, in words. Every verdict on a running line is the service's, so that all
// tabs, the command line and the alerts agree.

import { getStatus, listObservations } from "../../../api/routes.js";
import { unitOf } from "../../../pictures/modes.js";
import { ago, count, number } from "../../../ui/format.js";
import { note } from "../../../ui/parts.js";
import { alarmName } from "../../alarms.js";
import { timeName } from "./clock.js";

const MOST_NAMED = 3;

/** @typedef {{status: Api.LineStatus, latest: Api.Observation | undefined}} Health */

/**
 * The status and the latest wafer, in an object that is kept up to date.
 * @param {Api.Version} version
 * @param {import("../live.js").Live} live
 */
export async function followHealth(version, live) {
  const health = /** @type {Health} */ ({});
  await live.follow(async () => {
    const status = await getStatus(version);
    if (status.revision !== health.status?.revision)
      [health.latest] = (await listObservations(version, 1, null)).observations;
    health.status = status;
  });
  return health;
}

/**
 * What is wrong with the line, as a tone and a clause, or null if nothing is.
 * @param {Api.LineStatus} status
 */
export function trouble({ alarms, retraining }) {
  if (alarms.length > 0) {
    const names = alarms.slice(0, MOST_NAMED).map(alarmName);
    if (alarms.length > MOST_NAMED) names.push(`and ${alarms.length - MOST_NAMED} more`);
    return { tone: "bad", clause: names.join("; ") };
  }
  return retraining.would_help
    ? { tone: "warn", clause: "the line has changed since training" }
    : null;
}

/**
 * @param {Api.Version} version
 * @param {Api.ErrorLevel} level
 */
export function errorText({ labels }, { recent_rmse: recent, usual_rmse: usual }) {
  const error = `${number(recent ?? NaN)} ${unitOf(labels)}`.trim();
  return `a recent error of ${error}, where ${number(usual ?? NaN)} is usual`;
}

/**
 * The wafers that a verdict rests on, and their age: a line that has gone silent raises no alarm.
 * @param {Api.Version} version
 * @param {Health} health
 */
export function evidence(version, { status: { line }, latest }) {
  if (!latest) return null;
  const made = latest.time === null ? "" : `has the time ${timeName(latest.time, version)}, and `;
  return note(
    line?.samples
      ? `After ${count(line.samples, "wafer")} since training, the line has ${errorText(version, line)}. `
      : null,
    `The latest wafer ${made}was posted ${ago(latest.received_at)}.`,
  );
}
