import assert from "node:assert/strict";
import {
  assertNear,
  button,
  figure,
  link,
  numbersIn,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { csvFile, lineJob, overlayJob, overlayTables } from "../support/data.js";

const run = (page) => button(page, "Run the back-test").click();

scenario(
  "a back-test shows the service's figures for the question in the address",
  async ({ page, open, api, train }) => {
    await train({ ...lineJob("m"), hold_out: 20 });
    await open("models/m");
    await link(page, "Back-test").click();
    await page.getByLabel("Delay").fill("2");
    await page.getByLabel("Target").fill("0.5 0");
    await page.getByLabel("Upper spec limit").fill("1");
    await run(page);
    const reply = await api("models/m/backtest", {
      adjust: { settings: {} },
      delay: 2,
      target: [0.5, 0],
      spec_limits: { upper: 1 },
    });
    const expected = [reply.as_run, reply.ewma, reply.advised].map(({ rmse }) =>
      Number(rmse.toPrecision(3)),
    );
    assert.deepEqual(await numbersIn(figure(page, "All wafers")), expected);
    await shows(region(page, "Figures"), /Cpk.*tool <b>B/s);
    await page.reload();
    assert.deepEqual(await numbersIn(figure(page, "All wafers")), expected);

    await page.getByLabel("Delay").fill("3");
    assert.equal(await page.getByRole("figure").count(), 0);
    assert.match(page.url(), /delay=3/);
    assert.doesNotMatch(page.url(), /run=/);

    await page.getByLabel("Target").fill("");
    await page.getByText("Try a policy").click();
    await page.getByLabel("Policy, as JSON").fill('{"target": [100, 0], "move_penalty": 1e9}');
    await run(page);
    await page.reload();
    assertNear((await numbersIn(figure(page, "All wafers")))[0], 100 / Math.SQRT2, 2);

    await page.getByLabel("Lower spec limit").fill("-1x");
    await run(page);
    assert.doesNotMatch(page.url(), /run=/, "a typo must not stand for no limit");
  },
);

scenario(
  "a back-test's late reply is not shown for another question",
  async ({ page, open, train }) => {
    await train({ ...lineJob("m"), hold_out: 20 });
    await open("models/m/backtest");
    const held = new Promise((resolve) => page.route("**/backtest?*", resolve));
    await run(page);
    const route = await held;
    await page.getByLabel("Delay").fill("3");
    await Promise.all([page.waitForEvent("requestfinished"), route.continue()]);
    await page.evaluate(() => fetch("healthz").then((response) => response.text()));
    assert.equal(await page.locator("figure, progress").count(), 0);
  },
);

scenario(
  "dropped files lead to a back-test, and to the gains of stated effects",
  async ({ page, open, train }) => {
    await train(overlayJob("whole"));
    await open("models/whole/backtest");
    await run(page);
    await link(page, "train from your files").click();
    const { metrology, settings } = overlayTables();
    await page
      .getByLabel("Metrology file")
      .setInputFiles([csvFile("a.csv", settings), csvFile("b.csv", metrology)]);
    await page.getByLabel("Model name").fill("m");
    await page.getByText("Known effects").click();
    await page.getByLabel("Effect of shift").selectOption("k1");
    await page.getByLabel("Keep for a back-test").selectOption("0.3");
    await button(page, "Start training").click();
    await link(page, "Go on to the back-test").click();
    await run(page);
    await shows(
      region(page, "Error against the target"),
      /wafers, the error with advice is 9[\d.]+% below the line's own/,
    );

    await link(page, "Overview").click();
    const row = region(page, "Stated effects").getByRole("row").filter({ hasText: "shift" });
    assertNear((await numbersIn(row.getByRole("cell").nth(2)))[0], 1, 0.1);
  },
);
