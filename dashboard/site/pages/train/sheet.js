// The files of one table: where to drop them, their columns, and what the service says of them.

import { fill, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { failure, note, select, table, warnings } from "../../ui/parts.js";
import { layoutControls } from "./layout.js";
/** @import { Role } from "./roles.js" */

const ROLES = {
  sample: "Sample key",
  site: "Site",
  values: "Value",
  field: "Field",
  time: "Time",
  context: "Context",
  feature: "Setting",
  ignore: "Leave out",
  layout: "In the layout",
};

export class Sheet {
  /** @type {File[]} */
  files = [];
  /** @type {Api.Look | null} */
  look = null;
  /**
   * The user's choices by column, which outlast a corrected file.
   * @type {Map<string, Role>}
   */
  chosen = new Map();
  #problems = h("div");
  #columns = h("div", { class: "stack" });
  #status = note("or drop them here");
  /** @type {HTMLSelectElement[]} */
  #selects = [];
  #listed = "";

  /**
   * @param {string} label
   * @param {Role[]} roles Those that the user may choose.
   * @param {(rereads: boolean) => void} onChange Told whether the files must be read again.
   */
  constructor(label, roles, onChange) {
    this.roles = roles;
    this.onChange = onChange;
    this.controls = layoutControls(roles.includes("values"), onChange);
    const children = [this.#dropZone(label), this.#problems, this.#columns, this.controls.element];
    this.element = h("div", { class: "stack" }, children);
  }

  get layout() {
    return this.controls.value();
  }

  get #name() {
    return this.files.length > 1 ? count(this.files.length, "file") : this.files[0].name;
  }

  /** @param {string} label */
  #dropZone(label) {
    const input = h("input", {
      type: "file",
      class: "unseen",
      accept: ".csv,.tsv,.txt,.dat,.gz,.xlsx,.parquet,.zip",
      multiple: true,
      "aria-label": label,
    });
    /** @param {FileList | null | undefined} files */
    const take = (files) => {
      zone.classList.remove("over");
      if (!files?.length) return;
      this.files = [...files];
      fill(this.#status, `Reading ${this.#name}…`);
      // So that choosing the same file again, once corrected, counts as a change.
      input.value = "";
      this.onChange(true);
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
      h("span", { class: "button" }, "Choose files"),
      this.#status,
    );
    return zone;
  }

  /**
   * @param {Api.Look | null} look Null where the files could not be read.
   * @param {Api.Layout} proposed
   */
  show(look, proposed) {
    this.look = look;
    if (look) this.blame(null);
    fill(this.#status, h("strong", {}, this.#name), look && `, ${count(look.row_count, "row")}`);
    // Another file has been read, and a menu that is in use here must stay.
    const listed = JSON.stringify([look?.columns, look?.rows, look?.warnings, proposed]);
    if (listed === this.#listed) return;
    this.#listed = listed;
    this.#listColumns();
    this.controls.show(look, proposed);
  }

  #listColumns() {
    const {
      columns,
      rows,
      warnings: cautions,
    } = this.look ?? { columns: [], rows: [], warnings: [] };
    this.#selects = columns.map(({ name }) => {
      /** @param {string} role */
      const choose = (role) => {
        this.chosen.set(name, /** @type {Role} */ (role));
        this.onChange(false);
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
    const starts = this.files.map((file) => file.slice(0, 1).arrayBuffer());
    return Promise.all(starts).then(Boolean, () => false);
  }
}
