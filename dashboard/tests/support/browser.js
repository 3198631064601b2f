// Chromium. Every test fails on a script error, a breach of the policy or an outside request.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { chromium } from "playwright-core";
import { startService } from "./service.js";

const PATIENCE_MS = 180_000;

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ],
});
after(() => browser.close());

/** A test with a service and a page of its own. */
export function scenario(name, run, { flags, key } = {}) {
  test(name, async (t) => {
    const service = await startService(t, flags, key);
    const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
    t.after(() => page.close());
    page.setDefaultTimeout(PATIENCE_MS);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("console", (message) => {
      // Chromium also logs each refusal by the API, which some tests bring about.
      const isRefusal = /\/api\/v1\//.test(message.location().url);
      if (message.type() === "error" && !isRefusal) faults.push(message.text());
    });
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== service.url) faults.push(`fetched ${request.url()}`);
    });
    if (process.env.TRMV_SITE_FROM_DISK) {
      await page.route("**/dashboard/**", (route) => {
        const file = new URL(route.request().url()).pathname.replace("/dashboard/", "");
        return route.fulfill({ path: `${import.meta.dirname}/../../site/${file}` });
      });
    }
    const open = (path) => page.goto(`${service.url}/#/${path}`);
    try {
      await run({ page, open, faults, ...service });
    } finally {
      assert.deepEqual(faults, []);
    }
  });
}

/** Waits until the element's text matches. */
export async function shows(locator, pattern) {
  await eventually(async () => assert.match(await locator.textContent(), pattern));
}

/** Repeats a check until it holds, and gives its result. */
export async function eventually(check) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await setTimeout(100);
    }
  }
}

export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const link = (within, name) => within.getByRole("link", { name, exact: true });
export const region = (page, name) => page.getByRole("region", { name, exact: true });
export const figure = (page, name) => page.getByRole("figure", { name, exact: true });
export const readout = (page, name) => figure(page, name).locator(".readout");

/** The text of the file that Download CSV saves. */
export async function downloaded(page, within) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    button(within, "Download CSV").click(),
  ]);
  return Buffer.concat(await (await download.createReadStream()).toArray()).toString();
}

/** The numbers in an element's text. */
export async function numbersIn(locator) {
  const text = (await locator.textContent()).replaceAll("−", "-");
  return (text.match(/-?\d+(\.\d+)?(e-?\d+)?/g) ?? []).map(Number);
}

export function assertNear(actual, expected, tolerance) {
  assert.ok(Math.abs(actual - expected) <= tolerance, `expected ${expected}, got ${actual}`);
}
