// A model's page: the choice of version, and the tabs.

import { exportVersion, getModel, getVersion } from "../../api/routes.js";
import { historyCharts } from "../../charts/history.js";
import { h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { card, heading, note, select } from "../../ui/parts.js";
import { modelLink } from "../../ui/route.js";
import { attempt } from "../../ui/tasks.js";
import { comparisonCard } from "./comparison.js";
import { flyersCard } from "./flyers.js";
import { importanceCard } from "./importance.js";
import { samplesCard } from "./samples.js";
import { trustCard } from "./trust.js";
import { aliasBadges, promoteButton, servedVersion, versionsCard } from "./versions.js";
import { whatIf } from "./what-if.js";

const TABS = [
  ["", "Overview"],
  ["what-if", "What if"],
  ["versions", "Versions"],
];

/** @param {import("../../ui/route.js").Route} route */
export async function modelPage({ path: [, name = "", tab = ""], query }) {
  const model = await getModel(name);
  const version = await getVersion(name, query.get("version") ?? servedVersion(model));
  const problems = h("div");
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
      { type: "button", onclick: () => attempt(() => download(version), problems) },
      "Export",
    ),
    tab !== "versions" && promoteButton(model, version.version, problems),
  );
  const tabs = TABS.map(([path, label]) => {
    const href = modelLink(name, version.version, path);
    return h("a", { id: `tab-${path}`, href, "aria-current": path === tab && "page" }, label);
  });

  let content;
  if (tab === "what-if") content = await whatIf(version, query.get("sample"));
  else if (tab === "versions")
    content = [versionsCard(model, problems), comparisonCard(model, version)];
  else content = overview(version);
  return h(
    "div",
    { class: "page" },
    heading(name, choice, aliasBadges(model, version.version), actions),
    h("nav", { class: "tabs", "aria-label": "Model" }, tabs),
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
    history.length > 0 && card("The fit", note(ending), historyCharts(history).element),
  ];
}

/**
 * A plain link would go without the key.
 * @param {Api.Version} version
 */
async function download(version) {
  const href = URL.createObjectURL(await exportVersion(version));
  h("a", { href, download: `${version.model}-${version.version}.npz` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
