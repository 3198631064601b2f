// The home page's card of the alarms that are open in the serving versions.

import { Problem } from "../api/request.js";
import { getStatus, getVersion } from "../api/routes.js";
import { h, patch } from "../ui/dom.js";
import { count } from "../ui/format.js";
import { card, note, warnings } from "../ui/parts.js";
import { poll } from "../ui/tasks.js";
import { alarmNotice } from "./alarms.js";

const POLL_MS = 3000;
/** Asking for a status loads the model, and a server starts with this many. */
const MOST_CHECKED = 64;

/**
 * The card fills in by itself, since a model that is replaying its log must not hold up the page.
 * @param {() => Api.ModelSummary[]} listed The models on show.
 * @param {AbortSignal} signal
 */
export function openAlarmsCard(listed, signal) {
  const [outage, outcome] = [h("div"), h("div")];
  const body = h("div", { class: "stack" }, note("Checking…"));
  const element = card("Open alarms", outage, outcome, body);
  /** @type {Map<string, Api.Version>} */
  const versions = new Map();

  /** @param {Api.ModelSummary} model */
  async function noticesOf({ name, serving }) {
    const { alarms } = await getStatus({ model: name, version: serving });
    if (alarms.length === 0) return [];
    const key = `${name} ${serving}`;
    const version = versions.get(key) ?? (await getVersion(name, serving));
    versions.set(key, version);
    return alarms.map((alarm) => alarmNotice(version, alarm, outcome));
  }

  async function refresh() {
    const models = listed().toSorted((a, b) => b.updated_at.localeCompare(a.updated_at));
    const checked = models.slice(0, MOST_CHECKED);
    const [notices, unknown] = [/** @type {HTMLElement[]} */ ([]), /** @type {string[]} */ ([])];
    for (const model of checked) {
      if (signal.aborted) return null;
      try {
        notices.push(...(await noticesOf(model)));
      } catch (error) {
        if (!(error instanceof Problem)) throw error;
        unknown.push(`${model.name} could not be checked. ${error.message}`);
      }
    }
    const known = count(checked.length - unknown.length, "model");
    patch(
      body,
      notices.length > 0 ? notices : note(`None in the ${known} checked.`),
      warnings(unknown),
      models.length > MOST_CHECKED &&
        note(`Only the ${MOST_CHECKED} models trained last are checked. Search for any other.`),
    );
    element.hidden = models.length === 0;
    return POLL_MS;
  }
  element.hidden = listed().length === 0;
  poll(refresh, outage, signal);
  return element;
}
