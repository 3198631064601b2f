// What the list of jobs and a job's own page both show.

import { cancelJob, retryJob } from "../api/routes.js";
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

/** @param {Api.Job} job */
export function canRetry(job) {
  return job.status === "failed" && job.has_data;
}

/**
 * Cancels a job that is active, or retries one that has failed and kept its data.
 * @param {Api.Job} job
 * @param {Element} problems
 */
export function jobButton(job, problems) {
  if (!isActive(job) && !canRetry(job)) return null;
  const [verb, send] = isActive(job) ? ["Cancel", cancelJob] : ["Retry", retryJob];
  const onclick = () => attempt(() => send(job.id), problems);
  const label = `${verb} the job of ${job.model}`;
  return h("button", { type: "button", "data-key": verb, "aria-label": label, onclick }, verb);
}
