// The open alarms, the models and the jobs, live.

import { listJobs, listModels } from "../api/routes.js";
import { h, patch } from "../ui/dom.js";
import { count, date, number, times } from "../ui/format.js";
import { badge, card, heading, note, table } from "../ui/parts.js";
import { modelLink, remember } from "../ui/route.js";
import { coalesced, poll } from "../ui/tasks.js";
import { isActive, jobButton, runningTime, statusBadge } from "./job-parts.js";
import { openAlarmsCard } from "./open-alarms.js";

const PAGE = "20";
/** The service finds jobs only by a whole name, so a search reads its longest page. */
const SEARCHED = "500";

/**
 * @param {import("../ui/route.js").Route} route
 * @param {AbortSignal} signal
 */
export async function homePage({ query }, signal) {
  let cursor = query.get("before") ?? "";
  const [outage, problems, lists] = [h("div"), h("div"), h("div", { class: "stack wide" })];
  const search = h("input", {
    type: "search",
    value: query.get("search"),
    placeholder: "Search",
    "aria-label": "Search models and jobs",
  });
  /** @type {Api.ModelSummary[]} */
  let models = [];

  async function refresh() {
    const typed = search.value;
    const part = typed.trim().toLowerCase();
    /** @type {(text: string) => boolean} */
    const matches = (text) => text.toLowerCase().includes(part);
    const [all, page, running] = await Promise.all([
      listModels(),
      listJobs({ limit: part ? SEARCHED : PAGE, cursor }),
      listJobs({ status: "running" }),
    ]);
    if (typed !== search.value) return 500;
    models = all.models.filter(({ name }) => matches(name));
    // Behind a long queue, the jobs that are running are not among the newest.
    const hidden = running.jobs.filter(
      ({ id }) => !cursor && page.jobs.every((job) => job.id !== id),
    );
    const jobs = [...hidden, ...page.jobs].filter(
      ({ id, model, status }) => matches(model) || status === part || id === part,
    );
    /** @type {(before: string) => string} */
    const pageLink = (before) => {
      const pairs = Object.entries({ search: typed, before }).filter(([, value]) => value);
      return pairs.length > 0 ? `#/?${new URLSearchParams(pairs)}` : "#/";
    };
    const paging = h(
      "div",
      { class: "row" },
      cursor && h("a", { href: pageLink("") }, "Newest jobs"),
      page.next_cursor && h("a", { href: pageLink(page.next_cursor) }, "Older jobs"),
    );
    const isNew = models.length === 0 && jobs.length === 0 && !cursor && !part;
    const cards = () => [
      card("Models", part && models.length === 0 ? note("No model matches.") : modelTable(models)),
      card(
        "Jobs",
        part && jobs.length === 0
          ? note(page.next_cursor ? `None of these ${SEARCHED} jobs matches.` : "No job matches.")
          : jobTable(jobs, problems),
        paging,
      ),
    ];
    patch(lists, isNew ? welcome() : cards());
    return jobs.some(isActive) ? 500 : 2000;
  }

  await poll(refresh, outage, signal);
  const find = coalesced(refresh, problems);
  search.addEventListener("input", () => {
    cursor = "";
    remember({ search: search.value, before: null });
    find();
  });
  const train = h("a", { class: "button primary", href: "#/train" }, "Train a model");
  const title = heading("Models and jobs", h("div", { class: "row push" }, search, train));
  const alarms = openAlarmsCard(() => models, signal);
  return h("div", { class: "page" }, title, outage, problems, alarms, lists);
}

/** @param {Api.ModelSummary[]} models */
function modelTable(models) {
  if (models.length === 0) return note("None yet. A model appears here when its job succeeds.");
  const rows = models.map(
    ({ name, serving, latest, version_count: versions, aliases, updated_at }) => ({
      key: name,
      cells: [
        h("a", { class: "strong", href: modelLink(name) }, name),
        Object.entries(aliases).map(([alias, version]) => badge(`${alias}: v${version}`)),
        `v${serving}`,
        `v${latest}`,
        count(versions),
        date(updated_at),
      ],
    }),
  );
  return table(["Model", "Aliases", "#Serving", "#Latest", "#Versions", "#Trained"], rows);
}

/**
 * @param {Api.Job[]} jobs
 * @param {Element} problems
 */
function jobTable(jobs, problems) {
  if (jobs.length === 0) return note("There are no jobs.");
  const rows = jobs.map((job) => ({
    key: job.id,
    cells: [
      h("a", { href: `#/jobs/${job.id}` }, date(job.created_at)),
      job.model,
      statusBadge(job),
      outcome(job),
      runningTime(job),
      jobButton(job, problems),
    ],
  }));
  return h(
    "div",
    { class: "jobs" },
    table(["Job", "Model", "Status", "Progress", "#Time", "#"], rows),
  );
}

/** @param {Api.Job} job */
function outcome({ model, version, error, progress, status }) {
  if (version) return h("a", { href: modelLink(model, version) }, `Version ${version}`);
  if (status !== "running" || !progress) return error;
  return `Iteration ${progress.iteration}, error ${number(progress.error)}, ranks ${times(progress.ranks)}`;
}

function welcome() {
  const ways = [
    [
      h("a", { class: "strong", href: "#/train" }, "Train from your files"),
      note("A metrology export with a row for each reading, and a sheet of each wafer's settings."),
    ],
    [
      h("strong", {}, "Try the demo"),
      note("Start with ", h("code", {}, "trmv serve --demo"), " for a simulated overlay model."),
    ],
    [
      h("a", { class: "strong", href: "#/api" }, "Send data from a program"),
      note("Post tensors or NumPy files to ", h("code", {}, "/api/v1/jobs"), "."),
    ],
  ];
  const items = ways.map((way) => h("li", {}, way));
  return card(
    "How to begin",
    h("p", {}, "There is no model yet. One learns a whole wafer from a few readings on each."),
    h("ul", { class: "ways" }, items),
  );
}
