// The wafers that raised an alarm, and the events.

import { h, patch } from "../../../ui/dom.js";
import { count } from "../../../ui/format.js";
import { badge, card, note, table } from "../../../ui/parts.js";
import { timeName } from "./clock.js";
import { ALARMS } from "./wafer.js";

/** The rows that are listed at first, and that each press of the button adds. */
const PAGE = 200;

/**
 * @param {Api.Version} version
 * @param {(id: string) => void} open
 */
export function incidentsCard(version, open) {
  const body = h("div", { class: "stack short" });
  const element = card("Alarms and events", body);
  let most = PAGE;

  /** @type {(entry: Api.LogEntry) => string[]} */
  const where = ({ time, context }) => [
    timeName(time, version),
    Object.values(context).join(", ") || "The whole line",
  ];
  /** @type {(wafer: Api.Observation) => Parameters<typeof table>[1][0]} */
  const alarmRow = (wafer) => ({
    key: `wafer ${wafer.id}`,
    cells: [
      h("button", { type: "button", class: "link", onclick: () => open(wafer.id) }, wafer.id),
      badge(ALARMS[wafer.alarm ?? ""] ?? String(wafer.alarm), "bad"),
      ...where(wafer),
    ],
  });
  let draw = () => {};
  function onclick() {
    most += PAGE;
    draw();
  }
  return {
    element,
    /**
     * @param {Api.Observation[]} wafers Oldest first.
     * @param {Api.LogEntry[]} events Latest first.
     */
    show(wafers, events) {
      draw = () => {
        const rows = [
          ...wafers.slice(-most).reverse().map(alarmRow),
          ...events.map((event) => ({
            key: `event ${event.id}`,
            cells: [event.id, badge("Event"), ...where(event)],
          })),
        ];
        element.hidden = rows.length === 0;
        patch(
          body,
          note(
            `${count(wafers.length, "wafer")} with an alarm, and ${count(events.length, "event")}.`,
          ),
          table(["Name", "What", "When", "Where"], rows),
          wafers.length > most && h("button", { type: "button", onclick }, "List older alarms"),
        );
      };
      draw();
    },
  };
}
