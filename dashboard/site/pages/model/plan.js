// Where should I measure? The plan on the wafer, and what each further site gains.

import { plan } from "../../api/routes.js";
import { frame, polyline, responsive } from "../../charts/frame.js";
import { modesOf, unitOf } from "../../pictures/modes.js";
import { panel, panelRow } from "../../pictures/panel.js";
import { projectionsOf, viewOf } from "../../pictures/view.js";
import { fill, h, patch, s } from "../../ui/dom.js";
import { count, number } from "../../ui/format.js";
import { card, field, note, table, warnings } from "../../ui/parts.js";
import { currentRoute, remember } from "../../ui/route.js";
import { coalesced } from "../../ui/tasks.js";
import { covariates, describeWhere } from "./covariates.js";
import { downloadTable, provenance } from "./csv.js";
/** @import { Where } from "./covariates.js" */

const [USUAL_SITES, MOST_SITES, HEIGHT] = [12, 60, 320];
const TITLE = "Where should I measure?";

/** @param {Api.Version} version */
export async function planTab(version) {
  const modes = modesOf(version);
  if (modes.length === 0)
    return card(TITLE, note("The response is one value, so it has no sites to choose from."));
  const [sites, unit] = [modes[0], unitOf(version.labels)];
  const most = Math.min(sites.size, MOST_SITES);
  const slider = h("input", {
    type: "range",
    min: 1,
    max: most,
    value: Number(currentRoute().query.get("sites")) || Math.min(USUAL_SITES, Math.ceil(most / 2)),
  });
  const [problems, sentence, details] = [
    h("div"),
    h("p", { class: "strong", role: "status" }),
    h("div", { class: "stack" }),
  ];
  const subject = note();
  /** @type {{longest?: Api.Plan, chosen?: Api.Plan, where?: Where}} */
  const plans = {};

  const projections = projectionsOf(modes).filter(({ kind }) => kind !== "arrows");
  const projection = projections.find(({ axes }) => axes.includes(sites)) ?? projections[0];
  const view = {
    ...viewOf(
      modes,
      projection,
      modes.map(() => 0),
    ),
    unit: "",
  };
  const [map, curve] = [panel("The plan"), responsive((width) => errorCurve(plans, unit, width))];

  /** Asks for the plan of the controls as they are now, and keeps it together with its question. */
  async function ask() {
    const [fields, size] = [where.fields(), slider.valueAsNumber];
    const chosen = await plan(version, { count: size, ...fields });
    const isCurveCurrent =
      plans.longest?.revision === chosen.revision &&
      JSON.stringify(plans.where) === JSON.stringify(fields);
    const longest = isCurveCurrent
      ? plans.longest
      : await plan(version, { count: most, ...fields });
    return Object.assign(plans, { chosen, longest, where: fields });
  }

  const update = coalesced(async () => {
    try {
      const answer = await ask();
      result.hidden = button.hidden = false;
      show(answer.chosen, answer.where);
    } catch (error) {
      // The plan on the page is that of an earlier question.
      result.hidden = button.hidden = true;
      throw error;
    }
  }, problems);

  /** @type {(reply: Api.Plan, fields: Where) => void} */
  function show({ sites: chosen, rmse, revision, warnings: cautions }, fields) {
    fill(subject, describeWhere(version, fields, revision));
    const values = new Float64Array(sites.size * sites.stride).fill(NaN);
    chosen.forEach((site, at) =>
      values.fill(at + 1, site * sites.stride, (site + 1) * sites.stride),
    );
    const scale = {
      low: 0.5,
      high: chosen.length + 0.5,
      palette: /** @type {const} */ ("sequential"),
    };
    map.show(view, {
      values,
      scale,
      areReadings: true,
      isNumbered: view.kind !== "grid",
      caption: "in order of use, the best first",
    });
    curve.redraw();
    const error = `${number(rmse[chosen.length])} ${unit}`.trim();
    fill(
      sentence,
      `With ${count(chosen.length, "site")}, the completed map's expected error is ${error}, from ${number(rmse[0])} with none.`,
    );
    const rows = chosen.map((site, at) => ({
      cells: [at + 1, sites.label(site), number(rmse[at + 1])],
    }));
    patch(
      details,
      warnings(cautions),
      h("div", { class: "short" }, table(["Order", sites.title, "#Error left"], rows)),
    );
  }
  const where = covariates(version, update);
  slider.addEventListener("input", update);
  // Browsers limit how often the address may change, so it waits for the end of a drag.
  slider.addEventListener("change", () => remember({ sites: slider.value }));

  function save() {
    if (!plans.chosen || !plans.where) return;
    downloadTable(`${version.model}-plan.csv`, planRows(version, plans.chosen, plans.where));
  }
  const button = h("button", { type: "button", class: "push", onclick: save }, "Download CSV");
  const figure = h(
    "figure",
    { "aria-label": "Expected error" },
    h("figcaption", {}, "Expected error"),
    curve.element,
  );
  const controls = h("div", { class: "row" }, field("Number of sites", slider), button);
  const pictures = panelRow(map, { element: figure });
  const result = h("div", { class: "stack" }, subject, sentence, pictures, details);
  await update();
  return card(TITLE, where.element, controls, problems, result);
}

/** @typedef {[string, import("./csv.js").Cell]} Column */

/** @type {(version: Api.Version, plan: Api.Plan, where: Where) => Column[][]} */
function planRows(version, { sites, rmse, revision }, where) {
  const { labels, coordinates } = version;
  /** @type {(site: number) => Column[]} */
  const place = (site) =>
    labels.sites?.columns.map((column, at) => [column, labels.sites?.rows[site][at]]) ??
    coordinates[0]?.[site].map((value, axis) => [`${"xyzuvwst"[axis]}_0`, value]) ??
    [];
  return sites.map((site, at) => [
    ["index_0", site],
    ...place(site),
    ["rmse", rmse[at + 1]],
    ...provenance(version, where, revision),
  ]);
}

/** @type {(plans: {longest?: Api.Plan, chosen?: Api.Plan}, unit: string, width: number) => SVGElement | null} */
function errorCurve({ longest, chosen }, unit, width) {
  if (!longest || !chosen) return null;
  const across = { low: 0, high: longest.sites.length, whole: true, title: "Sites measured" };
  const { nodes, x, y } = frame(width, HEIGHT, across, {
    low: 0,
    high: 1.05 * longest.rmse[0] || 1,
    title: unit,
  });
  const at = chosen.sites.length;
  const summary = `The expected error falls from ${number(longest.rmse[0])} to ${number(longest.rmse[longest.sites.length])}`;
  return s(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": summary },
    nodes,
    s("path", {
      class: "line",
      d: polyline(longest.rmse.map((error, sites) => [x(sites), y(error)])),
    }),
    s(
      "g",
      { class: "series-1" },
      s("circle", { class: "dot", cx: x(at), cy: y(chosen.rmse[at]), r: 5 }),
    ),
  );
}
