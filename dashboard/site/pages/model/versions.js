// The list of versions, why some wait, and moving the alias `production`.

import { setProduction } from "../../api/routes.js";
import { ask } from "../../ui/dialog.js";
import { h } from "../../ui/dom.js";
import { date, number, percent, times } from "../../ui/format.js";
import { badge, card, note, table, warnings } from "../../ui/parts.js";
import { modelLink, reload } from "../../ui/route.js";
import { attempt } from "../../ui/tasks.js";

/** The code of the reason that the alias `production` holds another version. */
const ALIAS = "production_alias";

/**
 * Why a version waits to be promoted. The list is empty if it does not wait.
 * @param {Api.Model} model
 * @param {number} version
 */
function reasonsToWait({ versions }, version) {
  return versions.find((each) => each.version === version)?.reasons ?? [];
}

/** @type {(model: Api.Model, version: number) => boolean} */
export const isWaiting = (model, version) => reasonsToWait(model, version).length > 0;

/**
 * Why a version that does not wait is not the one that serves.
 * @param {Api.Model} model
 * @param {number} version
 */
function whyIdle(model, version) {
  if (version === model.serving || isWaiting(model, version)) return null;
  if ("production" in model.aliases) return `The alias production names version ${model.serving}.`;
  return version < model.serving
    ? `Version ${model.serving} is newer, and has taken over.`
    : `Version ${model.serving} serves until this one has learnt the log.`;
}

/**
 * Says that the page is not about the version that serves, and why.
 * @param {Api.Model} model
 * @param {number} version
 * @param {string} tab
 */
export function idleNotice(model, version, tab) {
  const [why, href] = [whyIdle(model, version), modelLink(model.name, model.serving, tab)];
  return (
    why &&
    h(
      "p",
      { class: "notice busy" },
      h("strong", {}, `Version ${version} is not serving. `),
      `${why} `,
      h("a", { href }, `Open version ${model.serving}`),
    )
  );
}

/**
 * Says why a version waits, beside the button that promotes it.
 * @param {Api.Model} model
 * @param {number} version
 * @param {Element} problems
 */
export function waitingNotice(model, version, problems) {
  const reasons = reasonsToWait(model, version);
  if (reasons.length === 0) return null;
  const title = `Version ${version} waits to be promoted`;
  return h(
    "section",
    { class: "notice warn waiting", "aria-label": title },
    h(
      "div",
      {},
      h("strong", {}, `${title}, and version ${model.serving} serves.`),
      h(
        "ul",
        {},
        reasons.map(({ detail }) => h("li", {}, detail)),
      ),
    ),
    promoteButton(model, version, problems),
  );
}

/**
 * @param {Api.Model} model
 * @param {number} version
 */
export function versionBadges(model, version) {
  const { aliases, latest, serving } = model;
  const names = Object.keys(aliases).filter((alias) => aliases[alias] === version);
  return h(
    "span",
    {},
    names.map((alias) => badge(alias)),
    version === latest && badge("latest"),
    version === serving && badge("serving", "good"),
    isWaiting(model, version) && badge("waiting", "warn"),
  );
}

/**
 * @param {Api.Model} model
 * @param {number} version
 * @param {Element} problems
 */
export function promoteButton(model, version, problems) {
  if (model.aliases.production === version) return null;
  const served = model.serving;
  const verb = version < served ? "Roll back" : "Promote";
  const title = `${verb} ${version < served ? "to " : ""}version ${version}`;
  const effect =
    version === served
      ? `Version ${version} of ${model.name} will go on answering when newer versions are trained.`
      : `Version ${version} of ${model.name} will answer in place of version ${served}, at once.`;

  // Promoting moves the alias, so that reason is no cause for care.
  const objections = reasonsToWait(model, version).filter(({ code }) => code !== ALIAS);

  async function promote() {
    const body = [
      h("p", {}, effect),
      warnings(objections.map(({ detail }) => detail)),
      note("This moves the alias ", h("code", {}, "production"), "."),
    ];
    if (!(await ask(title, body, verb))) return;
    await setProduction(model.name, version, served);
    reload();
  }
  const onclick = () => attempt(promote, problems);
  // The listener holds the serving version, so a page that is patched must not keep it past a change.
  return h("button", { type: "button", "data-key": served, "aria-label": title, onclick }, verb);
}

/**
 * @param {Api.Model} model
 * @param {Element} problems
 */
export function versionsCard(model, problems) {
  const rows = model.versions.map(({ version, method, ranks, validation, created_at }) => ({
    cells: [
      h("a", { class: "strong", href: modelLink(model.name, version) }, `Version ${version}`),
      [
        versionBadges(model, version),
        reasonsToWait(model, version).map(({ detail }) => note(detail)),
        whyIdle(model, version) && note(whyIdle(model, version)),
      ],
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
    "Status",
    "Trained",
    "Method",
    "Ranks",
    "#Held-out error",
    "#Of the mean's",
    "#",
  ];
  return card(
    "Versions",
    note(`Version ${model.serving} answers the requests that name no version.`),
    h("div", { class: "short versions" }, table(titles, rows)),
  );
}
