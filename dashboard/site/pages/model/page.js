// A model's page: the choice of version, and the tabs.

import { exportVersion, getModel, getVersion } from "../../api/routes.js";
import { historyCharts } from "../../charts/history.js";
import { h } from "../../ui/dom.js";
import { download } from "../../ui/download.js";
import { count } from "../../ui/format.js";
import { card, heading, note, select } from "../../ui/parts.js";
import { modelLink } from "../../ui/route.js";
import { attempt } from "../../ui/tasks.js";
import { backtestTab } from "./backtest/tab.js";
import { comparisonCard } from "./comparison.js";
import { flyersCard } from "./flyers.js";
import { gainsCard } from "./gains.js";
import { importanceCard } from "./importance.js";
import { blameTab } from "./line/blame.js";
import { controlTab } from "./line/control.js";
import { retrainCard } from "./line/retrain.js";
import { planTab } from "./plan.js";
import { policyTab } from "./policy/tab.js";
import { samplesCard } from "./samples.js";
import { trustCard } from "./trust.js";
import { promoteButton, versionBadges, versionsCard, waitingNotice } from "./versions.js";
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
  const model = await getModel(name);
  const version = await getVersion(name, query.get("version") ?? model.serving);
  const problems = h("div");
  // The tab of versions has the reasons and the button in each version's row.
  const isListed = tab === "versions";
  const waiting = !isListed && waitingNotice(model, version.version, problems);
  const choice = select(
    model.versions.map((each) => [each.version, `Version ${each.version}`]),
    version.version,
    (chosen) => (location.hash = modelLink(name, Number(chosen), tab)),
    { id: "version", "aria-label": "Version" },
  );
  const actions = h(
    "div",
    { class: "row tight push" },
    h(
      "button",
      { type: "button", onclick: () => attempt(() => save(version), problems) },
      "Export",
    ),
    !isListed && !waiting && promoteButton(model, version.version, problems),
  );
  const tabs = TABS.map(([path, label]) => {
    const href = modelLink(name, version.version, path);
    return h("a", { id: `tab-${path}`, href, "aria-current": path === tab && "page" }, label);
  });

  let content;
  if (tab === "what-if") content = await whatIf(version, query.get("sample"));
  else if (tab === "line") content = await controlTab(version, signal);
  else if (tab === "causes") content = await blameTab(version);
  else if (tab === "plan") content = await planTab(version);
  else if (tab === "backtest") content = await backtestTab(version, query);
  else if (tab === "policy") content = await policyTab(version);
  else if (tab === "versions") {
    const retraining = await retrainCard(version, signal);
    content = [retraining, versionsCard(model, problems), comparisonCard(model, version)];
  } else content = overview(version);
  return h(
    "div",
    { class: "page" },
    heading(name, choice, versionBadges(model, version.version), actions),
    h("nav", { class: "tabs", "aria-label": "Model" }, tabs),
    waiting,
    problems,
    content,
  );
}

/** @param {Api.Version} version */
function overview(version) {
  const { history, converged } = version.report;
  const samples = samplesCard(version);
  const iterations = count(history.at(-1)?.iteration ?? 0, "iteration");
  const ending = converged
    ? `It settled after ${iterations}.`
    : `It had not settled after ${iterations}.`;
  return [
    h("div", { class: "split" }, trustCard(version), importanceCard(version.report.importance)),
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
