// The model's policy, as a form.

import { getPolicy, setPolicy } from "../../../api/routes.js";
import { fill, h } from "../../../ui/dom.js";
import { card, note, warnings } from "../../../ui/parts.js";
import { attempt } from "../../../ui/tasks.js";
import { mistake } from "../number-box.js";
import { assign } from "./document.js";
import { scopeForm } from "./scope.js";

/** @param {Api.Version} version */
export async function policyTab(version) {
  let stored = await getPolicy(version.model);
  const own = scopeForm(version, stored ?? {});
  /** @type {Set<ReturnType<typeof scopeForm>>} */
  const rules = new Set();
  const [list, outcome] = [h("div", { class: "stack wide" }), h("div", { class: "stack" })];
  const problems = h("div");

  /** @param {Api.PolicyFields} fields */
  function addRule(fields) {
    const rule = scopeForm(version, fields);
    function remove() {
      rules.delete(rule);
      element.remove();
      fill(outcome);
    }
    const button = h("button", { type: "button", onclick: remove }, "Remove this rule");
    const element = card("Rule", ...rule.elements, h("div", {}, button));
    rules.add(rule);
    list.append(element);
    fill(outcome);
  }
  stored?.rules?.forEach(addRule);

  async function save() {
    fill(outcome);
    const policy = own.read();
    assign(policy, "rules", rules.size > 0 ? [...rules].map((rule) => rule.read()) : null);
    // Saving replaces the whole policy, and would undo what someone else has changed.
    if (JSON.stringify(await getPolicy(version.model)) !== JSON.stringify(stored)) {
      throw mistake("The policy has changed since this page was opened. Reload to see it.");
    }
    const reply = await setPolicy(version, policy);
    stored = policy;
    fill(
      outcome,
      h("p", { class: "notice good", role: "status" }, "Saved."),
      warnings(reply.warnings),
    );
  }
  const explanation = note(
    !stored && "This model has no policy yet. ",
    "A policy holds for all advice, from every version, once it is saved. Each rule that a wafer meets overrides what stands above it.",
  );
  return h(
    "div",
    { class: "stack wide", oninput: () => fill(outcome) },
    card("Policy", explanation, ...own.elements),
    list,
    problems,
    outcome,
    h(
      "div",
      { class: "row tight" },
      h("button", { class: "primary", onclick: () => attempt(save, problems) }, "Save the policy"),
      h("button", { onclick: () => addRule({ when: {} }) }, "Add a rule"),
    ),
  );
}
