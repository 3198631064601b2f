import assert from "node:assert/strict";
import {
  button,
  eventually,
  figure,
  link,
  numbersIn,
  region,
  scenario,
  shows,
} from "../support/browser.js";
import { csvFile, endlessJob, overlayTables } from "../support/data.js";

async function upload(page, { metrology, settings }) {
  await page.getByLabel("Metrology file").setInputFiles(csvFile("overlay.csv", metrology));
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "settings.csv"));
    return transfer;
  }, settings);
  await region(page, "Settings").locator(".drop").dispatchEvent("drop", { dataTransfer });
  await page.getByLabel("Use of scale").waitFor();
  await page.getByLabel("Use of X (mm)").waitFor();
  await page.getByLabel("Model name").fill("litho");
}

async function trainAndOpen(page) {
  await button(page, "Start training").click();
  await link(page, "Open the model").click();
}

scenario("a new user goes from two files to a model", async ({ page, open, api }) => {
  await open("");
  await link(region(page, "How to begin"), "Train from your files").click();
  await upload(page, overlayTables());
  await shows(
    region(page, "Metrology"),
    /dx \(nm\), dy \(nm\) at each X \(mm\), Y \(mm\)\. .* on lot, wafer/,
  );
  await trainAndOpen(page);

  await shows(page.locator(".verdict.good"), /below the plain mean/);
  const { validation } = (await api("models/litho/versions/1")).report;
  assert.equal(validation.groups, 6);
  const errors = await numbersIn(region(page, "Can I trust it?").locator(".bars"));
  const expected = [validation.rmse, validation.baseline_rmse];
  assert.deepEqual(
    errors.slice(0, 2),
    expected.map((error) => Number(error.toPrecision(3))),
  );
  await shows(region(page, "What matters"), /shift.*scale/);

  await button(region(page, "Flyers"), "L0 / 4").first().click();
  await shows(figure(page, "Measured"), /flyers ringed.*Longest 50/);
  const [reference] = await numbersIn(figure(page, "Measured").locator(".legend"));
  assert.ok(reference <= 5, "the flyer must not set the scale");
});

scenario(
  "an error stands beside its file, and choices outlast the corrected file",
  async ({ page, open, api }) => {
    const tables = overlayTables();
    await open("train");
    await upload(page, {
      ...tables,
      settings: tables.settings.replace(/\nL0,2,[^,]+/, "\nL0,2,oops"),
    });
    await page.getByLabel("Use of scale").selectOption("Leave out");
    await button(page, "Start training").click();
    await shows(region(page, "Settings").getByRole("alert"), /settings\.csv.*line 4.*oops/);
    assert.equal(await page.getByRole("alert").count(), 1);

    await page.getByLabel("Settings file").setInputFiles(csvFile("mended.csv", tables.settings));
    await shows(region(page, "Settings"), /mended\.csv, 30 rows/);
    await trainAndOpen(page);
    assert.deepEqual((await api("models/litho/versions/1")).inputs[0].features, ["shift"]);
  },
);

scenario("a label that holds markup stays text", async ({ page, open }) => {
  const [setting, value, lot] = [
    "<img src=x onerror=alert(1)>",
    "<script>alert(2)</script>",
    "<b>L",
  ];
  const showsAsText = async (within, text) => {
    await within.getByText(text).first().waitFor({ state: "attached" });
    assert.equal(await page.locator("main :is(img, script, b)").count(), 0);
  };
  await open("train");
  await upload(page, overlayTables({ setting, values: `${value},other`, lot }));
  for (const text of [setting, value, lot]) await showsAsText(page, text);
  await trainAndOpen(page);
  await showsAsText(region(page, "What matters"), setting);
  await showsAsText(region(page, "Training samples"), value);
  await showsAsText(region(page, "Flyers"), lot);
  await link(page, "What if").click();
  await button(page, "Recommend").click();
  await showsAsText(region(page, "Correction"), setting);
});

scenario(
  "jobs appear and advance with no reload, and can be cancelled",
  async ({ page, open, api }) => {
    await open("");
    await region(page, "How to begin").waitFor();
    const running = await api("jobs", endlessJob("first"));
    await api("jobs", endlessJob("second"));
    const row = (model) => region(page, "Jobs").getByRole("row").filter({ hasText: model });
    await shows(row("first"), /running.*Iteration \d+, error .*, ranks \d+ × \d+/);

    await button(page, "Cancel the job of second").focus();
    const before = await row("first").textContent();
    await eventually(async () => assert.notEqual(await row("first").textContent(), before));
    await page.keyboard.press("Enter");
    await shows(row("second"), /cancelled/);

    await row("first").getByRole("link").click();
    await page.getByRole("img", { name: /The error went from/ }).waitFor();
    await page.getByRole("img", { name: /The ranks are \d+ × \d+/ }).waitFor();
    await button(page, "Cancel the job of first").click();
    await shows(page.getByRole("status"), /Nothing was published/);
    assert.equal((await api(`jobs/${running.id}`)).status, "cancelled");
  },
  { flags: ["--workers", "1"] },
);

scenario(
  "a job that ran out of time can be retried",
  async ({ page, open, api }) => {
    const failed = await api("jobs?wait=60", endlessJob("slow"));
    await open("");
    await button(page, "Retry the job of slow").waitFor();
    await region(page, "Jobs").getByRole("row").getByRole("link").click();
    await shows(page.getByRole("status"), /Nothing was published/);
    await button(page, "Retry the job of slow").click();
    await button(page, "Cancel the job of slow").waitFor();
    assert.notEqual((await api(`jobs/${failed.id}?wait=60`)).finished_at, failed.finished_at);
  },
  { flags: ["--fit-timeout", "3s"] },
);

scenario("the first page outlasts an outage", async ({ page, open }) => {
  await open("");
  await region(page, "How to begin").waitFor();
  await page.context().setOffline(true);
  await shows(page.getByRole("alert"), /does not answer/);
  await page.context().setOffline(false);
  await page.getByRole("alert").waitFor({ state: "detached" });
});

scenario(
  "an ambiguous number asks for the decimal mark, and a third file is an input",
  async ({ page, open, api }) => {
    const tables = overlayTables();
    const keys = tables.settings.split("\n").map((line) => line.split(",").slice(0, 2).join(";"));
    const heat = keys
      .map((key, row) => `${key};${row === 0 ? "heat" : `1,${100 + row}`}`)
      .join("\n");
    await open("train");
    await upload(page, tables);
    await button(page, "Add another input").click();
    await page.keyboard.press("Control+A");
    await page.keyboard.type("lens");
    await page.getByLabel("Input 2 file").setInputFiles(csvFile("lens.csv", heat));
    await page.getByLabel("Use of heat").waitFor();
    await button(page, "Start training").click();
    await shows(region(page, "Input 2").getByRole("alert"), /lens\.csv.*1,101/);
    await page.getByLabel("Decimal mark").selectOption("Point: 1.5");
    await trainAndOpen(page);
    const [lens] = (await api("models/litho/versions/1")).inputs;
    assert.deepEqual([lens.name, lens.low, lens.high], ["lens", [1101], [1130]]);
  },
);

scenario(
  "a file for each wafer, a chuck, dates and a known effect",
  async ({ page, open, api }) => {
    const { metrology, settings } = overlayTables();
    const [header, ...rows] = metrology.split("\n").map((line) => line.split(","));
    const nameOf = ([lot, wafer]) => `${lot}_${wafer}`;
    const files = [...new Set(rows.map(nameOf))].map((name) =>
      csvFile(
        `${name}.csv`,
        [header, ...rows.filter((row) => nameOf(row) === name)]
          .map((row) => row.slice(2).join(","))
          .join("\n"),
      ),
    );
    const more = (row) => (row === 0 ? "chuck,start" : `${row % 2},2026-03-01 08:${10 + row}`);
    const sheet = settings.split("\n").map((line, row) => `${line},${more(row)}`);
    await open("train");
    await page.getByLabel("Metrology file").setInputFiles(files);
    await page.getByLabel("Settings file").setInputFiles(csvFile("settings.csv", sheet.join("\n")));
    await shows(
      region(page, "Metrology"),
      /30 files.*on lot, wafer.*a map for each chuck, and drift over start/s,
    );
    await page.getByLabel("Model name").fill("litho");
    await page.getByText("Known effects").click();
    await page.getByLabel("Effect of shift").selectOption("k1");
    assert.ok(await page.getByLabel("Learn curvature").isChecked());
    await trainAndOpen(page);
    const { inputs, context, clock, report } = await api("models/litho/versions/1");
    assert.deepEqual([inputs[0].features, inputs[0].known_features], [["shift", "scale"], [0]]);
    assert.deepEqual([context.chuck.length, clock, report.samples], [2, "calendar", 30]);
  },
);

scenario(
  "a workbook's sheets are proposed, and another can be chosen",
  async ({ page, open, api }) => {
    const workbook = new URL("../../../examples/etch.xlsx", import.meta.url).pathname;
    await open("train");
    for (const label of ["Metrology file", "Settings file"])
      await page.getByLabel(label).setInputFiles(workbook);
    await page.getByLabel("Use of power (W)").waitFor();
    const sheet = region(page, "Settings").getByRole("combobox", { name: "Sheet" });
    await sheet.selectOption("Notes");
    await page.getByLabel("Use of power (W)").waitFor({ state: "detached" });
    await sheet.selectOption("Settings");
    await page.getByLabel("Use of power (W)").waitFor();
    await page.getByLabel("Model name").fill("etch");
    await trainAndOpen(page);
    const { response_shape: shape, report } = await api("models/etch/versions/1");
    assert.deepEqual([shape, report.samples], [[21, 1], 16]);
  },
);
