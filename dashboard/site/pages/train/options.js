// The choices that most files do not need.

import { h } from "../../ui/dom.js";
import { field, select } from "../../ui/parts.js";

/** @type {[keyof Api.Dialect, string, [string, string][]][]} */
const DIALECT = [
  [
    "decimal",
    "Decimal mark",
    [
      [".", "Point: 1.5"],
      [",", "Comma: 1,5"],
    ],
  ],
  [
    "delimiter",
    "Separator",
    [
      [",", "Comma"],
      [";", "Semicolon"],
      ["tab", "Tab"],
      ["|", "Bar"],
      ["space", "Spaces"],
    ],
  ],
  [
    "encoding",
    "Code page",
    [
      ["windows-1252", "Western European"],
      ["windows-1250", "Central European"],
      ["windows-1251", "Cyrillic"],
      ["shift_jis", "Japanese"],
      ["euc-kr", "Korean"],
      ["gbk", "Simplified Chinese"],
      ["big5", "Traditional Chinese"],
    ],
  ],
];

/** @param {() => void} onDialect Called when the files should be read again. */
export function trainingOptions(onDialect) {
  /** @type {Api.Dialect} */
  const dialect = {};
  const bends = h("input", { type: "checkbox", checked: true });
  const methods = select(
    [
      ["trmv-bayes", "trmv-bayes: needs no tuning"],
      ["trmv-admm", "trmv-admm: as published"],
      ["tc-mtot", "tc-mtot: the baseline"],
    ],
    "trmv-bayes",
    (method) => (bends.disabled = method !== "trmv-bayes"),
  );
  const fields = DIALECT.map(([name, label, choices]) => {
    /** @param {string} value */
    const choose = (value) => {
      if (value) dialect[name] = value;
      else delete dialect[name];
      onDialect();
    };
    return field(label, select([["", "Find from the file"], ...choices], "", choose));
  });
  const element = h(
    "details",
    {},
    h("summary", {}, "Method and file format"),
    h("div", { class: "form" }, field("Method", methods), fields),
  );
  const curvature = h(
    "label",
    { class: "row tight" },
    bends,
    "Learn curvature, where the data show it",
  );
  const fit = () => ({ method: methods.value, ...(bends.checked ? {} : { curvature: false }) });
  return { element, curvature, dialect, fit };
}
