// What the list of jobs and a job's own page both show.

import { cancelJob } from "../api/routes.js";
import { h } from "../ui/dom.js";
import { duration } from "../ui/format.js";
import { badge } from "../ui/parts.js";
import { attempt } from "../ui/tasks.js";

const TONES = { queued: "", running: "busy", succeeded: "good", failed: "bad", cancelled: "" };

/** @param {Api.Job} job */
export function isActive({ status }) {
  return status === "queued" || status === "running";
}

/** @param {Api.Job} job */
export function statusBadge({ status }) {
  return badge(status, TONES[status]);
}

/** @param {Api.Job} job */
export function runningTime({ started_at: start, finished_at: end }) {
  if (!start) return "–";
  // The browser's clock may be behind the service's.
  return duration(Math.max((end ? Date.parse(end) : Date.now()) - Date.parse(start), 0) / 1000);
}

/**
 * @param {Api.Job} job
 * @param {Element} problems
 */
export function cancelButton(job, problems) {
  const onclick = () => attempt(() => cancelJob(job.id), problems);
  const label = `Cancel the job of ${job.model}`;
  return isActive(job) && h("button", { type: "button", "aria-label": label, onclick }, "Cancel");
}
