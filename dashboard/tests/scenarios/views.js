// Finding things, and views that are held in the address.

import assert from "node:assert/strict";
import { button, eventually, figure, link, region, scenario, shows } from "../support/browser.js";
import { lineJob, lineWafers } from "../support/data.js";

const OBSERVE = "models/litho/observations";
const chart = (page, title = "Size of the readings") => figure(page, title).locator("svg");

scenario("the line's view survives a reload and Back", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(60, 100));
  await open("models/litho/line");
  const [wafers, tool] = [region(page, "Wafers"), page.getByRole("combobox", { name: "tool" })];
  await tool.selectOption("<b>B");
  await page.getByLabel("From", { exact: true }).fill("80");
  await page.getByLabel("Find a wafer").fill("W9");
  await button(wafers, "w95").click();
  await shows(region(page, "Wafer"), /w95/);
  await page.reload();
  await shows(region(page, "Wafer"), /w95/);
  await shows(wafers, /10 wafers\. Click/);
  assert.equal(await tool.inputValue(), "<b>B");
  await page.goBack();
  await region(page, "Wafer").waitFor({ state: "hidden" });
  await page.goBack();
  await shows(wafers, /20 wafers\. Click/);
  await page.goBack();
  await shows(wafers, /40 wafers\. Click/);

  await api(OBSERVE, { ...lineWafers(100, 101), context: { tool: ["new & odd?"] } });
  await tool.selectOption("new & odd?");
  await page.reload();
  await shows(wafers, /1 wafer\. Click/);
});

scenario("a drag chooses a range of dates", async ({ page, open, train, api }) => {
  const toDate = (day) => new Date(Date.UTC(2025, 0, 1 + day)).toISOString().slice(0, 19);
  const timed = (wafers) => ({ ...wafers, time: wafers.time.map(toDate) });
  await train(timed(lineJob("litho")));
  await api(OBSERVE, timed(lineWafers(60, 100)));
  await open("models/litho/line");
  const { x, y, width } = await chart(page).boundingBox();
  await page.mouse.move(x + 0.5 * width, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + 0.75 * width, y + 50);
  await page.mouse.up();
  await page.reload();
  await shows(region(page, "Wafers"), /\D1[01] wafers\. Click/);
  await button(page, "All times").click();
  await page.getByLabel("To", { exact: true }).fill("2025-03-06T00:00");
  await shows(region(page, "Wafers"), /\D5 wafers\. Click/);
});

scenario("a click opens the dot under it, among wafers of one time", async (service) => {
  const { page, open, train, api } = service;
  await train(lineJob("litho"));
  const wafers = lineWafers(60, 70);
  await api(OBSERVE, { ...wafers, time: wafers.time.map((time) => (time < 65 ? 60 : 61)) });
  await open("models/litho/line");
  const path = await chart(page).locator(".strokes").getAttribute("d");
  for (const [at, [, x, y]] of [...path.matchAll(/M([\d.]+) ([\d.]+)/g)].entries()) {
    await chart(page).click({ position: { x: Number(x), y: Number(y) } });
    await shows(region(page, "Wafer").locator(".strong"), new RegExp(`^w${60 + at}$`));
  }
});

scenario("every wafer with an alarm is listed", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(60, 270, 50));
  await open("models/litho/line");
  const list = region(page, "Alarms and events");
  await shows(list, /210 wafers with an alarm/);
  await button(list, "List older alarms").click();
  await button(list, "w60").click();
  await shows(region(page, "Wafer"), /w60/);
});

scenario("models and jobs are searched", async ({ page, open, train }) => {
  await train(lineJob("litho"));
  await train(lineJob("etch"));
  await open("");
  const hasOnlyEtch = () =>
    eventually(async () => {
      for (const title of ["Models", "Jobs"]) {
        const text = await region(page, title).textContent();
        assert.ok(text.includes("etch") && !text.includes("litho"), text);
      }
    });
  await page.getByRole("searchbox").fill("ETC");
  await hasOnlyEtch();
  await link(page, "etch").click();
  await region(page, "Can I trust it?").waitFor();
  await page.goBack();
  await hasOnlyEtch();
  await page.getByRole("searchbox").fill("polish");
  await shows(page.locator("main"), /No model matches.*No job matches/);
});

scenario("a sample number out of range shows no wafer", async ({ page, open, train }) => {
  await train(lineJob("litho"));
  await open("models/litho?sample=7");
  const samples = region(page, "Training samples");
  await chart(page, "Measured").waitFor();
  assert.match(await link(samples, "Try its inputs").getAttribute("href"), /sample=7$/);
  await samples.getByRole("spinbutton").fill("60");
  await samples.getByText("numbered from 0 to 59").waitFor();
  assert.ok(await figure(page, "Measured").isHidden());
  assert.ok(await link(samples, "Try its inputs").isHidden());
});
