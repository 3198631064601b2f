// One CSV file: where to drop it, its columns, and what the service says of it.

import { previewTable } from "../../api/routes.js";
import { fill, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { failure, note, select, table, warnings } from "../../ui/parts.js";
import { coalesced } from "../../ui/tasks.js";
/** @import { Role } from "./roles.js" */

const ROLES = {
  key: "Sample key",
  site: "Site",
  value: "Value",
  feature: "Setting",
  ignore: "Leave out",
};

export class Sheet {
  /** @type {File | null} */
  file = null;
  /** @type {Api.Preview | null} */
  preview = null;
  /**
   * The user's choices by column, which outlast a corrected file.
   * @type {Map<string, Role>}
   */
  chosen = new Map();
  #problems = h("div");
  #columns = h("div", { class: "stack" });
  #status = note("or drop it here");
  /** @type {HTMLSelectElement[]} */
  #selects = [];

  /**
   * @param {string} label
   * @param {Role[]} roles Those that the user may choose.
   * @param {Api.Dialect} dialect
   * @param {() => void} onChange
   */
  constructor(label, roles, dialect, onChange) {
    this.roles = roles;
    this.onChange = onChange;
    this.read = coalesced(() => this.#read(dialect), this.#problems);
    this.element = h(
      "div",
      { class: "stack" },
      this.#dropZone(label),
      this.#problems,
      this.#columns,
    );
  }

  /** @param {string} label */
  #dropZone(label) {
    const input = h("input", {
      type: "file",
      class: "unseen",
      accept: ".csv,.tsv,.txt,.gz",
      "aria-label": label,
    });
    /** @param {FileList | null | undefined} files */
    const take = (files) => {
      zone.classList.remove("over");
      if (!files?.length) return;
      if (files.length > 1)
        return this.blame("Drop one file here, and each other file in its own place.");
      this.file = files[0];
      // So that choosing the same file again, once corrected, counts as a change.
      input.value = "";
      this.read();
    };
    input.addEventListener("change", () => take(input.files));
    /** @type {HTMLLabelElement} */
    const zone = h(
      "label",
      {
        class: "drop",
        ondragover: () => zone.classList.add("over"),
        ondragleave: () => zone.classList.remove("over"),
        ondrop: (/** @type {DragEvent} */ event) => take(event.dataTransfer?.files),
      },
      input,
      h("span", { class: "button" }, "Choose a CSV file"),
      this.#status,
    );
    return zone;
  }

  /** @param {Api.Dialect} dialect */
  async #read(dialect) {
    const { file } = this;
    if (!file) return;
    this.preview = null;
    fill(this.#status, `Reading ${file.name}…`);
    try {
      this.preview = await previewTable(file, dialect);
    } finally {
      const rows = this.preview && `, ${count(this.preview.row_count, "row")}`;
      fill(this.#status, h("strong", {}, file.name), rows);
      this.#listColumns();
      this.onChange();
    }
  }

  #listColumns() {
    const {
      columns,
      rows,
      warnings: cautions,
    } = this.preview ?? { columns: [], rows: [], warnings: [] };
    this.#selects = columns.map(({ name }) => {
      /** @param {string} role */
      const choose = (role) => {
        this.chosen.set(name, /** @type {Role} */ (role));
        this.onChange();
      };
      return select([], "", choose, { "aria-label": `Use of ${name}` });
    });
    const lines = columns.map(({ name, gaps }, at) => {
      const cells = rows.slice(0, 3).map((row) => row[at]);
      return {
        cells: [
          h("span", { class: "strong" }, name),
          this.#selects[at],
          note(cells.join(" · ")),
          gaps > 0 && count(gaps),
        ],
      };
    });
    fill(
      this.#columns,
      warnings(cautions),
      lines.length > 0 && table(["Column", "Use", "First rows", "#Gaps"], lines),
    );
  }

  /**
   * Shows each column's role. One that the user may not choose here is shown, and locked.
   * @param {Role[]} roles
   */
  showRoles(roles) {
    roles.forEach((role, at) => {
      const element = this.#selects[at];
      if (element.value === role) return;
      element.disabled = !this.roles.includes(role);
      const options = element.disabled ? [role] : this.roles;
      fill(
        element,
        options.map((value) => h("option", { value, selected: value === role }, ROLES[value])),
      );
    });
  }

  /**
   * Shows a problem beside the file, or with `null` clears it.
   * @param {unknown} error
   */
  blame(error) {
    fill(this.#problems, error !== null && failure(error));
    if (error !== null) this.#problems.scrollIntoView({ block: "center" });
  }

  /** A browser refuses to read a file that has changed since it was chosen. */
  async isReadable() {
    return this.file
      ?.slice(0, 1)
      .arrayBuffer()
      .then(Boolean, () => false);
  }
}
