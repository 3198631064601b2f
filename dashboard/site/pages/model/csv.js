// Saves what a page shows as a table. Asking the service again could give other numbers, since it
// learns from every wafer.

import { download } from "../../ui/download.js";

/** @typedef {string | number | null | undefined} Cell */

/**
 * @param {string} name
 * @param {[title: string, cell: Cell][][]} rows All with the same titles.
 */
export function downloadTable(name, rows) {
  const lines = [
    rows[0].map(([title]) => title),
    ...rows.map((row) => row.map(([, cell]) => cell)),
  ];
  const text = lines.map((cells) => `${cells.map(encode).join(",")}\r\n`).join("");
  // Excel reads UTF-8 only after a byte-order mark.
  const mark = /\P{ASCII}/u.test(text) ? "\ufeff" : "";
  download(new Blob([mark, text], { type: "text/csv" }), name);
}

/**
 * The columns that say which question a row answers, and which state of the model answered it.
 * @param {Api.Version} version
 * @param {import("./covariates.js").Where} where
 * @param {number} revision
 * @returns {[string, Cell][]}
 */
export function provenance(version, { context, time }, revision) {
  const labels = new Map(Object.entries(context));
  /** @type {[string, Cell][]} */
  const columns = Object.keys(version.context).map((column) => [column, labels.get(column)]);
  if (time !== undefined) columns.push(["time", time]);
  return [
    ...columns,
    ["model", version.model],
    ["version", version.version],
    ["revision", revision],
  ];
}

/** @param {Cell} cell */
function encode(cell) {
  if (typeof cell !== "string") return String(cell ?? "");
  if (/^[-+]?\d+(\.\d+)?$/.test(cell)) return cell;
  // A spreadsheet runs text that starts with one of `=+-@`, and may split a cell at any separator.
  const text = cell.replace(/(^|[,;\t\r\n])(?=[\s"]*[-=+@])/g, "$1'");
  return /[,;"\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
