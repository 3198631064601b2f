// Shows the page that the address names.

import { watchKey } from "./api/key.js";
import { homePage } from "./pages/home.js";
import { jobPage } from "./pages/job.js";
import { modelPage } from "./pages/model/page.js";
import { referencePage } from "./pages/reference/page.js";
import { trainPage } from "./pages/train/page.js";
import { h } from "./ui/dom.js";
import { failure, heading } from "./ui/parts.js";
import { currentRoute, reload } from "./ui/route.js";
import { beginVisit } from "./ui/visit.js";
/** @import { Route } from "./ui/route.js" */

/** By the first part of the path. The signal ends when the user leaves the page. */
const PAGES = new Map(
  /** @type {[string, (route: Route, signal: AbortSignal) => Promise<Node>][]} */ ([
    ["", homePage],
    ["jobs", jobPage],
    ["models", modelPage],
    ["train", trainPage],
    ["api", referencePage],
  ]),
);

const main = /** @type {HTMLElement} */ (document.querySelector("main"));

async function show() {
  const signal = beginVisit();
  const route = currentRoute();
  main.ariaBusy = "true";
  const page = await (PAGES.get(route.path[0]) ?? noPage)(route, signal).catch(failedPage);
  if (signal.aborted) return;

  const focused = document.activeElement?.id;
  main.replaceChildren(page);
  main.ariaBusy = null;
  const title = main.querySelector("h1");
  document.title = `${title?.textContent} · trmv`;
  markSection(route.path[0]);
  // A control that is on both pages, such as a tab, keeps the keyboard.
  const same = focused ? document.getElementById(focused) : null;
  if (!same) scrollTo(0, 0);
  (same ?? title)?.focus({ preventScroll: true });
}

/** @param {string} section */
function markSection(section) {
  const href = ["train", "api"].includes(section) ? `#/${section}` : "#/";
  for (const link of document.querySelectorAll(".masthead nav a")) {
    link.ariaCurrent = link.getAttribute("href") === href ? "page" : null;
  }
}

async function noPage() {
  return h("div", { class: "page" }, heading("There is no such page"));
}

/** @param {unknown} error */
function failedPage(error) {
  const again = h("button", { type: "button", onclick: reload }, "Try again");
  const title = heading("This page cannot be shown");
  return h("div", { class: "page" }, title, failure(error), h("div", {}, again));
}

watchKey(/** @type {HTMLElement} */ (document.getElementById("forget-key")));
addEventListener("hashchange", show);
// A file that misses its drop zone would otherwise replace the page.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
show();
