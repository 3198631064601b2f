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

scenario("a dialog opened before someone else's promotion does not undo it", async (service) => {
  const { page, open, api } = service;
  const promote = (version) => api("models/litho/aliases/production", { version }, "PUT");
  const agree = (verb) => button(page.getByRole("dialog"), verb).click();
  await trainWorse(service);
  await open("models/litho/versions");
  await button(page, "Retrain").click();
  await shows(page.getByRole("dialog"), /Version 1 becomes production/);
  await promote(2);
  await agree("Retrain");
  await region(page, "Should I retrain?").getByRole("alert").waitFor();
  assert.equal((await api("models/litho")).serving, 2);
  assert.equal((await api("jobs")).jobs.length, 2);

  await button(page, "Roll back to version 1").click();
  await service.train(lineJob("litho"));
  await promote(3);
  await agree("Roll back");
  await eventually(async () => assert.equal(await page.getByRole("alert").count(), 2));
  assert.equal((await api("models/litho")).serving, 3);
});

scenario("an open page follows a rollback, and says why its version is idle", async (service) => {
  const { page, open, api, train } = service;
  await train(lineJob("litho"));
  await train(lineJob("litho"));
  await open("models/litho");
  const title = page.locator("main header");
  await shows(title, /serving/);
  await api("models/litho/aliases/production", { version: 1 }, "PUT");
  await shows(page.locator("main"), /Version 2 (is not serving|waits).*production/);
  assert.doesNotMatch(await title.textContent(), /serving/);
  await api("models/litho/aliases/production", { version: 2 }, "PUT");
  await open("models/litho?version=1");
  await shows(
    page.locator("main"),
    /Version 1 is not serving\. The alias production names version 2/,
  );
  await link(page, "Open version 2").click();
  await shows(title, /serving/);
});

scenario("Promote is on a phone's screen", async (service) => {
  const { page, open } = service;
  await trainWorse(service);
  await page.setViewportSize({ width: 390, height: 844 });
  for (const path of ["models/litho?version=2", "models/litho/versions"]) {
    await open(path);
    await region(page, path.endsWith("2") ? "Can I trust it?" : "Versions").waitFor();
    const { x, width } = await button(page, "Promote version 2").boundingBox();
    assert.ok(x >= 0 && x + width <= 390, `${path}: ${x}`);
  }
});

scenario("versions are compared in a real context", async ({ page, open, train }) => {
  await train(lineJob("litho"));
  // With three wafers of A to one of B, the second version's mean is another, but its tools are the same.
  const [job, more] = [lineJob("litho"), lineWafers(60, 180)];
  const even = (all) => all.filter((_, at) => at % 2 === 0);
  for (const name of ["ids", "time", "response"]) job[name].push(...even(more[name]));
  job.context.tool.push(...even(more.context.tool));
  job.inputs.settings.push(...even(more.inputs.settings));
  await train(job);
  await open("models/litho/versions");
  const longest = async (title) => (await numbersIn(readout(page, title)))[0];
  await eventually(async () => assert.ok((await longest("Version 1")) > 0.8));
  assert.ok((await longest("Difference")) < 0.1);
  await page.getByRole("combobox", { name: "tool" }).selectOption("A");
  await page.reload();
  assert.equal(await page.getByRole("combobox", { name: "tool" }).inputValue(), "A");
});
