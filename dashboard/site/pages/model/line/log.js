// A version's view of its model's log, kept up to date.

import { listEvents, listObservations } from "../../../api/routes.js";

/** The most wafers that are kept, which are the latest. */
const MOST_WAFERS = 50_000;
const [FIRST_PAGE, PAGE] = [500, 5000];

export class Log {
  /**
   * Oldest first.
   * @type {Api.Observation[]}
   */
  wafers = [];
  /** @type {Api.LogEntry[]} */
  events = [];
  /** @type {string[]} */
  warnings = [];
  /** Where the older wafers go on, while some have not been read. @type {string | null} */
  #cursor = null;
  #revision = -1;
  /** The events are read first, so they may be a revision behind the wafers. */
  #eventsRevision = -1;

  /**
   * @param {Api.Version} version
   * @param {number} most
   */
  constructor(version, most = MOST_WAFERS) {
    this.version = version;
    this.most = most;
  }

  get isWhole() {
    return this.#cursor === null || this.wafers.length >= this.most;
  }

  /** Reads what is new, or else one page of older wafers. Says whether anything has changed. */
  async advance() {
    const { revision, events } = await listEvents(this.version);
    const areEventsNew = revision !== this.#eventsRevision;
    [this.events, this.#eventsRevision] = [events, revision];
    if (revision !== this.#revision) await this.#readLatest();
    else if (this.isWhole) return areEventsNew;
    else {
      const page = await listObservations(this.version, PAGE, this.#cursor);
      // A change between two pages is mended when the next look finds its revision.
      this.wafers = [...page.observations.reverse(), ...this.wafers].slice(-this.most);
      this.#cursor = page.next_cursor;
    }
    return true;
  }

  /** A late wafer or a retraction changes the figures of all that follow it, so those are read again. */
  async #readLatest() {
    const page = await listObservations(this.version, Math.min(FIRST_PAGE, this.most), null);
    const latest = page.observations.reverse();
    const added = appended(this.wafers, this.#revision, latest, page.revision);
    if (added) this.wafers = [...this.wafers, ...added].slice(-this.most);
    else [this.wafers, this.#cursor] = [latest, page.next_cursor];
    [this.#revision, this.warnings] = [page.revision, page.warnings];
  }
}

/**
 * The new wafers, if every revision since `before` only added some after the known ones.
 * @param {Api.Observation[]} known
 * @param {number} before
 * @param {Api.Observation[]} latest
 * @param {number} now
 */
export function appended(known, before, latest, now) {
  const last = latest.findIndex(({ id }) => id === known.at(-1)?.id);
  const [old, added] = [latest.slice(0, last + 1), latest.slice(last + 1)];
  const ids = new Set(known.map(({ id }) => id));
  const isAppended =
    last >= 0 &&
    old.every(({ revision }) => revision <= before) &&
    added.every(({ id, revision }) => revision > before && !ids.has(id)) &&
    new Set(added.map(({ revision }) => revision)).size === now - before;
  return isAppended ? added : null;
}

/**
 * The root mean square of one figure, over the readings of some wafers.
 * @param {Api.Observation[]} wafers
 * @param {"rmse" | "expected_rmse"} figure
 */
export function pooled(wafers, figure) {
  let [squares, readings] = [0, 0];
  for (const wafer of wafers) {
    squares += (wafer.readings ?? 0) * (wafer[figure] ?? 0) ** 2;
    readings += wafer.readings ?? 0;
  }
  return Math.sqrt(squares / readings);
}
