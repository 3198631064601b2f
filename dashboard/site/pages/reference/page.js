// The API reference, from the service's own OpenAPI document.

import { getOpenApi } from "../../api/routes.js";
import { h } from "../../ui/dom.js";
import { badge, card, heading, note, table } from "../../ui/parts.js";
import { Schemas, fieldName, prose } from "./schema.js";

export async function referencePage() {
  const { info, tags, paths, components } = await getOpenApi();
  const filter = h("input", {
    type: "search",
    class: "push",
    placeholder: "Filter",
    "aria-label": "Filter",
  });
  const schemas = new Schemas(components.schemas, (name) => {
    filter.value = "";
    applyFilter();
    const entry = /** @type {HTMLDetailsElement} */ (types.get(name));
    entry.open = true;
    entry.querySelector("summary")?.focus();
    entry.scrollIntoView({ block: "start" });
  });

  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );
  const sections = tags.map(({ name, description }) => {
    const own = operations.filter(({ operation }) => operation.tags?.includes(name));
    const entries = own.map(({ path, method, operation }) =>
      operationEntry(method, path, operation, schemas),
    );
    return card(name[0].toUpperCase() + name.slice(1), note(description), h("div", {}, entries));
  });
  const types = new Map(
    Object.entries(components.schemas).map(([name, schema]) => [
      name,
      entry(
        [
          h("code", {}, name),
          h("span", { class: "note" }, prose(schema.description?.split(/(?<=\.)\s/)[0])),
        ],
        schemas.describe(schema),
      ),
    ]),
  );
  sections.push(card("Schemas", h("div", {}, [...types.values()])));

  function applyFilter() {
    const wanted = filter.value.trim().toLowerCase();
    for (const section of sections) {
      const entries = [...section.querySelectorAll("details")];
      for (const each of entries) each.hidden = !each.textContent?.toLowerCase().includes(wanted);
      section.hidden = entries.every((each) => each.hidden);
    }
  }
  filter.addEventListener("input", applyFilter);
  const about = h(
    "p",
    {},
    prose(info.description),
    " Programs can read all of this at ",
    h("code", {}, "/openapi.yaml"),
    ".",
  );
  return h(
    "div",
    { class: "page" },
    heading("API reference", badge(info.version), filter),
    about,
    keysCard(),
    sections,
  );
}

function keysCard() {
  const models = new URL("api/v1/models", document.baseURI);
  return card(
    "Sending a key",
    h(
      "p",
      {},
      prose(
        "Where the service has keys, send one in the header `Authorization: Bearer KEY`. A read key may look and predict, and a write key may also change things. A missing or unknown key is a 401, and a read key where a write key is needed is a 403.",
      ),
    ),
    h("pre", { tabindex: 0 }, `curl -H "Authorization: Bearer $KEY" ${models}`),
  );
}

/**
 * @param {Node[]} summary
 * @param {import("../../ui/dom.js").Child[]} body
 */
function entry(summary, body) {
  return h(
    "details",
    { class: "entry" },
    h("summary", {}, summary),
    h("div", { class: "stack" }, ...body),
  );
}

/**
 * @param {string} method
 * @param {string} path
 * @param {OpenApi.Operation} operation
 * @param {Schemas} schemas
 */
function operationEntry(method, path, operation, schemas) {
  const { summary, description, parameters = [], requestBody, responses, security } = operation;
  const role = security?.[0].key?.[0];
  const rows = parameters.map((each) => ({
    cells: [
      fieldName(each.name, each.required),
      each.in,
      schemas.type(each.schema ?? {}),
      prose(each.description),
    ],
  }));
  /** @type {(title: string, content: OpenApi.Content) => import("../../ui/dom.js").Child[]} */
  const bodies = (title, content) => {
    const types = Object.keys(content).map((type) => badge(type));
    const structured = Object.entries(content).filter(([type]) => /json|form-data/.test(type));
    const described = structured.flatMap(([type, { schema }]) => [
      structured.length > 1 && h("h4", {}, type),
      ...(schema ? schemas.describe(schema) : []),
    ]);
    return [h("h3", {}, prose(title), " ", types), ...described];
  };
  const replies = Object.entries(responses).flatMap(([status, { description, content = {} }]) => {
    if (status.startsWith("2")) return bodies(`${status}: ${description}`, content);
    const types = Object.values(content).flatMap(({ schema = {} }) => schemas.type(schema));
    return [h("p", {}, h("strong", {}, `${status}: `), prose(description), " ", types)];
  });
  return entry(
    [
      h("span", { class: `method ${method}` }, method.toUpperCase()),
      h("code", {}, path),
      h("span", { class: "note" }, summary),
    ],
    [
      description && h("p", {}, prose(description)),
      note(role ? `Where the service has keys, this needs a ${role} key.` : "This needs no key."),
      rows.length > 0 && table(["Parameter", "In", "Type", "Meaning"], rows),
      ...(requestBody ? bodies("Request", requestBody.content) : []),
      ...replies,
    ],
  );
}
