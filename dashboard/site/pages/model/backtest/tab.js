// Would the advice have beaten the line's own controller?

import { Problem } from "../../../api/request.js";
import { backtest, getPolicy } from "../../../api/routes.js";
import { fill, h } from "../../../ui/dom.js";
import { card, failure, note } from "../../../ui/parts.js";
import { remember } from "../../../ui/route.js";
import { questionForm } from "./question.js";
import { resultCards } from "./result.js";

/**
 * @param {Api.Version} version
 * @param {URLSearchParams} query
 */
export async function backtestTab(version, query) {
  const policy = await getPolicy(version.model);
  const byPolicy = policy && Object.keys(policy.adjust ?? {});
  const question = questionForm(version, byPolicy, query);
  const answer = h("div", { class: "stack wide" });
  /** The request whose reply may be shown. @type {Promise<Api.Backtest> | null} */
  let awaited = null;

  function oninput() {
    awaited = null;
    fill(answer);
    question.check();
    remember({ ...question.view(), run: null });
  }

  async function run() {
    const asked = (awaited = backtest(version, question.body()));
    fill(answer, card("Replaying the wafers", h("progress", { "aria-label": "Replaying" })));
    const content = await asked.then(resultCards).catch((error) => refusal(error, version));
    if (asked === awaited) fill(answer, content);
  }

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    remember({ ...question.view(), run: "1" });
    run();
  }

  const form = h(
    "form",
    { class: "stack", oninput, onsubmit },
    question.element,
    h("div", {}, h("button", { class: "primary" }, "Run the back-test")),
  );
  question.check();
  if (query.has("run") && form.checkValidity()) run();
  const about = note(
    "Replays the observed wafers that this version was not trained on, and changes nothing. ",
    byPolicy
      ? "Bounds, constraints and all that you leave blank come from the model's policy."
      : "The model has no policy, so the settings have no bounds or constraints unless you try one.",
  );
  return [card("Would it beat your controller?", about, form), answer];
}

/** @type {(error: unknown, version: Api.Version) => (HTMLElement | false)[]} */
function refusal(error, { model }) {
  const train = h("a", { href: `#/train?model=${model}` }, "train from your files");
  const lacksWafers = error instanceof Problem && error.field === "observations";
  const isUnknown =
    error instanceof Problem && error.reasons.some(({ code }) => code === "unknown_effect");
  return [
    failure(error),
    lacksWafers && h("p", {}, "To have some, ", train, " and choose Keep for a back-test."),
    isUnknown && h("p", {}, "To state what the settings do, ", train, " and open Known effects."),
  ];
}
