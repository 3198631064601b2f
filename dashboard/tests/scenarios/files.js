import assert from "node:assert/strict";
import { readFile, readdir, stat } from "node:fs/promises";
import { extname } from "node:path";
import { test } from "node:test";
import { button, eventually, scenario, shows } from "../support/browser.js";
import { startService } from "../support/service.js";

const SITE = new URL("../../site/", import.meta.url);
const TYPES = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".svg": "image/svg+xml",
};

test("the binary serves every file of the site as it is on disk, with no key", async (t) => {
  const { url } = await startService(t, ["--write-key", "a-key-that-may-write"]);
  for (const path of await readdir(SITE, { recursive: true })) {
    if ((await stat(new URL(path, SITE))).isDirectory()) continue;
    const address = path === "index.html" ? url : `${url}/dashboard/${path}`;
    const response = await fetch(address);
    const advice = `${path}: build again`;
    assert.ok((await response.text()) === (await readFile(new URL(path, SITE), "utf8")), advice);
    assert.equal(response.headers.get("content-type").split(";")[0], TYPES[extname(path)]);
    assert.equal(response.headers.get("cache-control"), "no-cache");
    const status = async (tag) =>
      (await fetch(address, { headers: { "If-None-Match": tag } })).status;
    assert.equal(await status(response.headers.get("etag")), 304);
    assert.equal(await status('"older"'), 200);
  }
  assert.equal((await (await fetch(`${url}/dashboard/none.js`)).json()).code, "no_route");
});

scenario(
  "the policy stops markup and inline styles, and these tests notice",
  async ({ page, open, faults }) => {
    await open("");
    await assert.rejects(
      page.evaluate(() => (document.body.innerHTML = "<b>bold</b>")),
      /TrustedHTML/,
    );
    await page.evaluate(() => document.body.setAttribute("style", "display: none"));
    await eventually(() => assert.match(faults.join(), /style-src/));
    assert.ok(await page.locator("body").isVisible());
    faults.length = 0;
  },
);

scenario("the reference has every operation of openapi.yaml", async ({ page, open }) => {
  const yaml = await readFile(new URL("../../../openapi.yaml", import.meta.url), "utf8");
  await open("api");
  await page.getByLabel("Filter").fill("jobs/{id}/cancel");
  assert.equal(await page.locator(".method").count(), yaml.match(/operationId:/g).length);
  const entry = page.locator("details:visible");
  await entry.locator("summary").click();
  await shows(entry, /needs a write key.*The job's id.*finished_at/s);
  await button(entry, "JobStatus").click();
  await shows(page.locator("details:has(summary:focus)"), /"queued" or "running"/);
});

scenario("an address that names nothing says so", async ({ page, open }) => {
  await open("models/absent");
  await shows(page.getByRole("alert"), /absent/);
  await open("nowhere");
  await shows(page.locator("h1"), /no such page/);
});
