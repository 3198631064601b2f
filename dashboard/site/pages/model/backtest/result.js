// A back-test's reply, as a chart and as tables.

import { h } from "../../../ui/dom.js";
import { count, number, percent } from "../../../ui/format.js";
import { bars, card, note, table, warnings } from "../../../ui/parts.js";

const WAYS = /** @type {const} */ ([
  ["as_run", "As it ran", "plain"],
  ["ewma", "EWMA", "rival"],
  ["advised", "Advised", ""],
]);

/** The chart has at most so many labels. The table has all. */
const MOST_CHARTED = 12;

/** @typedef {{title: string, figures: Api.Figures[]}} Group Some wafers' figures, in the order of `WAYS`. */

/** @param {Api.Backtest} reply */
export function resultCards(reply) {
  const all = { title: "All wafers", figures: WAYS.map(([way]) => reply[way]) };
  const labels = Object.entries(reply.as_run.context).flatMap(([column, own]) =>
    Object.keys(own).map((label) => ({
      title: `${column} ${label}`,
      figures: WAYS.map(([way]) => reply[way].context[column][label]),
    })),
  );
  const charted = labels
    .toSorted((a, b) => b.figures[0].samples - a.figures[0].samples)
    .slice(0, MOST_CHARTED);
  const shown = labels.filter((group) => charted.includes(group));
  const full = Math.max(
    ...[all, ...shown].flatMap(({ figures }) => figures.map(({ rmse }) => rmse)),
  );
  const threads =
    reply.ewma_threads.length > 0
      ? `a thread for each ${new Intl.ListFormat("en").format(reply.ewma_threads)}`
      : "one thread";
  return [
    card(
      "Error against the target",
      h("p", { class: "verdict" }, comparison(reply)),
      withheld(reply.withheld),
      warnings(reply.warnings),
      chart(all, full),
      h(
        "div",
        { class: "multiples" },
        shown.map((group) => chart(group, full)),
      ),
      note(
        "Root mean square of the readings less their targets, with the gauge's noise and its flyers. Flyers raise all three alike, and so make them look closer than the wafers were. ",
        `EWMA has ${threads}, and the weight ${number(reply.ewma_weight)}, which is the best in hindsight. `,
        "Advised and EWMA are too good if the settings' effects are wrong.",
        shown.length < labels.length &&
          ` The chart has the ${MOST_CHARTED} labels with the most wafers.`,
      ),
    ),
    card("Figures", figuresTable([all, ...labels])),
    card("By value", componentsTable(all)),
  ];
}

/** @param {Api.Backtest} reply */
function comparison({ as_run: ran, advised, ewma }) {
  /** @param {Api.Figures} other */
  const against = ({ rmse }) => {
    const change = advised.rmse / rmse - 1;
    if (!(Math.abs(change) >= 0.005)) return "the same as";
    return `${percent(Math.abs(change))} ${change < 0 ? "below" : "above"}`;
  };
  return `On ${count(ran.samples, "wafer")}, the error with advice is ${against(ran)} the line's own, and ${against(ewma)} EWMA's.`;
}

/** @param {Api.Backtest["withheld"]} withheld */
function withheld({ samples, reasons }) {
  const causes = Object.entries(reasons).map(
    ([code, times]) => `${code.replaceAll("_", " ")}: ${count(times)}`,
  );
  const text = `Advice was withheld for ${count(samples, "wafer")} (${causes.join(", ")}). Such a wafer counts as it ran.`;
  return samples > 0 && h("p", { class: "notice warn" }, text);
}

/** @type {(group: Group, full: number) => HTMLElement} */
function chart({ title, figures }, full) {
  const rows = WAYS.map(([, label, tone], at) => {
    const { rmse } = figures[at];
    return { label, tone, length: rmse, text: number(rmse) };
  });
  return h(
    "figure",
    { class: "compared", "aria-label": title },
    h("figcaption", {}, title),
    bars(rows, full),
  );
}

/** @type {(value: number | null, text: (value: number) => string) => string} */
const given = (value, text) => (value === null ? "–" : text(value));

/** @param {number} share */
const fineShare = (share) => `${number(100 * share)}%`;

/** @param {Group[]} groups */
function figuresTable(groups) {
  const hasLimits = groups[0].figures[0].out_of_spec !== null;
  const rows = groups.flatMap(({ title, figures }) =>
    figures.map((own, at) => ({
      cells: [
        at === 0 && h("span", { class: "strong" }, title),
        WAYS[at][1],
        count(own.samples),
        number(own.rmse),
        ...(hasLimits
          ? [
              given(own.out_of_spec, fineShare),
              given(own.samples_out_of_spec, fineShare),
              given(own.cpk, number),
            ]
          : []),
      ],
    })),
  );
  const limits = hasLimits ? ["#Out of spec", "#Wafers out of spec", "#Cpk"] : [];
  return table(["Wafers", "Control", "#Count", "#Error", ...limits], rows);
}

/** @param {Group} group */
function componentsTable({ figures }) {
  const rows = figures[0].components.flatMap(({ name }, index) =>
    figures.map(({ components }, at) => {
      const { mean_error: mean, rmse, cpk } = components[index];
      const title = at === 0 && h("span", { class: "strong" }, name);
      return { cells: [title, WAYS[at][1], number(mean), number(rmse), given(cpk, number)] };
    }),
  );
  return table(["Value", "Control", "#Mean error", "#Error", "#Cpk"], rows);
}
