// Verdicts are those of `status`, and open pages follow the log.

import assert from "node:assert/strict";
import {
  button,
  eventually,
  link,
  numbersIn,
  readout,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { lineJob, lineWafers, scatter } from "../support/data.js";

const OBSERVE = "models/litho/observations";

/** The wafers, with a change to each reading of tool A. */
function onToolA(wafers, change) {
  const response = wafers.response.map((wafer, at) =>
    wafers.context.tool[at] === "A"
      ? wafer.map((site, n) =>
          site.map((value, k) => value && change(value, 131 * at + 2 * n + k, k)),
        )
      : wafer,
  );
  return { ...wafers, response };
}

scenario("a noisy tool is named on every page, however long it lasts", async (service) => {
  const { page, open, train, api } = service;
  await train(lineJob("litho"));
  await open("models/litho");
  await shows(page.locator(".verdict.good"), /On unseen samples/);
  await api(
    OBSERVE,
    onToolA(lineWafers(60, 260), (value, n) => value + 0.3 * scatter(n + 99_991)),
  );
  await shows(page.locator(".verdict.bad"), /Not now: tool A is noisy/);
  await shows(
    region(page, "Can I trust it?"),
    /time 259, and was posted .* ago.*Lately, on the line/,
  );
  await open("models/litho/line?context.tool=%3Cb%3EB");
  await shows(region(page, "Is the line in control?"), /No: tool A is noisy.*posted .* ago/);
  await link(page, "Versions").click();
  await shows(region(page, "Should I retrain?"), /Yes:.*Repair a fault/);
  await open("");
  await link(region(page, "Open alarms"), "litho: tool A is noisy").click();
  await shows(region(page, "Wafers"), /100 wafers\. Click.*tool A has a recent error/);
});

scenario("one wild wafer does not call for a retraining", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(60, 90));
  await api(OBSERVE, lineWafers(90, 91, 5));
  await open("models/litho/versions");
  await shows(region(page, "Should I retrain?"), /No need:/);
  await shows(region(page, "Side by side"), /of 30 wafers\. Left out: 1 wafer/);
});

const DATES = {
  numbers: (time) => time,
  dates: (time) => new Date(Date.UTC(2025, 0, 1) + time * 3_600_123).toISOString(),
};
for (const [clock, toTime] of Object.entries(DATES)) {
  scenario(`a step is confirmed from the home page, by a clock of ${clock}`, async (service) => {
    const { page, open, train, api } = service;
    const timed = (wafers) => ({ ...wafers, time: wafers.time.map(toTime) });
    await train(timed(lineJob("litho")));
    await open("");
    const alarms = region(page, "Open alarms");
    await shows(alarms, /None in the 1 model checked/);
    await api(OBSERVE, timed(onToolA(lineWafers(60, 66), (value, _, k) => value + (k ? 0 : 12))));
    await shows(alarms, /litho: tool A has stepped/);
    await button(alarms, "Confirm the step").click();
    await button(page.getByRole("dialog"), "Post the event").click();
    await shows(alarms, /the alarm has closed/);
    const { events } = await api("models/litho/events");
    assert.deepEqual(
      events.map(({ context }) => context),
      [{ tool: "A" }],
    );
    await button(alarms, "Confirm the step").waitFor({ state: "detached" });
  });
}

scenario("Retract says that a version keeps what it was trained on", async (service) => {
  const { page, open, train, api } = service;
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(50, 70));
  await open("models/litho/line?wafer=w55");
  await shows(region(page, "Wafers"), /10 wafers\. Click.*Not drawn: 10/);
  assert.ok((await numbersIn(page.locator(".timeline text.middle").first()))[0] >= 60);
  await button(page, "Retract").click();
  await shows(page.getByRole("dialog"), /trained on w55, and cannot forget it/);
  await button(page.getByRole("dialog"), "Retract").click();
  await shows(region(page, "Wafer").getByLabel("Warnings"), /only when it is retrained/);
});

scenario("an open wafer and Causes follow the log", async ({ page, open, train, api }) => {
  const longest = async (title) => (await numbersIn(readout(page, title)))[0];
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(60, 70));
  await open("models/litho/line?wafer=w69");
  await eventually(async () => assert.ok((await longest("Surprise")) < 1));
  await api(OBSERVE, lineWafers(69, 70, 5));
  await eventually(async () => assert.ok((await longest("Surprise")) > 4));
  await api(`${OBSERVE}/w69`, undefined, "DELETE");
  await shows(region(page, "Wafer"), /no readings with this id/);

  await link(page, "Causes").click();
  await page.getByRole("combobox", { name: "Part" }).selectOption("Wafer terms");
  await eventually(async () => assert.ok((await longest("tool A")) < 1.2));
  await api(
    OBSERVE,
    onToolA(lineWafers(70, 90), (value, _, k) => value + (k ? 0 : 1.5)),
  );
  await eventually(async () => assert.ok((await longest("tool A")) > 1.5));
  await page.reload();
  assert.equal(await page.getByRole("combobox", { name: "Part" }).inputValue(), "Wafer terms");
});

scenario("an event that comes between two reads of the log is shown", async (service) => {
  const { page, open, train, api } = service;
  await train(lineJob("litho"));
  await api(OBSERVE, lineWafers(60, 70));
  await page.route("**/observations?limit=500&*", async (route) => {
    await api("models/litho/events", { id: "clean", time: 65.5 });
    await route.continue();
  });
  await open("models/litho/line");
  await shows(region(page, "Alarms and events"), /1 event/);
});

scenario("a poll that hangs says so, until it is answered", async ({ page, open, train }) => {
  await train(lineJob("litho"));
  await open("models/litho/line");
  await page.locator(".verdict").waitFor();
  let answer;
  const held = new Promise((resolve) => (answer = resolve));
  await page.route("**/status?*", (route) => held.then(() => route.continue()));
  await shows(page.getByRole("alert"), /may be out of date/);
  answer();
  await page.getByRole("alert").waitFor({ state: "detached" });
});

scenario("a wafer shows its recorded advice, and what was applied", async (service) => {
  const { page, open, train, api } = service;
  await train(lineJob("litho"));
  const ask = { time: 60, context: { tool: "A" }, inputs: { settings: [0] }, target: 0 };
  await api("models/litho/recommend", { ids: "<i>L/1", adjust: { settings: {} }, ...ask });
  await open("models/litho/line");
  await page.getByLabel("Find a wafer").fill("<i>L/1");
  await page.keyboard.press("Enter");
  const advice = region(page, "Recorded advice");
  await shows(advice, /By version 1.*shift0−[01]/);
  await api(OBSERVE, { ...lineWafers(60, 61), ids: ["<i>L/1"] });
  await shows(advice, /not as advised/);
  await advice.getByText("Explanation").click();
  await shows(advice, /1 revision after the advice.*Input settings.*Its tool/);
  assert.equal(await page.locator("main i").count(), 0);
});
