// The settings that a tool last ran, from which its step limits count.

import { getObservation, latestObservation } from "../../api/routes.js";
import { flatten } from "../../pictures/modes.js";
import { select } from "../../ui/parts.js";

/** The service does not know which context column is the machine, so the menu starts at a guess. */
const MACHINE = /tool|machine|scanner|equip|eqp|chamber|platen/i;

/**
 * The choice of the wafer that steps count from.
 * @param {Api.Version} version
 */
export function baselineMenu(version) {
  const columns = Object.keys(version.context);
  /** @type {[string, string[] | null][]} */
  const choices = columns.map((column) => [`The last wafer of this ${column}`, [column]]);
  if (columns.length === 0) choices.push(["The last wafer", []]);
  if (columns.length > 1) choices.push(["The last wafer with all these labels", columns]);
  const machine = columns.findIndex((column) => MACHINE.test(column));
  const first = machine < 0 ? choices.length - 1 : machine;
  choices.push(["The sliders", null]);
  const element = select(
    choices.map(([label], at) => [at, label]),
    first,
    () => {},
  );
  /** The columns in which that wafer has the question's labels, or null for the sliders. */
  const read = () => choices[element.selectedIndex][1];
  return { element, read };
}

/**
 * The inputs that moves count from, and a sentence that says whose they are. Held features keep the
 * sliders' values, since they describe the next wafer.
 * @param {Api.Version} version
 * @param {import("./advice.js").Question} question
 * @returns {Promise<{values: number[][], source: string}>}
 */
export async function baseline(version, { now, held, where, stepsFrom }) {
  const sliders = { values: now, source: "Moves count from the sliders." };
  if (!stepsFrom) return sliders;
  const labels = Object.entries(where.context).filter(([column]) => stepsFrom.includes(column));
  const latest =
    labels.length === stepsFrom.length &&
    (await latestObservation(version, Object.fromEntries(labels)));
  if (!latest) {
    return { ...sliders, source: `No such wafer has been observed. ${sliders.source}` };
  }
  const wafer = await getObservation(version, latest.id);
  const values = version.inputs.map(({ name }, at) => {
    const [ran, fixed] = [flatten(wafer.inputs[name]), new Set(held[at])];
    return now[at].map((value, feature) =>
      fixed.has(feature) || !Number.isFinite(ran[feature]) ? value : ran[feature],
    );
  });
  const whose = labels.map(([column, label]) => `${column} ${label}`).join(", ");
  const source = `Moves count from wafer ${wafer.id}, the last observed${whose && ` for ${whose}`}.`;
  return { values, source };
}
