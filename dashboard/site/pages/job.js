// One job, live.

import { Problem } from "../api/request.js";
import { getJob, getModel } from "../api/routes.js";
import { historyCharts } from "../charts/history.js";
import { h, patch } from "../ui/dom.js";
import { date, number, times } from "../ui/format.js";
import { card, facts, failure, heading, note, warnings } from "../ui/parts.js";
import { modelLink } from "../ui/route.js";
import { poll } from "../ui/tasks.js";
import { canRetry, isActive, jobButton, runningTime, statusBadge } from "./job-parts.js";
import { waitingNotice } from "./model/versions.js";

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
export async function jobPage({ path: [, id = ""], query }, signal) {
  const [outage, problems, summary] = [h("div"), h("div"), h("div", { class: "stack wide" })];
  const charts = historyCharts([]);
  const history = card("By iteration", charts.element);

  async function refresh() {
    const job = await getJob(id);
    const tab = query.get("then") === "backtest" ? "backtest" : undefined;
    const open = h(
      "a",
      { class: "button primary", href: modelLink(job.model, job.version, tab) },
      tab ? "Go on to the back-test" : "Open the model",
    );
    const compare = h(
      "a",
      { class: "button", href: modelLink(job.model, job.version, "versions") },
      "Compare versions",
    );
    const next = job.version ? [job.version > 1 && compare, open] : jobButton(job, problems);
    const actions = h("div", { class: "row tight push" }, next);
    const title = heading(`Training ${job.model}`, statusBadge(job), actions);
    patch(summary, title, await standing(job, problems), progress(job));
    history.hidden = !job.history?.length;
    charts.show(job.history ?? []);
    return isActive(job) ? 300 : canRetry(job) ? 1000 : null;
  }

  await poll(refresh, outage, signal);
  return h("div", { class: "page" }, summary, outage, problems, history);
}

/**
 * For a version that did not take over when it was published, whether it still waits. The job keeps
 * the reasons of that moment, so the present ones come from the model.
 * @param {Api.Job} job
 * @param {Element} problems
 */
async function standing({ model: name, version, serving }, problems) {
  if (serving !== false || version === null) return null;
  try {
    const model = await getModel(name);
    return (
      waitingNotice(model, version, problems) ??
      note(`Version ${version} no longer waits. Version ${model.serving} serves.`)
    );
  } catch (error) {
    if (error instanceof Problem && error.code === "no_model") return null;
    throw error;
  }
}

/** @param {Api.Job} job */
function progress(job) {
  const step = job.progress;
  return card(
    "Progress",
    h("p", { role: "status" }, MEANINGS[job.status], job.serving && " It began to serve at once."),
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
