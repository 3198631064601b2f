// The schemas of the OpenAPI document, in words and tables.

import { h } from "../../ui/dom.js";
import { note, table } from "../../ui/parts.js";

/**
 * Text in which backticks mark code.
 * @param {string} [text]
 */
export function prose(text = "") {
  return text.split("`").map((part, at) => (at % 2 ? h("code", {}, part) : part));
}

export class Schemas {
  /**
   * @param {Record<string, OpenApi.Schema>} named
   * @param {(name: string) => void} open Shows the schema of that name.
   */
  constructor(named, open) {
    this.named = named;
    this.open = open;
  }

  /**
   * Such as "array of Step".
   * @param {OpenApi.Schema} schema
   * @returns {(Node | string)[]}
   */
  type(schema) {
    const name = nameOf(schema);
    if (name)
      return [h("button", { type: "button", class: "link", onclick: () => this.open(name) }, name)];
    if (schema.enum)
      return joined(schema.enum.map((value) => [h("code", {}, JSON.stringify(value))]));
    const choices = schema.oneOf ?? schema.anyOf;
    if (choices) return joined(choices.map((choice) => this.type(choice)));
    const { items, additionalProperties: values, properties, format } = schema;
    const types = [schema.type ?? (schema.allOf ? "object" : "any")].flat().map((type) => {
      if (type === "array" && items) return ["array of ", ...this.type(items)];
      if (type === "object" && !properties && typeof values === "object")
        return ["map of ", ...this.type(values)];
      return [type === "string" && format === "binary" ? "file" : type];
    });
    return joined(types);
  }

  /**
   * A schema's fields, with those of the objects that are written out within it.
   * @param {OpenApi.Schema} schema
   * @returns {{cells: import("../../ui/dom.js").Child[]}[]}
   */
  fields(schema, prefix = "") {
    const parts = (schema.allOf ?? []).flatMap((part) => this.fields(this.resolve(part), prefix));
    const choices = (schema.oneOf ?? schema.anyOf ?? []).flatMap((choice) =>
      this.fields(choice, prefix),
    );
    const own = Object.entries(schema.properties ?? {}).flatMap(([name, property]) => {
      const described = [property, ...(property.oneOf ?? [])].flatMap((each) => [
        each,
        this.resolve(each),
      ]);
      const meaning = described.find((each) => each.description)?.description;
      const cells = [
        fieldName(prefix + name, schema.required?.includes(name)),
        this.type(property),
        prose(meaning),
      ];
      return [{ cells }, ...this.fields(property, `${prefix}${name}.`)];
    });
    return [...parts, ...choices, ...own];
  }

  /** @param {OpenApi.Schema} schema */
  resolve(schema) {
    return this.named[nameOf(schema) ?? ""] ?? schema;
  }

  /**
   * Everything about a schema.
   * @param {OpenApi.Schema} given
   */
  describe(given) {
    const schema = this.resolve(given);
    const rows = this.fields(schema);
    return [
      schema.description && note(prose(schema.description)),
      (rows.length === 0 || !(schema.properties ?? schema.allOf)) && h("p", {}, this.type(schema)),
      rows.length > 0 && table(["Field", "Type", "Meaning"], rows),
      schema.example !== undefined && h("pre", {}, JSON.stringify(schema.example, null, 2)),
    ];
  }
}

/**
 * @param {string} name
 * @param {boolean} [isRequired]
 */
export function fieldName(name, isRequired) {
  return [h("code", {}, name), isRequired && h("span", { class: "note" }, " required")];
}

/** @param {OpenApi.Schema} schema */
function nameOf(schema) {
  return schema.$ref?.split("/").at(-1);
}

/** @param {(Node | string)[][]} choices */
function joined(choices) {
  return choices.flatMap((choice, at) => (at > 0 ? [" or ", ...choice] : choice));
}
