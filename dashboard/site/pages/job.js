// One job, live.

import { getJob } from "../api/routes.js";
import { historyCharts } from "../charts/history.js";
import { h, patch } from "../ui/dom.js";
import { date, number, times } from "../ui/format.js";
import { card, facts, failure, heading, warnings } from "../ui/parts.js";
import { modelLink } from "../ui/route.js";
import { poll } from "../ui/tasks.js";
import { canRetry, isActive, jobButton, runningTime, statusBadge } from "./job-parts.js";

const MEANINGS = {
  queued: "It is waiting for a worker.",
  running: "It runs until the fit settles. You may leave this page.",
  succeeded: "The new version is ready to predict.",
  failed: "Nothing was published.",
  cancelled: "Nothing was published.",
};

/**
 * @param {import("../ui/route.js").Route} route
 * @param {AbortSignal} signal
 */
export async function jobPage({ path: [, id = ""] }, signal) {
  const [outage, problems, summary] = [h("div"), h("div"), h("div", { class: "stack wide" })];
  const charts = historyCharts([]);
  const history = card("By iteration", charts.element);

  async function refresh() {
    const job = await getJob(id);
    const open = h(
      "a",
      { class: "button primary", href: modelLink(job.model, job.version) },
      "Open the model",
    );
    const compare = h(
      "a",
      { class: "button", href: modelLink(job.model, job.version, "versions") },
      "Compare versions",
    );
    const next = job.version ? [job.version > 1 && compare, open] : jobButton(job, problems);
    const actions = h("div", { class: "row tight push" }, next);
    patch(summary, heading(`Training ${job.model}`, statusBadge(job), actions), progress(job));
    history.hidden = !job.history?.length;
    charts.show(job.history ?? []);
    return isActive(job) ? 300 : canRetry(job) ? 1000 : null;
  }

  await poll(refresh, outage, signal);
  return h("div", { class: "page" }, summary, outage, problems, history);
}

/** @param {Api.Job} job */
function progress(job) {
  const step = job.progress;
  return card(
    "Progress",
    h("p", { role: "status" }, MEANINGS[job.status]),
    // A fit stops when it settles, so nobody knows what share of it is done.
    isActive(job) && h("progress", { "aria-label": "Fitting" }),
    job.error && failure(job.error),
    facts([
      ["Iteration", step?.iteration ?? "–"],
      ["Relative error", number(step?.error ?? NaN)],
      ["Ranks", times(step?.ranks ?? [])],
      ["Time", runningTime(job)],
      ["Method", job.method],
      ["Submitted", date(job.created_at)],
    ]),
    warnings(job.warnings),
  );
}
