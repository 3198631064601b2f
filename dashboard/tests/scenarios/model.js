import assert from "node:assert/strict";
import {
  assertNear,
  button,
  eventually,
  figure,
  link,
  numbersIn,
  readout,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { overlayJob, scatter } from "../support/data.js";

/** Waits until the longest arrow of a picture has about this length. */
const longestIs = (page, title, length) =>
  eventually(async () => assertNear((await numbersIn(readout(page, title)))[0], length, 0.06));

scenario(
  "moving a setting moves the prediction and its uncertainty",
  async ({ page, open, train }) => {
    const job = overlayJob("litho");
    await train(job);
    await open("models/litho/what-if");
    await page.getByLabel("scale, exact value").fill("0");
    await page.getByRole("slider", { name: "shift" }).press("End");
    await longestIs(
      page,
      "Prediction",
      Math.max(...job.inputs.settings.map(([shift]) => shift)) - 1,
    );
    const widest = async () => (await numbersIn(readout(page, "Uncertainty"))).at(-1);
    const usual = await widest();

    await page.getByLabel("shift, exact value").fill("300");
    await shows(region(page, "Predicted response").getByLabel("Warnings"), /shift/);
    await eventually(async () => assert.ok((await widest()) > 2 * usual));
    await button(page, "Reset").click();
    await longestIs(page, "Change", 0);
  },
);

scenario(
  "recommend finds the true settings, and leaves a held one",
  async ({ page, open, train }) => {
    await train(overlayJob("litho"));
    await open("models/litho/what-if");
    const box = (name) => page.getByLabel(`${name}, exact value`);
    await box("shift").fill("-2");
    await box("scale").fill("1.5");
    await button(page, "Recommend").click();
    await longestIs(page, "Before", Math.hypot(3, 1.5));
    await longestIs(page, "After", 0);

    await page.getByLabel("Hold scale").check();
    await button(page, "Recommend").click();
    await longestIs(page, "After", 1.5);
    await button(page, "Move the sliders there").click();
    assertNear(Number(await box("shift").inputValue()), 1, 0.03);
    assert.equal(await box("scale").inputValue(), "1.5");

    await page.getByLabel("Hold scale").uncheck();
    await page.getByRole("combobox", { name: "Target" }).selectOption("The starting prediction");
    await button(page, "Recommend").click();
    await shows(region(page, "Correction").getByRole("status"), /to (0|[\d.]+e−\d+)\.$/);
    await button(page, "Move the sliders there").click();
    await longestIs(page, "Change", 0);
  },
);

scenario("versions are compared, promoted and rolled back", async ({ page, open, train, api }) => {
  const job = overlayJob("litho");
  await train(job);
  const shifted = ([dx, dy]) => [dx === null ? null : dx + 2, dy];
  await train({ ...job, response: job.response.map((wafer) => wafer.map(shifted)) });
  await open("models/litho/versions");
  await longestIs(page, "Difference", 2);

  const production = async () => (await api("models/litho")).aliases.production;
  const dialog = page.getByRole("dialog");
  await button(page, "Promote version 2").click();
  await button(dialog, "Promote").click();
  await shows(page.getByRole("row", { name: /^Version 2 production/ }), /latest/);
  await button(page, "Roll back to version 1").click();
  await page.keyboard.press("Escape");
  await dialog.waitFor({ state: "detached" });
  assert.equal(await production(), 2);
  await button(page, "Roll back to version 1").click();
  await button(dialog, "Roll back").click();
  await shows(region(page, "Versions"), /Version 1 answers/);
  assert.equal(await production(), 1);
});

scenario("a model of unrelated inputs is not called trustworthy", async ({ page, open, train }) => {
  const job = overlayJob("litho");
  job.inputs.settings = job.inputs.settings.map((_, n) => [scatter(n + 71), scatter(n + 907)]);
  await train(job);
  await open("models/litho");
  await shows(page.locator(".verdict"), /^(No|With care):/);
});

scenario(
  "an exported version opens again, without its samples",
  async ({ page, open, train, url }) => {
    await train(overlayJob("litho"));
    await open("models/litho");
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      button(page, "Export").click(),
    ]);
    const body = Buffer.concat(await (await download.createReadStream()).toArray());
    const headers = { "Content-Type": "application/x-npz" };
    await fetch(`${url}/api/v1/models/copy/import`, { method: "POST", headers, body });
    await open("models/copy");
    await shows(region(page, "Training samples"), /without its training data/);
  },
);

scenario("no page is wider than a tablet", async ({ page, open, train }) => {
  const name = "a".repeat(128);
  await train({ ...overlayJob(name), features: { settings: ["b".repeat(100), "scale"] } });
  await page.setViewportSize({ width: 768, height: 1024 });
  const fits = async (landmark) => {
    await landmark.waitFor();
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  };
  await open("");
  await fits(region(page, "Jobs"));
  await link(page, name).click();
  await fits(figure(page, "Residual").locator("svg"));
  await link(page, "What if").click();
  await fits(figure(page, "Uncertainty").locator("svg"));
  await link(page, "Versions").click();
  await fits(region(page, "Side by side"));
  await link(page, "Train").click();
  await fits(region(page, "Metrology"));
});
