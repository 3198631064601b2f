// A short run in Firefox, from dropped files through every tab. Chromium has the detailed scenarios.
// Puppeteer drives it, since Playwright needs commands that Debian's Firefox ESR lacks.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import puppeteer from "puppeteer-core";
import { startService } from "./support/service.js";

const PATIENCE_MS = 180_000;

const example = (name) => new URL(`../../examples/${name}`, import.meta.url).pathname;

async function serveFromDisk(page) {
  await page.setRequestInterception(true);
  page.on("request", async (request) => {
    const [, file, type] = /\/dashboard\/(.*\.(js|css))$/.exec(request.url()) ?? [];
    if (!file) return request.continue();
    const body = await readFile(new URL(`../site/${file}`, import.meta.url));
    return request.respond({ body, contentType: type === "js" ? "text/javascript" : "text/css" });
  });
}

test("Firefox trains a model from dropped files, and shows every page", async (t) => {
  const { url } = await startService(t);
  const browser = await puppeteer.launch({
    browser: "firefox",
    executablePath: process.env.FIREFOX,
    timeout: PATIENCE_MS,
    // The service is at a loopback address, and Firefox must reach nothing else.
    extraPrefsFirefox: { "network.dns.disabled": true, "network.proxy.type": 0 },
  });
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE_MS);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  if (process.env.TRMV_SITE_FROM_DISK) await serveFromDisk(page);

  const find = (selector, text = "") =>
    page.waitForFunction(
      (selector, text) =>
        [...document.querySelectorAll(selector)].find((each) => each.textContent.includes(text)),
      { polling: 100 },
      selector,
      text,
    );
  const press = async (selector, text) => (await find(selector, text)).click();
  const texts = (selector) => page.$$eval(selector, (all) => all.map((each) => each.textContent));

  await page.goto(`${url}/#/train?model=m`);
  const chooser = await find("[aria-label='Metrology file']");
  await chooser.uploadFile(example("settings.csv"), example("overlay.csv"));
  await find("p", "a map for each");
  await (await find("select", "The latest 30%")).select("0.3");
  await press("button", "Start training");
  await press("a", "Go on to the back-test");
  await press("button", "Run the back-test");
  await find("figure", "All wafers");

  for (const name of [...(await texts(".tabs a")), "API", "Models and jobs"]) {
    await press("nav a", name);
    await find("a[aria-current]", name);
    await find("main:not([aria-busy]) .card");
    if (name === "Overview") await find(".chart svg");
    assert.deepEqual(await texts("p[role=alert]"), [], name);
  }
  assert.deepEqual(faults, []);
});
