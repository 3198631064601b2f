// The advice that was recorded for a wafer, beside what was applied, and its explanation.

import { explain } from "../../../api/routes.js";
import { flatten, unitOf } from "../../../pictures/modes.js";
import { fill, h } from "../../../ui/dom.js";
import { count, date, number } from "../../../ui/format.js";
import { badge, facts, note, table, warnings } from "../../../ui/parts.js";
import { attempt } from "../../../ui/tasks.js";

/** @type {Record<string, ((name: string) => string) | undefined>} */
const PARTS = {
  mean: () => "Baseline",
  input: (name) => `Input ${name}`,
  interaction: () => "Inputs together",
  wear: (name) => (name ? `Wear of its ${name}` : "Wear"),
  context: (name) => `Its ${name}`,
  group: () => "Its lot",
  drift: (name) => (name ? `Drift of its ${name}` : "Drift of the line"),
};

/**
 * @param {Api.Version} version
 * @param {Api.AdviceRecord} record
 */
export function recordedAdvice(version, record) {
  const unit = unitOf(version.labels);
  /** @type {(value?: number) => string} */
  const size = (value) => `${number(value ?? NaN)} ${unit}`;
  const source = `By version ${record.version} at revision ${record.revision}, on ${date(record.recorded_at)}.`;
  const content = record.inputs
    ? [
        h("div", { class: "short" }, settings(record, record.inputs)),
        facts([
          ["Predicted error as given", size(record.error_before)],
          ["As advised", size(record.error_after)],
          ["Expected in the readings", size(record.expected_rmse)],
        ]),
        record.accepted?.length
          ? warnings([`Risks accepted: ${record.accepted.join(", ")}.`])
          : null,
        warnings(record.warnings ?? []),
        explanation(version, record),
      ]
    : [
        h("p", {}, "The advice was withheld."),
        warnings(record.reasons.map(({ detail }) => detail)),
      ];
  const title = "Recorded advice";
  return h(
    "section",
    { class: "stack", "aria-label": title },
    h("h3", {}, title),
    note(source),
    content,
  );
}

/** @type {(record: Api.AdviceRecord, inputs: Record<string, Api.Tensor>) => HTMLElement} */
function settings({ adjusted = [], features, request, observation }, inputs) {
  const rows = adjusted.flatMap((name) => {
    const [given, advised, applied] = [request.inputs, inputs, observation?.inputs].map((all) =>
      flatten(all?.[name] ?? []),
    );
    const names = Object.hasOwn(features, name) ? features[name] : [];
    return [...advised].map((value, at) => {
      const isOverridden = Math.abs(applied[at] - value) > 1e-9 * Math.abs(value);
      // The digits must tell apart the settings of one row.
      const moves = [given[at], applied[at]].map((other) => Math.abs(other - value));
      const span = Math.min(...moves.filter((move) => move > 1e-6 * Math.abs(value)), 999);
      return {
        cells: [
          names[at] ?? (advised.length === 1 ? name : `${name} ${at}`),
          number(given[at], span),
          number(value, span),
          [isOverridden && badge("not as advised", "warn"), number(applied[at], span)],
        ],
      };
    });
  });
  return table(["Setting", "#Given", "#Advised", "#Applied"], rows);
}

/**
 * A record keeps no explanation, so the version that advised is asked for one when it is opened.
 * @param {Api.Version} version
 * @param {Api.AdviceRecord} record
 */
function explanation(version, record) {
  const [problems, body] = [h("div"), h("div", { class: "stack" })];
  async function load() {
    const { inputs, context, time, group } = record;
    const reply = await explain(
      { model: version.model, version: record.version },
      { inputs, context, time: time ?? undefined, groups: group ?? undefined },
    );
    /** @type {(title: string, effect: Api.Tensor) => {cells: string[]}} */
    const row = (title, effect) => {
      const values = flatten(effect);
      const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
      const squares = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
      return { cells: [title, number(mean, 10), number(Math.sqrt(squares / values.length))] };
    };
    const rows = [
      ...reply.explanation.map(({ kind, name, effect }) =>
        row(PARTS[kind]?.(name) ?? `${kind} ${name}`, effect),
      ),
      row("All parts together", reply.prediction),
      row("The recorded prediction", record.prediction ?? []),
    ];
    const changes = reply.revision - record.revision;
    fill(
      body,
      note(
        `The parts of what version ${record.version} predicts at the advised settings. `,
        changes > 0 &&
          `They are worked out now, ${count(changes, "revision")} after the advice, so they may not add up to the recorded prediction.`,
      ),
      table(["Part", "#Mean", "#Spread across the wafer"], rows),
    );
  }
  const ontoggle = () => details.open && attempt(load, problems);
  /** @type {HTMLDetailsElement} */
  const details = h("details", { ontoggle }, h("summary", {}, "Explanation"), problems, body);
  return details;
}
