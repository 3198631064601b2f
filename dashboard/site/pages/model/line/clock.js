// The times of wafers: as text, along a chart, in the address and in a form.

import { date, number } from "../../../ui/format.js";

const DAY_MS = 86_400_000;

/**
 * The service takes dates with no offset for UTC. Shown in UTC, they read as the tool's clock did.
 * @param {Api.Time} time
 * @param {{local_time: boolean}} version
 */
export function timeName(time, { local_time: isLocal }) {
  if (typeof time === "string") return date(time, isLocal ? "UTC" : undefined);
  return time === null ? "" : number(time, 1);
}

/**
 * @typedef {object} Clock
 * @property {"calendar" | "number" | "order"} kind Wafers with no time are placed by their order.
 * @property {string} title
 * @property {(time: Api.Time) => number} place Where a time, or a text of the address, lies along a chart.
 * @property {(place: number) => string} toAddress
 * @property {(place: number) => string} toInput
 * @property {(value: string) => number} fromInput
 * @property {(place: number, span: number) => string} tick
 */

/**
 * @param {Api.Version} version
 * @param {Api.Observation[]} wafers
 * @returns {Clock}
 */
export function clockOf(version, wafers) {
  /** @type {(type: string) => boolean} */
  const allAre = (type) => wafers.length > 0 && wafers.every(({ time }) => typeof time === type);
  const kind =
    version.clock ?? (allAre("string") ? "calendar" : allAre("number") ? "number" : "order");
  if (kind === "calendar") return calendar(version.local_time);
  return {
    kind,
    title: kind === "number" ? "Time" : "Wafer",
    place: (time) => parseFloat(String(time)),
    toAddress: String,
    toInput: String,
    fromInput: parseFloat,
    tick: number,
  };
}

/**
 * Places are days of the zone on show, so that round ticks fall on its midnights.
 * @param {boolean} isLocal Whether the model's dates had no offset.
 * @returns {Clock}
 */
function calendar(isLocal) {
  /** @type {(moment: Date) => number} */
  const offsetAt = (moment) => (isLocal ? 0 : moment.getTimezoneOffset() * 60_000);
  const [offset, timeZone] = [offsetAt(new Date()), isLocal ? "UTC" : undefined];
  /** @type {Clock["place"]} */
  const place = (time) => (Date.parse(String(time)) - offset) / DAY_MS;
  /** @type {(at: number) => Date} */
  const moment = (at) => new Date(Math.round(at * DAY_MS + offset));
  return {
    kind: "calendar",
    title: "",
    place,
    toAddress: (at) => moment(at).toISOString(),
    toInput: (at) => new Date(+moment(at) - offsetAt(moment(at))).toISOString().slice(0, 16),
    fromInput: (value) => place(isLocal ? `${value}Z` : value),
    tick(at, span) {
      /** @type {Intl.DateTimeFormatOptions} */
      const style =
        span > 300
          ? { dateStyle: "short" }
          : span > 4
            ? { month: "short", day: "numeric" }
            : { weekday: "short", hour: "numeric", minute: "2-digit" };
      return moment(at).toLocaleString(undefined, { ...style, timeZone });
    },
  };
}
