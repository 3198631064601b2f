// The training readings that were too far from the fit to be noise.

import { indexName, modesOf } from "../../pictures/modes.js";
import { h } from "../../ui/dom.js";
import { count, number } from "../../ui/format.js";
import { card, note, table } from "../../ui/parts.js";

/**
 * @param {Api.Version} version
 * @param {(flyer: Api.Outlier) => void} reveal Shows a flyer on its sample.
 */
export function flyersCard(version, reveal) {
  const { outliers, outlier_count: total, readings, noise } = version.report;
  if (total === 0) return card("Flyers", note("No reading lies too far from the fit to be noise."));
  const modes = modesOf(version);
  const rows = outliers.map((flyer) => {
    const name = flyer.key.join(" / ") || `Sample ${flyer.sample}`;
    const link = h("button", { type: "button", class: "link", onclick: () => reveal(flyer) }, name);
    return {
      cells: [
        version.job ? link : name,
        flyer.entry.map((index, mode) => indexName(modes[mode], index)).join(" · "),
        number(flyer.value, 99 * noise),
        number(flyer.expected, 99 * noise),
        `${number(flyer.deviations)} σ`,
      ],
    };
  });
  const listed = outliers.length < total ? `The wildest ${count(outliers.length)}` : "The wildest";
  return card(
    "Flyers",
    note(`${count(total)} of ${count(readings, "reading")}. ${listed} come first.`),
    h(
      "div",
      { class: "short" },
      table(["Sample", "Entry", "#Reading", "#Expected", "#Off by"], rows),
    ),
  );
}
