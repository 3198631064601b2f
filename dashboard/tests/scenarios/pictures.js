import assert from "node:assert/strict";
import {
  assertNear,
  eventually,
  figure,
  link,
  numbersIn,
  readout,
  scenario,
  shows,
} from "../support/browser.js";
import { overlayJob, rampJob, scatter } from "../support/data.js";

scenario("arrows point the way of (dx, dy), with y upwards", async ({ page, open, train }) => {
  await train(overlayJob("litho"));
  await open("models/litho/what-if");
  await page.getByLabel("shift, exact value").fill("2");
  await page.getByLabel("scale, exact value").fill("-1");
  // The first site is at the bottom, where those settings give (1, 1).
  const picture = figure(page, "Prediction");
  await eventually(async () => {
    const path = await picture.locator(".arrows").first().getAttribute("d");
    const [x, y, tipX, tipY] = path.match(/[\d.]+/g).map(Number);
    assert.ok(y > Number(await picture.locator(".wafer").getAttribute("cy")));
    assert.ok(tipX > x + 5);
    assertNear(y - tipY, tipX - x, 1);
  });

  await page.getByLabel("Picture").selectOption("Wafer map");
  await page.getByRole("combobox", { name: "Mode 1" }).selectOption("1");
  for (const key of ["ArrowUp", "ArrowUp", "ArrowRight"])
    await picture.getByRole("application").press(key);
  await shows(readout(page, "Prediction"), /^Site: 40, 40 → −0\.3/);
});

scenario(
  "a three-mode response is a heat map of the chosen slice",
  async ({ page, open, train }) => {
    await train(rampJob("cube", [4, 5, 6]));
    await open("models/cube");
    await page.getByRole("slider", { name: "Mode 2" }).press("End");
    const canvas = figure(page, "Measured").locator("canvas");
    await eventually(() => canvas.scrollIntoViewIfNeeded());
    const { x, y, width, height } = await canvas.boundingBox();
    await page.mouse.move(x + (1.5 / 5) * width, y + (2.5 / 4) * height);
    await shows(readout(page, "Measured"), /^Mode 0: 2 · Mode 1: 1 →/);
    assertNear(
      (await numbersIn(readout(page, "Measured"))).at(-1),
      30 * 2 + 6 * 1 + 5 + scatter(11),
      0.1,
    );
    const greens = await canvas.evaluate((element) => {
      const { data } = element.getContext("2d").getImageData(0, 0, 1, element.height);
      return [...data].filter((_, at) => at % 4 === 1);
    });
    assert.ok(
      greens.every((green, row) => row === 0 || green > greens[row - 1]),
      "lighter downwards",
    );
  },
);

scenario(
  "a profile is a curve with its band, and a scalar a point with its interval",
  async ({ page, open, train }) => {
    await train(rampJob("profile", [20]));
    await train(rampJob("scalar", []));
    await open("models/profile");
    await link(page, "Try its inputs").click();
    await figure(page, "Prediction").locator(".band").waitFor();
    assertNear((await numbersIn(readout(page, "Prediction"))).at(-1), 19 + scatter(11), 0.1);

    await open("models/scalar/what-if");
    await figure(page, "Prediction").locator(".whiskers").waitFor({ state: "attached" });
    await page.getByLabel("Level", { exact: true }).fill("0.5");
    await page.keyboard.press("Enter");
    await eventually(async () =>
      assertNear((await numbersIn(readout(page, "After")))[0], 0.5, 0.001),
    );
  },
);

scenario(
  "a grid's corners that nobody measured are hidden until asked for",
  async ({ page, open, train }) => {
    const job = rampJob("grid", [5, 5]);
    job.response.data = job.response.data.map((value, n) =>
      [0, 4, 20, 24].includes(n % 25) ? null : value,
    );
    await train(job);
    await open("models/grid");
    await shows(figure(page, "Measured"), /21 of 21/);
    assertNear(await highest(page), 23 + scatter(11), 0.1);
    await page.getByLabel("Show never-measured entries").check();
    await shows(figure(page, "Measured"), /21 of 25/);
  },
);

async function highest(page) {
  await shows(readout(page, "Completed"), / to /);
  return (await numbersIn(readout(page, "Completed"))).at(-1);
}
