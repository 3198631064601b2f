// Each input's and each named feature's share of what the model explains.

import { h } from "../../ui/dom.js";
import { percent } from "../../ui/format.js";
import { bars, card, note } from "../../ui/parts.js";

const MOST_FEATURES = 6;

/** @param {Api.InputShare[]} importance */
export function importanceCard(importance) {
  /** @type {<Item extends {share: number}>(items: Item[]) => Item[]} */
  const largestFirst = (items) => items.toSorted((a, b) => b.share - a.share);
  /** @param {number} most The number of features to show for each input. */
  const chart = (most) =>
    bars(
      largestFirst(importance).flatMap(({ input, share, dropped, features }) => [
        { label: input, length: share, text: dropped ? "dropped" : percent(share), tone: "strong" },
        ...largestFirst(dropped ? [] : features)
          .slice(0, most)
          .map(({ name, share }) => ({
            label: name,
            length: share,
            text: percent(share),
            tone: "part",
          })),
      ]),
      1,
    );

  const box = h("div", { class: "scroll" }, chart(MOST_FEATURES));
  const toggle = h(
    "button",
    { type: "button", class: "link", "aria-expanded": "false" },
    "All features",
  );
  toggle.addEventListener("click", () => {
    const showsAll = toggle.ariaExpanded === "false";
    toggle.ariaExpanded = String(showsAll);
    toggle.textContent = showsAll ? "Fewer features" : "All features";
    box.replaceChildren(chart(showsAll ? Infinity : MOST_FEATURES));
  });
  const hasMore = importance.some(
    (input) => !input.dropped && input.features.length > MOST_FEATURES,
  );
  return card("What matters", box, note("Share of the explained variation. ", hasMore && toggle));
}
