// What to do when the metrology's own table is the input, and has no column of settings.

import { h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";
/** @import { Role } from "./roles.js" */

/**
 * @param {{keys: string[], readings: string[], unused: string[]}} numbers The columns of numbers.
 * @param {boolean} hasSites Whether readings differ from row to row of one wafer.
 * @param {(column: string, role: Role) => void} choose
 */
export function noSettingsNotice({ keys, readings, unused }, hasSites, choose) {
  /** @type {(label: string, columns: string[], role: Role) => HTMLElement | false} */
  const way = (label, columns, role) => {
    const options = ["", ...columns].map(
      (name) => /** @type {[string, string]} */ ([name, name || "Choose a column"]),
    );
    const menu = select(options, "", (name) => choose(name, role));
    return columns.length > 0 && field(label, menu);
  };
  const ways = [
    way("Predict from a column that was left out", unused, "feature"),
    way("Predict from a key that is a quantity, such as the place in the lot", keys, "feature"),
    readings.length > 1 &&
      (hasSites
        ? way("Predict from a map that was measured before the process", readings, "incoming")
        : way("Predict from a column that was taken for a reading", readings, "feature")),
  ];
  return h(
    "div",
    { class: "notice warn stack", role: "status" },
    h(
      "p",
      {},
      "A model predicts from something, and no settings were found in this file. A setting is a number with one value for each wafer. Choose a file of settings above.",
      ways.some(Boolean) && " Or use this file alone:",
    ),
    ways,
  );
}
