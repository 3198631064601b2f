import assert from "node:assert/strict";
import { button, region, scenario, shows } from "../support/browser.js";
import { lineJob } from "../support/data.js";

scenario("the policy's form keeps what it cannot show", async ({ page, open, train, api }) => {
  await train(lineJob("litho"));
  const policy = {
    adjust: { settings: { lower: { shift: -2 } } },
    target: [0.1, 0],
    constraints: [{ sum: { "settings.shift": 1 }, upper: 3 }],
    rules: [{ when: { tool: "<b>B", layer: "cap" }, adjust: { settings: {} }, accept: ["stale"] }],
  };
  await api("models/litho/policy", policy, "PUT");
  await open("models/litho/policy");
  const step = region(page, "Policy").getByLabel("Largest step of shift");
  await step.fill("0,5");
  await button(page, "Save the policy").click();
  await shows(page.getByRole("alert"), /expected a number/);
  await step.fill("0.5");
  await button(page, "Add a rule").click();
  const rule = region(page, "Rule").last();
  await rule.getByLabel("When tool is").selectOption("A");
  await rule.getByLabel("Target").fill("0.2");
  for (let time = 0; time < 2; time++) {
    await Promise.all([
      page.waitForResponse((response) => response.request().method() === "PUT"),
      button(page, "Save the policy").click(),
    ]);
    await shows(page.getByRole("status"), /Saved/);
  }
  policy.adjust.settings.max_move = [0.5];
  policy.rules.push({ when: { tool: "A" }, target: 0.2 });
  assert.deepEqual(await api("models/litho/policy"), policy);

  await api("models/litho/policy", { target: 1 }, "PUT");
  await button(page, "Save the policy").click();
  await shows(page.getByRole("alert"), /has changed since/);
  assert.deepEqual(await api("models/litho/policy"), { target: 1 });
});
