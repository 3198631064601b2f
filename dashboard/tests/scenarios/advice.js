// On What if and Plan, a result belongs to its question, and the address holds the view.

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
import { lineJob, lineWafers, overlayJob, rampJob } from "../support/data.js";

const correction = (page) => region(page, "Correction");
const menu = (page, name) => page.getByRole("combobox", { name, exact: true });
const chosen = (page, name) => menu(page, name).locator("option:checked").textContent();
const cell = async (page, at) => (await numbersIn(correction(page).getByRole("cell").nth(at)))[0];

/** Presses Recommend, waits for the advice, and gives the body of the request. */
async function advise(page) {
  const [request] = await Promise.all([
    page.waitForRequest(/\/recommend\?/),
    button(page, "Recommend").click(),
  ]);
  await button(page, "Download CSV").waitFor();
  return request.postDataJSON();
}

scenario(
  "advice names its context, and downloads as shown after another wafer",
  async ({ page, open, train, api }) => {
    await train({ ...lineJob("litho"), features: { settings: ["=shift;@x"] } });
    await open("models/litho/what-if");
    await menu(page, "tool").selectOption("A");
    await advise(page);
    await shows(correction(page), /For tool A, by version 1 at revision 0\./);
    const first = await downloaded(page, page);
    assert.match(first, /^"'=shift;'@x",.*,tool,model,version,revision\r\n.*,A,litho,1,0\r\n$/);
    assertNear(parseFloat(first.split("\r\n")[1]), await cell(page, 2), 0.01);
    await api("models/litho/observations", lineWafers(60, 64, -0.3));
    await shows(correction(page), /since this advice\. Press Recommend again/);
    assert.equal(await downloaded(page, page), first);
    await menu(page, "tool").selectOption("<b>B");
    assert.equal(await button(page, "Download CSV").count(), 0);
  },
);

scenario(
  "a picture never changes advice, whose worst site is the longest arrow",
  async ({ page, open, train }) => {
    await train(overlayJob("litho"));
    await open("models/litho/what-if");
    await page.getByLabel("shift, exact value").fill("-2");
    await page.getByLabel("scale, exact value").fill("1.23456789");
    await page.getByLabel("Hold scale").check();
    await menu(page, "Correct for").selectOption("The worst site");
    const request = await advise(page);
    const errors = await numbersIn(correction(page).getByRole("status"));
    for (const [at, title] of ["Before", "After"].entries()) {
      await shows(readout(page, title), /Longest/);
      assertNear(errors[at], (await numbersIn(readout(page, title)))[0], 0.011);
    }
    await menu(page, "Picture").selectOption("Wafer map");
    await shows(readout(page, "After"), / to |^[^L]/);
    assert.deepEqual(await advise(page), request);
    await button(page, "Move the sliders there").click();
    assert.equal(await page.getByLabel("scale, exact value").inputValue(), "1.23456789");
  },
);

scenario("each quantity has a target of its own", async ({ page, open, train }) => {
  await train(rampJob("film", [10, 3]));
  await open("models/film/what-if");
  await page.getByLabel("Level of value 0").fill("14");
  await page.getByLabel("Level of value 1").fill("");
  await page.getByLabel("Level of value 2").fill("16");
  assert.deepEqual((await advise(page)).target.data.slice(0, 4), [14, null, 16, 14]);
});

scenario(
  "step limits count from what the tool last ran, and a typo is an error",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    const wafers = lineWafers(60, 64);
    await api("models/litho/observations", wafers);
    await open("models/litho/what-if");
    await menu(page, "tool").selectOption("A");
    await correction(page).getByText("Step limits").click();
    const step = page.getByLabel("Largest step of shift");
    for (const typo of ["0,05", "1e", "-1"]) {
      await step.fill(typo);
      await button(page, "Recommend").click();
      await shows(correction(page).getByRole("alert"), new RegExp(`step of shift.*"${typo}"`));
    }
    await step.fill("0.01");
    await advise(page);
    await shows(correction(page), /from wafer w62, the last observed for tool A/);
    const [last] = wafers.inputs.settings[2];
    assertNear(await cell(page, 1), last, 0.006);
    assertNear(await cell(page, 2), last, 0.016);

    await menu(page, "Steps count from").selectOption("The sliders");
    await page.getByLabel("shift, exact value").fill("0.5");
    await advise(page);
    assert.equal(await cell(page, 2), 0.49);
  },
);

scenario("What if keeps its view through reload and Back", async ({ page, open, train }) => {
  await train(lineJob("litho"));
  await open("models/litho/what-if?sample=2");
  await menu(page, "tool").selectOption("A new one");
  await page.getByRole("spinbutton", { name: "Time" }).fill("61");
  await menu(page, "Picture").selectOption("Wafer map");
  await menu(page, "Mode 1").selectOption("1");
  const view = async () => [
    await chosen(page, "tool"),
    await chosen(page, "Picture"),
    await chosen(page, "Mode 1"),
    await page.getByRole("spinbutton", { name: "Time" }).inputValue(),
    await page.getByLabel("shift, exact value").inputValue(),
  ];
  const expected = await view();
  await page.reload();
  assert.deepEqual(await view(), expected);
  await link(page, "Plan").click();
  await figure(page, "The plan").waitFor();
  await page.goBack();
  await figure(page, "Prediction").waitFor();
  assert.deepEqual(await view(), expected);

  await open('models/litho/what-if?context={"tool":"later"}&picture=9&slice=x');
  await eventually(async () => assert.equal(await chosen(page, "tool"), "later"));
  assert.equal(await chosen(page, "Picture"), "Arrows");
});

scenario(
  "a plan is numbered, keeps its view, and downloads as shown",
  async ({ page, open, train, api }) => {
    await train(lineJob("litho"));
    await open("models/litho/plan");
    await menu(page, "tool").selectOption("A");
    await page.getByRole("slider", { name: "Number of sites" }).fill("3");
    await page.reload();
    await shows(page.locator("main"), /For tool A, .*With 3 sites/);
    const ranks = figure(page, "The plan").locator(".rank");
    await eventually(async () => assert.deepEqual(await ranks.allTextContents(), ["3", "2", "1"]));
    const first = await downloaded(page, page);
    assert.match(first, /^index_0,x_0,y_0,rmse,tool,/);
    await api("models/litho/observations", lineWafers(60, 64));
    assert.equal(await downloaded(page, page), first);

    await page.route(/\/plan\?/, (route) => route.fulfill({ status: 503, json: { detail: "no" } }));
    await menu(page, "tool").selectOption("<b>B");
    await figure(page, "The plan").waitFor({ state: "hidden" });
    assert.equal(await button(page, "Download CSV").count(), 0);
  },
);

scenario("What if gives the chance of being out of spec", async ({ page, open, train, api }) => {
  await train(overlayJob("litho"));
  await open("models/litho/what-if");
  const spec = region(page, "Out of spec");
  await page.getByLabel("shift, exact value").fill("2.5");
  await page.getByLabel("Upper limit").fill("1");
  await shows(spec, /these limits is over 99\.9%/);
  await advise(page);
  await shows(correction(page), /out of spec is under 0\.1%/);
  await page.getByLabel("Upper limit").fill("1x");
  await shows(spec.getByRole("alert"), /Upper limit: expected a number/);
  assert.doesNotMatch(await page.locator("main").textContent(), /99\.9%|0\.1%/);

  await api("models/litho/policy", { spec_limits: { lower: -9, upper: 9 } }, "PUT");
  await page.reload();
  await shows(spec, /the policy's limits is under 0\.1%/);
});

scenario("a tool that came after training can be chosen", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  await api("models/litho/observations", {
    ...lineWafers(60, 62, 0),
    context: { tool: ["C", "C"] },
  });
  for (const tab of ["what-if", "plan"]) {
    await open(`models/litho/${tab}`);
    await shows(
      link(page, tab === "plan" ? "Plan" : "What if").and(page.locator("[aria-current]")),
      /./,
    );
    await menu(page, "tool").selectOption("C");
    assert.equal(await chosen(page, "tool"), "C");
  }
});

scenario("a decimal comma in a slider's box is an error", async ({ page, open, train }) => {
  await train(overlayJob("litho"));
  await open("models/litho/what-if");
  await page.getByLabel("shift, exact value").fill("");
  await page.getByLabel("shift, exact value").pressSequentially("1,5");
  await button(page, "Recommend").click();
  await shows(correction(page), /expected a number, such as 0\.5, got "1,5"/);
  await button(page, "Reset").click();
  await advise(page);
});

scenario("advice names the label that the policy fills in", async ({ page, open, train, url }) => {
  await train(lineJob("litho"));
  const policy = { method: "PUT", body: JSON.stringify({ context: { tool: "A" } }) };
  assert.ok(
    (
      await fetch(`${url}/api/v1/models/litho/policy`, {
        ...policy,
        headers: { "Content-Type": "application/json" },
      })
    ).ok,
  );
  await open("models/litho/what-if");
  await menu(page, "tool").selectOption("The policy's, or a new one");
  await advise(page);
  await shows(correction(page), /For tool A,/);
});
