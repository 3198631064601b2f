// Tells apart the tables among files that were dropped together.

import { previewTables } from "../../api/routes.js";
import { stem } from "./roles.js";

/** More files than this are taken for one table, with a file for each wafer. */
const MOST_TABLES = 8;

/** A map from before the process has the columns of the map after it, so only its name tells. */
const EARLIER = /(^|[^a-z])(before|pre|incoming)([^a-z]|$)/i;

/**
 * The files of each table. The likeliest metrology comes first: it has sites, and the most rows.
 * @param {File[]} files
 * @param {Api.Dialect} dialect
 * @returns {Promise<File[][]>}
 */
export async function sortIntoTables(files, dialect) {
  if (files.length === 1 || files.length > MOST_TABLES) return [files];
  /** @type {Map<string, {files: File[], isEarlier: number, hasSites: number, cells: number}>} */
  const tables = new Map();
  for (const file of files) {
    const form = new FormData();
    form.set("response", file);
    // A file that cannot be read stands alone, and its error is shown once it has a place.
    const look = await previewTables(form, dialect).catch(() => null);
    const isEarlier = Number(EARLIER.test(file.name));
    const names = look?.columns.map(({ name }) => stem(name)).sort() ?? [file.name];
    const kind = JSON.stringify([isEarlier, names]);
    const hasSites = Number(Boolean(look?.proposal.columns.site?.length));
    const table = tables.get(kind) ?? { files: [], isEarlier, hasSites, cells: 0 };
    table.files.push(file);
    table.cells += (look?.row_count ?? 0) * names.length;
    tables.set(kind, table);
  }
  return [...tables.values()]
    .sort((a, b) => a.isEarlier - b.isEarlier || b.hasSites - a.hasSites || b.cells - a.cells)
    .map((table) => table.files);
}

/**
 * The name that an input takes from its file.
 * @param {File} file
 */
export function nameFor(file) {
  const name = file.name.split(".")[0].replace(/[^\p{L}\p{N}]+/gu, "_");
  return name === "" || name === "response" ? "input" : name.slice(0, 64);
}
