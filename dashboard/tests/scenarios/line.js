import assert from "node:assert/strict";
import {
  assertNear,
  button,
  downloaded,
  eventually,
  figure,
  link,
  numbersIn,
  readout,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { lineJob, lineWafers } from "../support/data.js";

const CHART = "Error of the prediction";
const longest = async (page, title) => (await numbersIn(readout(page, title)))[0];
const longestIs = (page, title, length) =>
  eventually(async () => assertNear(await longest(page, title), length, 0.15));

scenario(
  "wafers appear as they arrive, and a wild one is opened and retracted",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    await open("models/litho/line");
    const control = region(page, "Is the line in control?");
    const wafers = region(page, "Wafers");
    await shows(wafers, /No wafer has been observed/);
    await shows(control, /Unknown:/);
    await api("models/litho/observations", lineWafers(60, 80));
    await shows(control, /Yes: no alarm is open.*After 20 wafers/);
    await api("models/litho/observations", { ...lineWafers(80, 81, 5), ids: ["<b>wild/1"] });
    await api("models/litho/events", { id: "<i>clean", time: 70.5, context: { tool: "<b>B" } });
    await shows(region(page, "Alarms and events"), /1 wafer with an alarm, and 1 event/);
    assert.equal(await figure(page, CHART).locator(".event").count(), 1);

    await page.getByRole("combobox", { name: "tool" }).selectOption("A");
    await shows(wafers, /11 wafers\. Click/);
    assert.equal(await figure(page, CHART).locator(".event").count(), 0);
    await figure(page, CHART).locator(".alarms").click();
    await shows(region(page, "Wafer"), /<b>wild\/1.*Wild wafer/);
    await longestIs(page, "Surprise", 5);
    assert.equal(await page.locator("main :is(b, i)").count(), 0);

    await button(region(page, "Wafer"), "Retract").click();
    await button(page.getByRole("dialog"), "Retract").click();
    await shows(wafers, /10 wafers\. Click/);
    await figure(page, CHART).getByRole("application").press("End");
    await page.keyboard.press("Enter");
    await shows(region(page, "Wafer"), /w78/);
  },
);

scenario(
  "a chart of 20,000 wafers has no more elements than one of a few",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    await api("models/litho/observations", lineWafers(60, 80));
    await open("models/litho/line");
    const size = () =>
      figure(page, CHART)
        .locator("svg")
        .evaluate((svg) => [svg.querySelectorAll("*").length, svg.outerHTML.length]);
    const [few] = await size();
    for (let from = 80; from < 20_060; from += 4995)
      await api("models/litho/observations", lineWafers(from, from + 4995));
    await shows(region(page, "Wafers"), /20,000 wafers\. Click/);
    const [many, letters] = await size();
    assert.ok(
      many < 2 * few && letters < 60_000,
      `${few} elements became ${many}, in ${letters} letters`,
    );
  },
);

scenario(
  "each tool's map is on one scale, and splits into wafer and field terms",
  async ({ page, open, train }) => {
    await train(lineJob("litho"));
    await open("models/litho/causes");
    await shows(region(page, "Who is to blame?"), /Each tool/);
    await longestIs(page, "tool A", Math.hypot(1, 0.5));
    const legend = (title) => figure(page, title).locator(".legend").textContent();
    assert.equal(await legend("tool A"), await legend("tool <b>B"));
    assert.equal(
      (await figure(page, "tool A").locator(".fields").getAttribute("d")).match(/z/g).length,
      16,
    );
    for (const [part, length] of [
      ["Wafer terms", 1],
      ["Field terms", 0.5],
      ["Residual", 0],
    ]) {
      await page.getByRole("combobox", { name: "Part" }).selectOption(part);
      await longestIs(page, "tool A", length);
    }
  },
);

scenario(
  "advice follows the context and the step limit, and downloads",
  async ({ page, open, train }) => {
    await train(lineJob("litho"));
    await open("models/litho/what-if");
    const correction = region(page, "Correction");
    await page.getByLabel("shift, exact value").fill("0");
    for (const [tool, best] of [
      ["A", -1],
      ["<b>B", 1],
    ]) {
      await page.getByRole("combobox", { name: "tool" }).selectOption(tool);
      await button(page, "Recommend").click();
      await eventually(async () =>
        assertNear((await numbersIn(correction.getByRole("cell").nth(2)))[0], best, 0.1),
      );
    }
    await correction.getByText("Step limits").click();
    await page.getByLabel("Largest step of shift").fill("0.25");
    await page.getByRole("combobox", { name: "Correct for" }).selectOption("The worst site");
    await button(page, "Recommend").click();
    await shows(correction, /The largest distance.*at upper limit/s);
    assert.match(
      await downloaded(page, correction),
      /^shift,error_before,error_after,expected_rmse,.*\r\n0\.25,/,
    );
  },
);

scenario("the plan follows its slider", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  await open("models/litho/plan");
  await page.getByRole("slider", { name: "Number of sites" }).fill("3");
  await shows(page.getByRole("status"), /With 3 sites/);
  const { sites, rmse } = await api("models/litho/plan", { count: 3, context: { tool: "<b>B" } });
  assertNear((await numbersIn(page.getByRole("status")))[1], rmse[3], 0.01 * rmse[3]);
  await page.getByRole("img", { name: /The expected error falls/ }).waitFor();
  const rows = (await downloaded(page, page)).trim().split("\r\n").slice(1);
  assert.deepEqual(
    rows.map((row) => Number(row.split(",")[0])),
    sites,
  );
});

scenario(
  "a new pattern calls for a retraining, which is judged before it serves",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    await api("models/litho/observations", lineWafers(60, 160, 0, true));
    await open("models/litho/versions");
    await shows(region(page, "Should I retrain?"), /Yes: the line has changed/);
    await button(page, "Retrain").click();
    await button(page.getByRole("dialog"), "Retrain").click();
    await shows(region(page, "Version 2 waits to be promoted"), /version 1 serves.*production/);
    await link(page, "Compare versions").click();
    await shows(region(page, "Side by side"), /Version 2 was closer on \d+ of 50 wafers/);
    const errors = region(page, "Side by side").locator(".bars .number");
    const [old, renewed] = (await errors.allTextContents()).map(parseFloat);
    assert.ok(renewed < old, `${renewed} against ${old}`);
    assert.equal((await api("models/litho")).aliases.production, 1);
  },
);

scenario(
  "the demo's line shows on every tab, at a phone's width",
  async ({ page, open }) => {
    await page.setViewportSize({ width: 390, height: 844 });
    for (const [tab, title] of [
      ["line", CHART],
      ["causes", "product P1"],
      ["causes", "C1 × T1"],
      ["what-if", "Prediction"],
      ["plan", "The plan"],
    ]) {
      await open(`models/line/${tab}`);
      await figure(page, title).locator("svg").waitFor();
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), tab);
    }
  },
  { flags: ["--demo"] },
);
