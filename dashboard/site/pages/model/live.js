// Keeps a model's page up to date. Its parts share one poll, so an outage is reported once.

import { getModel } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { poll } from "../../ui/tasks.js";
/** @import { Child } from "../../ui/dom.js" */

const POLL_MS = 1500;

/**
 * @typedef {() => unknown} Step Brings one part up to date. If it gives `true`, it has more to read.
 * @typedef {Awaited<ReturnType<typeof followModel>>} Live
 */

/**
 * @param {string} name
 * @param {AbortSignal} signal
 */
export async function followModel(name, signal) {
  /** @type {Step[]} */
  const steps = [];
  const outage = h("div", { class: "outage" });
  /** @type {Api.Model} */
  let model;
  await poll(
    async () => {
      model = await getModel(name);
      let hasMore = false;
      for (const step of steps) hasMore = (await step()) === true || hasMore;
      return hasMore ? 0 : POLL_MS;
    },
    outage,
    signal,
  );
  return {
    outage,
    model: () => model,
    /**
     * Runs a step now, and then in every round, after the steps that were added before it.
     * @param {Step} step
     */
    async follow(step) {
      await step();
      steps.push(step);
    },
    /**
     * An element that is drawn anew whenever the model's versions or aliases change.
     * @param {(model: Api.Model) => Child} draw
     */
    part(draw) {
      const element = h("div", { class: "contents" });
      const step = onChange(
        () => JSON.stringify(model),
        () => fill(element, draw(model)),
      );
      step();
      steps.push(step);
      return element;
    },
  };
}

/**
 * A step that does its work only when the key differs from that of its last success.
 * @param {() => string | number} key
 * @param {() => unknown} work
 */
export function onChange(key, work) {
  /** @type {string | number | undefined} */
  let done;
  return async () => {
    const now = key();
    if (now === done) return;
    await work();
    done = now;
  };
}
