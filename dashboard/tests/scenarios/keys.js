import assert from "node:assert/strict";
import { button, link, region, scenario, shows } from "../support/browser.js";
import { overlayJob } from "../support/data.js";

const [READ, WRITE] = ["a-key-that-may-read", "a-key-that-may-write"];

scenario(
  "a key is asked for when it is needed, and a write key for promoting",
  async ({ page, open, train, api }) => {
    await train(overlayJob("litho"));
    const answer = async (reason, key) => {
      const dialog = page.getByRole("dialog").filter({ hasText: reason });
      await dialog.waitFor();
      assert.equal(await page.getByRole("dialog").count(), 1);
      await page.keyboard.type(key);
      await page.keyboard.press("Enter");
    };
    await open("");
    await button(page.getByRole("dialog"), "Cancel").click();
    await button(page, "Try again").click();
    await answer("needs a key", "wrong");
    await answer("does not know that key", READ);
    await link(page, "litho").click();
    await page.reload();

    await button(page, "Promote version 1").click();
    await button(page.getByRole("dialog"), "Promote").click();
    await answer("needs a write key", WRITE);
    await shows(page.locator("main > * > header"), /production/);
    assert.equal((await api("models/litho")).aliases.production, 1);

    await button(page, "Forget key").click();
    await shows(page.getByRole("dialog"), /needs a key/);
  },
  { flags: ["--read-key", READ, "--write-key", WRITE], key: WRITE },
);

scenario(
  "a mistyped write key leaves the read key, and a dialog ends with its page",
  async ({ page, open, train, api }) => {
    await train(overlayJob("litho"));
    const dialog = page.getByRole("dialog");
    const answer = async (reason, key) => {
      await dialog.filter({ hasText: reason }).getByLabel("Key").fill(key);
      await page.keyboard.press("Enter");
    };
    await open("");
    await answer("needs a key", READ);
    await link(page, "litho").click();
    await button(page, "Promote version 1").click();
    await button(dialog, "Promote").click();
    await answer("needs a write key", "mistyped");
    await button(dialog.filter({ hasText: "does not know that key" }), "Cancel").click();
    assert.equal(await page.evaluate(() => sessionStorage.getItem("trmv-key")), READ);

    await button(page, "Promote version 1").click();
    await dialog.waitFor();
    await page.goBack();
    await dialog.waitFor({ state: "detached" });
    assert.deepEqual((await api("models/litho")).aliases, {});

    await link(page, "API").click();
    await shows(region(page, "Sending a key"), /curl -H "Authorization: Bearer \$KEY" http/);
  },
  { flags: ["--read-key", READ, "--write-key", WRITE], key: WRITE },
);
