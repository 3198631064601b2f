// Work that goes on behind a page. Each kind shows its failure in an element that it is given.

import { Problem } from "../api/request.js";
import { fill, h, patch } from "./dom.js";
import { failure } from "./parts.js";

const RETRY_MS = 2000;
/** A run that takes longer than this gets a notice, since the page then shows the past. */
const SLOW_MS = 5000;

/**
 * Runs `step`, and again after as many milliseconds as it returns, until it returns null or the
 * signal ends. It rests while the tab is hidden and outlasts a restart of the service. A failure of
 * the first run is the caller's.
 * @param {() => Promise<number | null>} step
 * @param {Element} problems
 * @param {AbortSignal} signal
 */
export async function poll(step, problems, signal) {
  /** @param {number | null} delay */
  const schedule = (delay) => delay === null || setTimeout(again, delay);
  async function again() {
    if (signal.aborted) return;
    if (document.hidden) {
      document.addEventListener("visibilitychange", again, { once: true, signal });
      return;
    }
    const slow = setTimeout(() => patch(problems, slowNotice()), SLOW_MS);
    try {
      schedule(await step());
      fill(problems);
    } catch (error) {
      const isPassing = error instanceof Problem && error.isPassing;
      patch(problems, failure(error, isPassing ? "Trying again…" : "Reload the page to go on."));
      if (isPassing) schedule(RETRY_MS);
    } finally {
      clearTimeout(slow);
    }
  }
  schedule(await step());
}

function slowNotice() {
  const since = new Date(Date.now() - SLOW_MS).toLocaleTimeString();
  const text = `Waiting for the service since ${since}, so this page may be out of date.`;
  return h("p", { class: "notice warn", role: "alert" }, text);
}

/**
 * Makes a function that runs `task`, one run at a time. Calls during a run become one more run, so
 * a dragged slider never builds a queue, and the last reply is that of its last position.
 * @param {() => Promise<unknown>} task
 * @param {Element} problems
 */
export function coalesced(task, problems) {
  /** @type {Promise<void> | null} */
  let running = null;
  let isWanted = false;
  async function run() {
    while (isWanted) {
      isWanted = false;
      await attempt(task, problems);
    }
    running = null;
  }
  return () => {
    isWanted = true;
    return (running ??= run());
  };
}

/**
 * @param {() => Promise<unknown>} task
 * @param {Element} problems
 */
export async function attempt(task, problems) {
  try {
    await task();
    fill(problems);
  } catch (error) {
    patch(problems, failure(error));
  }
}
