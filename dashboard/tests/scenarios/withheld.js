import assert from "node:assert/strict";
import {
  assertNear,
  button,
  downloaded,
  numbersIn,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { lineJob, overlayJob } from "../support/data.js";

const NEW_LABEL = "Accept this risk: New or missing label";
const STALE = "Accept this risk: Far from the last reading";
const RECOMMEND = /\/recommend\?/;

const correction = (page) => region(page, "Correction");
const menu = (page, name) => page.getByRole("combobox", { name });
const time = (page) => page.getByRole("spinbutton", { name: "Time" });
const advised = (page) => button(page, "Download CSV").waitFor();

async function assertNoSettings(page) {
  assert.equal(await correction(page).locator("table, figure").count(), 0);
  assert.equal(
    await page.getByRole("button", { name: /Download CSV|Move the sliders/ }).count(),
    0,
  );
}

/** Presses Recommend, and gives the body of the request. */
async function recommend(page) {
  const [request] = await Promise.all([
    page.waitForRequest(RECOMMEND),
    button(page, "Recommend").click(),
  ]);
  return request.postDataJSON();
}

scenario(
  "withheld advice shows no settings until each reason is accepted",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    await open("models/litho/what-if");
    const request = await recommend(page);
    await advised(page);
    const { expected_rmse: expected } = await api("models/litho/recommend", request);
    const [shown] = await numbersIn(correction(page).getByText("Expect the readings"));
    assertNear(shown, expected, 0.01 * expected);
    assert.doesNotMatch(await correction(page).textContent(), /accepted/);

    await menu(page, "tool").selectOption("A new one");
    await time(page).fill("5000");
    await recommend(page);
    const notice = correction(page).getByRole("alert");
    await shows(notice, /withheld.*context\.tool.*"<b>B".*has not been measured/);
    assert.equal(await page.locator("main b").count(), 0);
    await assertNoSettings(page);

    await button(page, NEW_LABEL).click();
    await shows(notice, /Accepted so far: New or missing label\./);
    await assertNoSettings(page);
    await button(page, STALE).click();
    await shows(
      correction(page),
      /only because you accepted: New or missing label, Far from the last reading/,
    );
    assert.match(await downloaded(page, page), /^shift,.*,accepted,.*\r\n.*,new_label stale,/);
  },
);

scenario(
  "any change to the question withdraws what was accepted",
  async ({ page, open, train }) => {
    await train(lineJob("litho"));
    await open("models/litho/what-if");
    await menu(page, "tool").selectOption("A new one");
    await correction(page).getByText("Step limits").click();
    for (const change of [
      () => page.getByLabel("shift, exact value").fill("0.5"),
      () => button(page, "Reset").click(),
      () => button(page, "Move the sliders there").click(),
      async () => {
        await page.getByLabel("Hold shift").check();
        await page.getByLabel("Hold shift").uncheck();
      },
      () => time(page).fill("60"),
      () => page.getByLabel("Level", { exact: true }).fill("0.1"),
      () => menu(page, "Target").selectOption("The starting prediction"),
      () => menu(page, "Correct for").selectOption("The worst site"),
      () => page.getByLabel("Largest step of shift").fill("0.25"),
      () => menu(page, "tool").selectOption("A"),
    ]) {
      assert.deepEqual((await recommend(page)).accept, []);
      await button(page, NEW_LABEL).click();
      await advised(page);
      await change();
      await assertNoSettings(page);
      assert.doesNotMatch(await correction(page).textContent(), /accepted/, String(change));
    }
    assert.deepEqual((await recommend(page)).accept, []);
  },
);

scenario(
  "a reply that comes after the question has changed is dropped",
  async ({ page, open, train }) => {
    await train(lineJob("litho"));
    await open("models/litho/what-if");
    await menu(page, "tool").selectOption("A new one");
    await recommend(page);
    await button(page, NEW_LABEL).waitFor();
    const nextRequest = () =>
      new Promise((resolve) => page.route(RECOMMEND, resolve, { times: 1 }));

    const [late] = await Promise.all([nextRequest(), button(page, NEW_LABEL).click()]);
    await page.getByLabel("shift, exact value").fill("0.5");
    await button(page, "Recommend").click();
    // The page sends the second request only when it has dealt with the first reply.
    const [second] = await Promise.all([nextRequest(), late.continue()]);
    await assertNoSettings(page);
    await second.continue();
    await button(page, NEW_LABEL).waitFor();
  },
);

scenario(
  "a reason of a later release is shown, and can be accepted",
  async ({ page, open, train }) => {
    await train(lineJob("litho"));
    await open("models/litho/what-if");
    await recommend(page);
    await advised(page);
    const reasons = ["tool", "chuck"].map((field) => ({
      code: "later",
      detail: "it stepped",
      field,
    }));
    const json = { code: "advice_withheld", detail: "withheld", reasons };
    await page.route(RECOMMEND, (route) => route.fulfill({ status: 409, json }));
    await recommend(page);
    await shows(correction(page).getByRole("alert"), /later.*tool: it stepped.*chuck: it stepped/);
    await assertNoSettings(page);
    const [request] = await Promise.all([
      page.waitForRequest(RECOMMEND),
      button(page, "Accept this risk: later").click(),
    ]);
    assert.deepEqual(request.postDataJSON().accept, ["later"]);
  },
);

scenario("a target of 0 is sent only if the user typed it", async ({ page, open, train }) => {
  // Two unnamed values at each site are drawn as overlay is, but these lie far from 0.
  const job = overlayJob("film");
  const raised = (site) => site.map((value) => value && value + 100);
  await train({ ...job, response: job.response.map((wafer) => wafer.map(raised)) });
  await open("models/film/what-if");
  assert.equal((await recommend(page)).target, undefined);
  await shows(correction(page).getByRole("alert"), /target.*0 is not among them/);
  await assertNoSettings(page);
  await page.getByLabel("Level", { exact: true }).fill("0");
  assert.equal((await recommend(page)).target.data[0], 0);
  await advised(page);
});

scenario("the report names unknown effects and poor contexts", async ({ page, open, train }) => {
  const job = overlayJob("litho");
  job.inputs.settings = job.inputs.settings.map((settings) => [...settings, 7]);
  await train({ ...job, features: { settings: ["shift", "scale", "<b>dose"] } });
  await page.route(/\/versions\/1$/, async (route) => {
    const json = await (await route.fetch()).json();
    json.report.poor_contexts = [{ context: { tool: "<b>B" }, rmse: 3, baseline_rmse: 2 }];
    await route.fulfill({ json });
  });
  await open("models/litho");
  await shows(
    page.getByLabel("Blind spots"),
    /<b>dose \(never varied\).*tool <b>B \(3 against 2\)/,
  );
});

scenario(
  "the demo's models give advice with nothing withheld",
  async ({ page, open }) => {
    for (const name of ["demo", "line"]) {
      await open(`models/${name}/what-if`);
      await page.getByRole("heading", { name, exact: true }).waitFor();
      await recommend(page);
      await correction(page).locator("[role=status], [role=alert]").waitFor();
      assert.doesNotMatch(await correction(page).textContent(), /withheld|accepted/);
      await advised(page);
    }
  },
  { flags: ["--demo"] },
);
