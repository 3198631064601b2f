import assert from "node:assert/strict";
import { button, region, scenario, shows } from "../support/browser.js";
import { lineJob, lineWafers } from "../support/data.js";

/** Gives a running model a second version whose readings are in another unit, and returns its job. */
async function trainWorse({ train, api }) {
  const job = lineJob("litho");
  await train(job);
  await api("models/litho/observations", lineWafers(60, 90));
  const scaled = (site) => site.map((value) => value && 10 * value);
  return train({ ...job, response: job.response.map((wafer) => wafer.map(scaled)) });
}

scenario("a worse version says why it waits, until it is promoted", async (service) => {
  const { page, open, api } = service;
  const job = await trainWorse(service);
  const why = /its error on the latest \d+ observations/;
  const waiting = region(page, "Version 2 waits to be promoted");

  await open("");
  await shows(region(page, "Models"), /Serving.*Latest.*v1v2/);
  await open("models/litho/versions");
  assert.equal(
    await page.getByRole("combobox", { name: "Version", exact: true }).inputValue(),
    "1",
  );
  await shows(region(page, "Versions"), /Version 1 answers/);
  await shows(region(page, "Versions").getByRole("row", { name: /^Version 1/ }), /serving/);
  await shows(page.getByRole("row", { name: /^Version 2 latest ?waiting/ }), why);
  await open("models/litho?version=2");
  await shows(waiting, why);

  await open(`jobs/${job.id}`);
  await region(page, "Progress").waitFor();
  await shows(waiting, why);
  await button(waiting, "Promote version 2").click();
  await shows(page.getByRole("dialog"), /in place of version 1.*its error/);
  await button(page.getByRole("dialog"), "Promote").click();
  await shows(page.locator("main"), /Version 2 no longer waits\. Version 2 serves/);
  assert.equal((await api("models/litho")).serving, 2);
});

scenario("Retrain holds the serving version in place, and not one that waits", async (service) => {
  const { page, open, api } = service;
  await trainWorse(service);
  await open("models/litho/versions");
  await button(page, "Retrain").click();
  await shows(page.getByRole("dialog"), /Version 1 becomes production/);
  await button(page.getByRole("dialog"), "Retrain").click();
  await shows(region(page, "Version 3 waits to be promoted"), /version 1 serves/);
  assert.equal((await api("models/litho")).serving, 1);
});
