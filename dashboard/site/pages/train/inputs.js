// The cards of a job's inputs, which can be added, named and removed.

import { h } from "../../ui/dom.js";
import { card, field, note } from "../../ui/parts.js";
import { nameFor } from "./sorting.js";
/** @import { Sheet } from "./sheet.js" */

/** @typedef {{id: number, sheet: Sheet, name: HTMLInputElement}} Input Its id outlasts a renaming. */

export class Inputs {
  /** @type {Input[]} */
  list = [];
  #cards = h("div", { class: "stack wide" });
  #made = 0;
  #more = h(
    "button",
    { type: "button", onclick: () => this.#add().name.focus() },
    "Add another input",
  );
  element = h("div", { class: "stack wide" }, this.#cards, h("div", {}, this.#more));

  /**
   * @param {(title: string) => Sheet} makeSheet
   * @param {(rereads: boolean) => void} onChange
   * @param {(sheet: Sheet) => void} onSwap Called when an input's file is the metrology after all.
   */
  constructor(makeSheet, onChange, onSwap) {
    this.makeSheet = makeSheet;
    this.onChange = onChange;
    this.onSwap = onSwap;
    this.#add();
  }

  #add() {
    const id = ++this.#made;
    const title = id === 1 ? "Settings" : `Input ${id}`;
    const sheet = this.makeSheet(title);
    const name = h("input", {
      required: true,
      value: title.toLowerCase().replace(" ", "_"),
      oninput: () => this.onChange(false),
    });
    const input = { id, sheet, name };
    const remove = () => {
      // A job needs one input, so the first card stays and only loses its file.
      if (id === 1) sheet.take([]);
      else {
        this.list = this.list.filter((each) => each !== input);
        element.remove();
      }
      this.#more.focus();
      this.onChange(true);
    };
    const buttons = h(
      "div",
      { class: id === 1 ? "row tight with-file" : "row tight" },
      h(
        "button",
        { type: "button", onclick: remove },
        id === 1 ? "Remove this file" : "Remove this input",
      ),
      h(
        "button",
        { type: "button", class: "with-file", onclick: () => this.onSwap(sheet) },
        "Swap with the metrology",
      ),
    );
    const about = note("What each wafer was made with, and the metrology's keys.");
    const element = card(title, about, sheet.element, field("Name of this input", name), buttons);
    this.list.push(input);
    this.#cards.append(element);
    return input;
  }

  /**
   * Gives each table an input: the one that has a file of that name, a vacant one, or a new one.
   * @param {File[][]} tables
   */
  place(tables) {
    const isAlone = tables.length === 1 && this.list.length === 1;
    for (const files of tables) {
      const earlier = this.list.find(({ sheet }) => sheet.ownFiles[0]?.name === files[0].name);
      const vacant = this.list.find(({ sheet }) => isAlone || sheet.ownFiles.length === 0);
      const { sheet, name } = earlier ?? vacant ?? this.#add();
      if (!earlier && !isAlone && name.value === name.defaultValue) name.value = nameFor(files[0]);
      sheet.take(files);
    }
  }
}
