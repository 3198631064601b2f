// The form's ways from awkward files to a model, and back from mistakes.

import assert from "node:assert/strict";
import { mkdtemp, rm, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { button, link, region, scenario, shows } from "../support/browser.js";
import { csvFile, overlayTables, scatter } from "../support/data.js";

const example = (name) => new URL(`../../../examples/${name}`, import.meta.url).pathname;
const { metrology, settings } = overlayTables();
const both = (own = settings) => [csvFile("a.csv", own), csvFile("b.csv", metrology)];
const start = (page) => button(page, "Start training").click();

async function begin({ page, open }, files) {
  await open("train");
  await page.getByLabel("Model name").fill("m");
  await page.getByLabel("Metrology file").setInputFiles(files);
}

async function trained({ page, api }, version = 1) {
  await start(page);
  await link(page, "Open the model").waitFor();
  return api(`models/m/versions/${version}`);
}

/** A row for each site, with several readings and no setting. */
function etchExport() {
  const rows = ["run_key,lot_number,wafer_number,X,Y,film_in,film_out,depth"];
  for (let n = 0; n < 24 * 9; n++) {
    const [run, x, y] = [Math.floor(n / 9), n % 3, Math.floor(n / 3) % 3];
    const [lot, wafer, film] = [Math.floor(run / 6) + 1, (run % 6) + 1, 100 + scatter(run) + x];
    const readings = [film, film - 40, 50 + wafer + y].map(
      (at, k) => at + 0.05 * scatter(3 * n + k),
    );
    rows.push([`r${lot}_${wafer}`, lot, wafer, 50 * x - 50, 50 * y - 50, ...readings].join());
  }
  return csvFile("etch.csv", rows.join("\n"));
}

scenario("Train: one file with no settings says what works", async (context) => {
  const { page } = context;
  await begin(context, etchExport());
  await shows(region(page, "Settings").getByRole("status"), /no settings.*this file alone/s);
  await page.getByLabel("Predict from a key").selectOption("wafer_number");
  assert.deepEqual((await trained(context)).inputs[0].features, ["wafer_number"]);

  await page.goBack();
  await region(page, "Settings").getByLabel("Use of wafer_number").selectOption("Leave out");
  await page.getByLabel("Predict from a map").selectOption("film_in");
  await start(page);
  await shows(page.getByRole("alert"), /leave out the values that do not follow from film_in/);
  await region(page, "Metrology").getByLabel("Use of depth").selectOption("Leave out");
  const { process, labels } = await trained(context, 2);
  assert.deepEqual([process.kind, labels.values], ["carry", ["film_out"]]);
});

scenario("Train: one workbook does, and a replacement outlasts a chosen sheet", async (context) => {
  const { page } = context;
  await begin(context, example("etch.xlsx"));
  assert.deepEqual((await trained(context)).response_shape, [21, 1]);

  await page.goBack();
  await region(page, "Settings").getByRole("combobox", { name: "Sheet" }).selectOption("Notes");
  await page.getByLabel("Use of power (W)").waitFor({ state: "detached" });
  await page.getByLabel("Metrology file").setInputFiles(both());
  await page.getByLabel("Use of scale").waitFor();
  assert.deepEqual((await trained(context, 2)).inputs[0].features, ["shift", "scale"]);

  await page.goBack();
  await button(page, "Clear the form").click();
  await page.getByLabel("Use of scale").waitFor({ state: "detached" });
});

scenario(
  "Train: inputs are swapped, removed and renamed, and keep their effects",
  async (context) => {
    const { page } = context;
    await begin(context, csvFile("a.csv", settings));
    await page.getByLabel("Settings file").setInputFiles(csvFile("b.csv", metrology));
    await button(page, "Swap with the metrology").click();
    await shows(region(page, "Metrology"), /b\.csv.*at each X/s);
    await button(page, "Add another input").click();
    await page.getByLabel("Input 2 file").setInputFiles(csvFile("empty.csv", ""));
    await region(page, "Input 2").getByRole("alert").waitFor();
    await button(page, "Remove this input").click();
    await page.getByText("Known effects").click();
    await page.getByLabel("Effect of shift").selectOption("k1");
    await page.getByLabel("Name of this input").fill("knobs");
    const [input, ...others] = (await trained(context)).inputs;
    assert.deepEqual([input.name, input.known_features, others], ["knobs", [0], []]);
  },
);

scenario("Train: a file that is unreadable or has changed is never sent", async (context) => {
  const { page } = context;
  const posts = [];
  page.on("request", (each) => each.url().endsWith("/jobs") && posts.push(each));
  const folder = await mkdtemp(join(tmpdir(), "trmv-files-"));
  try {
    const path = join(folder, "settings.csv");
    await writeFile(path, "\0\0\0\0");
    await utimes(path, 1e9, 1e9);
    await begin(context, csvFile("b.csv", metrology));
    await page.getByLabel("Settings file").setInputFiles(path);
    await region(page, "Settings").getByRole("alert").waitFor();
    await start(page);
    await button(page, "Start training").waitFor();
    await writeFile(path, settings);
    await start(page);
    await shows(page.getByRole("alert"), /has changed since you chose it/);
    assert.equal(posts.length, 0);
    await page.getByLabel("Settings file").setInputFiles(path);
    await trained(context);
  } finally {
    await rm(folder, { recursive: true });
  }
});

scenario("Train: Start after a lost reply makes no second job", async (context) => {
  const { page, api } = context;
  await begin(context, both());
  await page.evaluate(() => {
    const real = fetch;
    window.fetch = async (url, options) => {
      const response = await real(url, options);
      if (url !== "api/v1/jobs") return response;
      window.fetch = real;
      throw new TypeError("The reply was lost.");
    };
  });
  await start(page);
  await shows(page.getByRole("alert"), /does not answer/);
  await trained(context);
  assert.equal((await api("jobs")).jobs.length, 1);
});

scenario("Train: the settings that a message names are on the form", async (context) => {
  const { page } = context;
  const byLot = ["batch,heat", ...[0, 1, 2, 3, 4, 5].map((lot) => `L${lot},${scatter(lot + 3)}`)];
  const coded = metrology.replace(/,50,/, ",999,");
  await begin(context, [csvFile("b.csv", coded), csvFile("a.csv", byLot.join("\n"))]);
  const keys = region(page, "Settings").getByLabel("Column for the key lot");
  await keys.waitFor({ state: "attached" });
  await region(page, "Settings")
    .locator("details")
    .evaluate((each) => (each.open = true));
  await keys.selectOption("None");
  await start(page);
  await shows(page.getByRole("alert"), /layout\.response\.missing/);
  await region(page, "Metrology").locator(".named").getByLabel("missing").fill("999");
  await start(page);
  await shows(region(page, "Settings").getByRole("alert"), /layout\.settings\.sample/);
  await keys.selectOption("batch");
  assert.deepEqual((await trained(context)).inputs[0].features, ["heat"]);
});

scenario("Train: a polisher's four files make a process", async (context) => {
  const { page } = context;
  await begin(
    context,
    ["before", "pad", "recipe", "after"].map((name) => example(`polish/${name}.csv`)),
  );
  await shows(region(page, "Model"), /The incoming map is the input before/);
  await page.getByRole("combobox", { name: "Process" }).selectOption("removal");
  await start(page);
  await shows(page.getByRole("alert"), /duration/);
  await page.getByLabel("Duration").selectOption("recipe.seconds");
  const { process } = await trained(context);
  assert.deepEqual(process, { kind: "removal", duration: "recipe.seconds", incoming: "before" });
});

scenario("Train: one wide file gives both readings and settings", async (context) => {
  const rows = Array.from({ length: 30 }, (_, n) => [
    `W${n}`,
    ...[1, 50, 90, 200].map((k) => scatter(n + k)),
  ]);
  await begin(
    context,
    csvFile("wide.csv", ["wafer,power,Site 1,Site 2,Site 3", ...rows].join("\n")),
  );
  await context.page.getByLabel("Predict from a column that was left out").selectOption("power");
  const { inputs, response_shape: shape } = await trained(context);
  assert.deepEqual([inputs[0].features, shape], [["power"], [3]]);
});
