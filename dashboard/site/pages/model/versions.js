// The list of versions, and moving the alias `production`.

import { setProduction } from "../../api/routes.js";
import { ask } from "../../ui/dialog.js";
import { h } from "../../ui/dom.js";
import { date, number, percent, times } from "../../ui/format.js";
import { badge, card, note, table } from "../../ui/parts.js";
import { modelLink, reload } from "../../ui/route.js";
import { attempt } from "../../ui/tasks.js";

/**
 * The version that answers a request which names none.
 * @param {Api.Model} model
 */
export function servedVersion({ aliases, latest }) {
  return aliases.production ?? latest;
}

/**
 * @param {Api.Model} model
 * @param {number} version
 */
export function aliasBadges({ aliases, latest }, version) {
  const names = Object.keys(aliases).filter((alias) => aliases[alias] === version);
  const badges = names.map((alias) => badge(alias, alias === "production" ? "good" : ""));
  return h("span", {}, badges, version === latest && badge("latest"));
}

/**
 * @param {Api.Model} model
 * @param {number} version
 * @param {Element} problems
 */
export function promoteButton(model, version, problems) {
  if (model.aliases.production === version) return null;
  const served = servedVersion(model);
  const verb = version < served ? "Roll back" : "Promote";
  const title = `${verb} ${version < served ? "to " : ""}version ${version}`;
  const effect =
    version === served
      ? `Version ${version} of ${model.name} will go on answering when newer versions are trained.`
      : `Version ${version} of ${model.name} will answer in place of version ${served}, at once.`;

  async function promote() {
    const body = [
      h("p", {}, effect),
      note("This moves the alias ", h("code", {}, "production"), "."),
    ];
    if (!(await ask(title, body, verb))) return;
    await setProduction(model.name, version);
    reload();
  }
  const onclick = () => attempt(promote, problems);
  return h("button", { type: "button", "aria-label": title, onclick }, verb);
}

/**
 * @param {Api.Model} model
 * @param {Element} problems
 */
export function versionsCard(model, problems) {
  const rows = model.versions.map(({ version, method, ranks, validation, created_at }) => ({
    cells: [
      h("a", { class: "strong", href: modelLink(model.name, version) }, `Version ${version}`),
      aliasBadges(model, version),
      date(created_at),
      method,
      times(ranks),
      number(validation?.rmse ?? NaN),
      validation ? percent(validation.relative_error) : "–",
      promoteButton(model, version, problems),
    ],
  }));
  const titles = [
    "Version",
    "Aliases",
    "Trained",
    "Method",
    "Ranks",
    "#Held-out error",
    "#Of the mean's",
    "#",
  ];
  return card(
    "Versions",
    note(`Version ${servedVersion(model)} answers the requests that name no version.`),
    h("div", { class: "short" }, table(titles, rows)),
  );
}
