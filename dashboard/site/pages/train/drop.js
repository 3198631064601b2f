// Where files are dropped or chosen.

import { h } from "../../ui/dom.js";

/**
 * @param {string} label
 * @param {Element} status
 * @param {(files: File[]) => unknown} onFiles
 */
export function dropZone(label, status, onFiles) {
  const input = h("input", {
    type: "file",
    class: "unseen",
    accept: ".csv,.tsv,.txt,.dat,.gz,.xlsx,.parquet,.zip",
    multiple: true,
    "aria-label": label,
  });
  /** @param {FileList | null | undefined} list */
  const take = (list) => {
    zone.classList.remove("over");
    const files = [...(list ?? [])];
    // So that choosing the same file again, once corrected, counts as a change.
    input.value = "";
    if (files.length > 0) onFiles(files);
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
    status,
  );
  return zone;
}
