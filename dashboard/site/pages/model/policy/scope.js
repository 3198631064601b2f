// The form for a policy's own fields, or for one rule. It writes only the fields that the user has
// changed, so all else stays as it was stored.

import { h } from "../../../ui/dom.js";
import { field, note, select, table } from "../../../ui/parts.js";
import { featureName } from "../inputs.js";
import { numberBox } from "../number-box.js";
import { SPEC_SCOPES } from "../spec.js";
import { assign, isGiven, spread } from "./document.js";

const LIMITS = [
  ["lower", "Lowest"],
  ["upper", "Highest"],
  ["max_move", "Largest step"],
  ["step", "Resolution"],
  ["deadband", "Deadband"],
];
const OBJECTIVES = ["rms", "max", "longest", "m3s"];
const MOST_FEATURES = 128;

/**
 * @param {Api.Version} version
 * @param {Api.PolicyFields} stored
 */
export function scopeForm(version, stored) {
  /** @type {((fields: Api.PolicyFields) => void)[]} */
  const writers = [];
  /** What the form does not show. Each control takes its own field out. */
  const rest = structuredClone(stored);
  delete rest.rules;

  /**
   * Has a field written once `read` gives another value than it does now.
   * @type {(path: string[], read: () => unknown) => void}
   */
  function bind(path, read) {
    const first = JSON.stringify(read());
    setAt(rest, path, null);
    writers.push((fields) => JSON.stringify(read()) === first || setAt(fields, path, read()));
  }

  /** @type {(label: string, path: string[]) => HTMLElement | false} */
  function numberField(label, path) {
    const [value] = spread(getAt(stored, path), 1) ?? [];
    if (value === undefined) return false;
    const box = numberBox(label, { value });
    bind(path, box.read);
    return field(label, box.element);
  }

  /** @type {(label: string, path: string[], options: [string, string][]) => HTMLElement} */
  function menuField(label, path, options) {
    const value = String(getAt(stored, path) ?? "");
    /** @type {[string, string][]} */
    const extra = value && !options.some(([name]) => name === value) ? [[value, value]] : [];
    const blank = path[0] === "when" ? "Any" : "Not set";
    const menu = select([["", blank], ...options, ...extra], value, () => {});
    bind(path, () => menu.value || null);
    return field(label, menu);
  }

  /** @param {Api.Input} input */
  function limitsTable(input) {
    const { name, shape, features, centre } = input;
    if (centre.length > MOST_FEATURES) return false;
    const columns = LIMITS.map(([limit, title]) => {
      const path = ["adjust", name, limit];
      const boxes = spread(getAt(stored, path), centre.length, features)?.map((value, at) =>
        numberBox(`${title} of ${featureName(input, at)}`, { value }),
      );
      if (!boxes) return null;
      bind(path, () => {
        const data = boxes.map((box) => box.read());
        if (!data.some(isGiven)) return null;
        if (shape.length === 0) return data[0];
        return shape.length === 1 ? data : { shape, data };
      });
      return boxes;
    });
    const rows = centre.map((_, at) => ({
      cells: [
        featureName(input, at),
        ...columns.map((boxes) => boxes?.[at].element ?? "As stored"),
      ],
    }));
    const isAdjusted = isGiven(getAt(stored, ["adjust", name]));
    const moves = h("input", { type: "checkbox", checked: isAdjusted });
    const limits = table(["Setting", ...LIMITS.map(([, title]) => title)], rows);
    limits.hidden = !isAdjusted;
    moves.addEventListener("change", () => (limits.hidden = !moves.checked));
    // An input with no limits still moves, so its entry stands or falls by the tick alone.
    writers.push((fields) => {
      const entry = moves.checked ? (getAt(fields, ["adjust", name]) ?? {}) : null;
      setAt(fields, ["adjust", name], entry);
    });
    const label = stored.when ? `Set limits for ${name}` : `Let ${name} move`;
    return h("div", {}, h("label", { class: "row tight" }, moves, label), limits);
  }

  /** @type {(names: string[]) => [string, string][]} */
  const plain = (names) => names.map((name) => [name, name]);
  const conditions = Object.entries(stored.when ? version.context : {}).map(([column, labels]) =>
    menuField(`When ${column} is`, ["when", column], plain(labels)),
  );
  const goals = [
    numberField("Target", ["target"]),
    menuField("Objective", ["objective"], plain(OBJECTIVES)),
    numberField("Move penalty", ["move_penalty"]),
    numberField("Lower spec limit", ["spec_limits", "lower"]),
    numberField("Upper spec limit", ["spec_limits", "upper"]),
    menuField("Limits on", ["spec_limits", "of"], SPEC_SCOPES),
  ];
  const tables = version.inputs.map(limitsTable);
  const kept = Object.entries(rest).map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  return {
    elements: [
      h("div", { class: "form tight" }, conditions, goals),
      ...tables,
      kept.length > 0 &&
        h("div", {}, note("Also stored, and kept as it is:"), h("pre", {}, kept.join("\n"))),
    ],
    read() {
      const fields = structuredClone(stored);
      for (const write of writers) write(fields);
      return stored.when ? { when: {}, ...fields } : fields;
    },
  };
}

/** @type {(fields: any, path: string[]) => unknown} */
function getAt(fields, path) {
  return path.reduce(
    (part, name) => (part && Object.hasOwn(part, name) ? part[name] : null),
    fields,
  );
}

/**
 * Sets a nested field. An absent value removes it, and any object that is left empty.
 * @type {(fields: Record<string, any>, path: string[], value: unknown) => void}
 */
function setAt(fields, [name, ...path], value) {
  if (path.length === 0) return assign(fields, name, value);
  const inner = { ...fields[name] };
  setAt(inner, path, value);
  assign(fields, name, Object.keys(inner).length > 0 ? inner : null);
}
