// The files of one table: where to drop them, their columns, and what the service says of them.

import { fill, h } from "../../ui/dom.js";
import { count } from "../../ui/format.js";
import { failure, note, select, table, warnings } from "../../ui/parts.js";
import { dropZone } from "./drop.js";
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
  incoming: "Incoming map",
  ignore: "Leave out",
  layout: "In the layout",
};

export class Sheet {
  /** @type {File[]} */
  files = [];
  /** Whether the files are the metrology's, which stand in for an input that has none. */
  isBorrowed = false;
  /** Whether the files have replaced others, and have not been read yet. */
  isNew = false;
  /** @type {Api.Look | null} */
  look = null;
  /**
   * The user's choices by column, which outlast a corrected file.
   * @type {Map<string, Role>}
   */
  chosen = new Map();
  #problems = h("div");
  #advice = h("div");
  #columns = h("div", { class: "stack" });
  #status = note("or drop them here");
  /** @type {HTMLSelectElement[]} */
  #selects = [];
  #listed = "";

  /**
   * @param {string} label
   * @param {Role[]} roles Those that the user may choose.
   * @param {object} listeners
   * @param {(files: File[]) => unknown} listeners.onFiles
   * @param {(column: string, role: Role) => void} listeners.onRole
   * @param {(rereads: boolean) => void} listeners.onLayout Told whether the files must be read again.
   */
  constructor(label, roles, { onFiles, onRole, onLayout }) {
    this.roles = roles;
    this.onRole = onRole;
    this.controls = layoutControls(roles.includes("values"), onLayout);
    const zone = dropZone(label, this.#status, onFiles);
    const children = [zone, this.#problems, this.#advice, this.#columns, this.controls.element];
    this.element = h("div", { class: "stack" }, children);
  }

  get layout() {
    return this.controls.value();
  }

  get ownFiles() {
    return this.isBorrowed ? [] : this.files;
  }

  get #name() {
    return this.files.length > 1 ? count(this.files.length, "file") : this.files[0].name;
  }

  /**
   * Replaces the files. They are shown once the service has read them.
   * @param {File[]} files
   */
  take(files, isBorrowed = false) {
    Object.assign(this, { files, isBorrowed, isNew: true });
    this.element.classList.toggle("has-file", this.ownFiles.length > 0);
    this.blame(null);
    this.controls.dropProposal();
    this.#listed = "";
    if (files.length > 0) return fill(this.#status, `Reading ${this.#name}…`);
    this.controls.reset();
    this.show(null, {});
  }

  /**
   * @param {Api.Look | null} look Null where the files could not be read.
   * @param {Api.Layout} proposed
   */
  show(look, proposed) {
    this.look = look;
    if (look) this.blame(null);
    if (look) this.isNew = false;
    const rows = look && `, ${count(look.row_count, "row")}`;
    if (this.files.length === 0) fill(this.#status, "or drop them here");
    else if (this.isBorrowed) fill(this.#status, "Until you do, the metrology's file is used.");
    else fill(this.#status, h("strong", {}, this.#name), rows);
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
      const choose = (role) => this.onRole(name, /** @type {Role} */ (role));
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
    if (error !== null) this.reveal();
  }

  /**
   * Shows what would make the table usable, in place of its columns where they are borrowed.
   * @param {Node | null} advice
   */
  advise(advice) {
    fill(this.#advice, advice);
    this.#columns.hidden = this.isBorrowed && advice !== null;
  }

  get hasAdvice() {
    return this.#advice.hasChildNodes();
  }

  /** Scrolls to what stands in the way of training. */
  reveal() {
    const said = [this.#problems, this.#advice].find((each) => each.hasChildNodes());
    (said ?? this.element).scrollIntoView({ block: "center" });
  }

  /** Why the files cannot be sent, if they cannot. A browser will not send a file that has changed. */
  async fault() {
    // Reading an empty file does not look at the disk, and so would not show that it was filled.
    if (this.files.every(({ size }) => size === 0)) {
      return "The file was empty when you chose it. Choose it again once it is filled.";
    }
    const starts = this.files.map((file) => file.slice(0, 1).arrayBuffer());
    return Promise.all(starts).then(
      () => null,
      () => "The file has changed since you chose it. Choose it again.",
    );
  }
}
