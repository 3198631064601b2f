// A model's page: the choice of version, and the tabs.

import { exportVersion, getVersion } from "../../api/routes.js";
import { historyCharts } from "../../charts/history.js";
import { h } from "../../ui/dom.js";
import { download } from "../../ui/download.js";
import { count } from "../../ui/format.js";
import { card, heading, note, select } from "../../ui/parts.js";
import { currentRoute, modelLink } from "../../ui/route.js";
import { attempt } from "../../ui/tasks.js";
import { backtestTab } from "./backtest/tab.js";
import { comparisonCard } from "./comparison.js";
import { withAllLabels } from "./covariates.js";
import { flyersCard } from "./flyers.js";
import { gainsCard } from "./gains.js";
import { importanceCard } from "./importance.js";
import { blameTab } from "./line/blame.js";
import { controlTab } from "./line/control.js";
import { retrainCard } from "./line/retrain.js";
import { followModel } from "./live.js";
import { planTab } from "./plan.js";
import { policyTab } from "./policy/tab.js";
import { samplesCard } from "./samples.js";
import { trustCard } from "./trust.js";
import {
  idleNotice,
  isWaiting,
  promoteButton,
  versionBadges,
  versionsCard,
  waitingNotice,
} from "./versions.js";
import { whatIf } from "./what-if.js";

const TABS = [
  ["", "Overview"],
  ["line", "Line"],
  ["causes", "Causes"],
  ["what-if", "What if"],
  ["plan", "Plan"],
  ["backtest", "Back-test"],
  ["policy", "Policy"],
  ["versions", "Versions"],
];

/**
 * @param {import("../../ui/route.js").Route} route
 * @param {AbortSignal} signal
 */
export async function modelPage({ path: [, name = "", tab = ""], query }, signal) {
  const live = await followModel(name, signal);
  const version = await getVersion(name, query.get("version") ?? live.model().serving);
  const problems = h("div");
  // The tab of versions has the reasons and the button in each version's row.
  const isListed = tab === "versions";
  const standing = live.part(
    (model) =>
      !isListed &&
      (waitingNotice(model, version.version, problems) ?? idleNotice(model, version.version, tab)),
  );
  const choice = live.part((model) =>
    select(
      model.versions.map((each) => [each.version, `Version ${each.version}`]),
      version.version,
      (chosen) => (location.hash = atVersion(name, chosen, tab)),
      { id: "version", "aria-label": "Version" },
    ),
  );
  const badges = live.part((model) => versionBadges(model, version.version));
  const actions = h(
    "div",
    { class: "row tight push" },
    h(
      "button",
      { type: "button", onclick: () => attempt(() => save(version), problems) },
      "Export",
    ),
    live.part(
      (model) =>
        !isListed &&
        !isWaiting(model, version.version) &&
        promoteButton(model, version.version, problems),
    ),
  );
  const tabs = TABS.map(([path, label]) => {
    const href = modelLink(name, version.version, path);
    return h("a", { id: `tab-${path}`, href, "aria-current": path === tab && "page" }, label);
  });

  let content;
  if (tab === "what-if")
    content = await whatIf(await withAllLabels(version), query.get("sample"), live);
  else if (tab === "line") content = await controlTab(version, live);
  else if (tab === "causes") content = await blameTab(version, live);
  else if (tab === "plan") content = await planTab(await withAllLabels(version));
  else if (tab === "backtest") content = await backtestTab(version, query);
  else if (tab === "policy") content = await policyTab(await withAllLabels(version));
  else if (tab === "versions") {
    const retraining = await retrainCard(version, live);
    content = [
      retraining,
      live.part((model) => versionsCard(model, problems)),
      await comparisonCard(version, live),
    ];
  } else content = await overview(version, live);
  return h(
    "div",
    { class: "page" },
    heading(name, choice, badges, actions),
    h("nav", { class: "tabs", "aria-label": "Model" }, tabs),
    live.outage,
    standing,
    problems,
    content,
  );
}

/**
 * The same tab of another version. The line is the model's, so its view carries over.
 * @type {(name: string, version: string, tab: string) => string}
 */
function atVersion(name, version, tab) {
  const query = tab === "line" ? currentRoute().query : new URLSearchParams();
  query.set("version", version);
  return `${modelLink(name, null, tab)}?${query}`;
}

/**
 * @param {Api.Version} version
 * @param {import("./live.js").Live} live
 */
async function overview(version, live) {
  const { history, converged } = version.report;
  const samples = samplesCard(version);
  const iterations = count(history.at(-1)?.iteration ?? 0, "iteration");
  const ending = converged
    ? `It settled after ${iterations}.`
    : `It had not settled after ${iterations}.`;
  return [
    h(
      "div",
      { class: "split" },
      await trustCard(version, live),
      importanceCard(version.report.importance),
    ),
    samples.element,
    flyersCard(version, samples.reveal),
    gainsCard(version),
    history.length > 0 && card("The fit", note(ending), historyCharts(history).element),
  ];
}

/** @param {Api.Version} version */
async function save(version) {
  download(await exportVersion(version), `${version.model}-${version.version}.npz`);
}
