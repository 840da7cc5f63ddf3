// Properties as JSON: the form that we write, or plain objects nested as the sections are.
import { InputError, located } from "../model/errors.ts";
import { isObject, type Json, type JsonObject, textFrom } from "../model/json.ts";
import {
  checkName,
  type Description,
  joinPath,
  type Property,
  propertyPath,
  splitPath,
} from "../model/property.ts";
import { checkType, readProperty, readValue } from "../model/values.ts";
import { suggest } from "../text/words.ts";

const PROPERTY_KEYS = ["type", "values", "unit", "uncertainty", "definition", "extra"];

function extraFrom(extra: Json | undefined): Record<string, string> | undefined {
  // The keys become the names of odML elements.
  const entries = Object.entries(isObject(extra) ? extra : {}).filter(
    ([key, value]) => /^[a-z_][\w.-]*$/i.test(key) && value !== null,
  );
  return entries.length > 0
    ? Object.fromEntries(entries.map(([key, value]) => [key, String(value)]))
    : undefined;
}

function propertyFrom(given: Json | undefined): Property {
  if (typeof given === "string") {
    return readProperty(given);
  }
  const record = isObject(given) ? given : { values: given ?? [] };
  const unknown = Object.keys(record).find((key) => !PROPERTY_KEYS.includes(key));
  if (unknown) {
    throw new InputError(`There is no key ${unknown}. ${suggest(unknown, PROPERTY_KEYS)}`);
  }
  const values = [record.values ?? []].flat();
  if (values.some((value) => typeof value === "object")) {
    throw new InputError("A value is text, a number, true or false.");
  }
  const kinds = new Set(
    values.map((value) => (typeof value === "number" ? "float" : typeof value)),
  );
  const inferred =
    kinds.size !== 1
      ? "string"
      : values.every(Number.isInteger)
        ? "int"
        : ([...kinds][0] as string);
  const type = checkType(textFrom(record.type) ?? inferred);
  return {
    type,
    values: values.map((value) => readValue(String(value), type)),
    unit: textFrom(record.unit),
    uncertainty:
      (record.uncertainty ?? null) === null
        ? undefined
        : Math.abs(readValue(String(record.uncertainty), "float") as number),
    definition: textFrom(record.definition),
    extra: extraFrom(record.extra),
  };
}

export function readNotesJson(document: JsonObject, file: string): Description {
  const found: Description = { property: new Map(), section: new Map(), tag: new Map() };
  function visit(tree: JsonObject, above: string): void {
    for (const [key, value] of Object.entries(tree)) {
      if (isObject(value) && !("values" in value)) {
        visit(value, `${above}${key}/`);
      } else {
        const path = above + key;
        located(`${file}, ${path}`, () =>
          found.property.set(propertyPath(path), propertyFrom(value)),
        );
      }
    }
  }
  const { properties, sections, tags } = document;
  visit(isObject(properties) ? properties : document, "");
  if (!isObject(properties)) {
    return found;
  }
  for (const [path, section] of Object.entries(isObject(sections) ? sections : {})) {
    const { type, definition, extra } = isObject(section) ? section : ({} as JsonObject);
    found.section.set(path && joinPath(splitPath(checkName(path, "a section"))), {
      type: textFrom(type),
      definition: textFrom(definition),
      extra: extraFrom(extra),
    });
  }
  for (const tag of Array.isArray(tags) ? tags : []) {
    found.tag.set(checkName(String(tag), "a tag"), true);
  }
  return found;
}

export function notesJson({ property, section, tag }: Description): object {
  return {
    properties: Object.fromEntries(property),
    sections: Object.fromEntries(section),
    tags: [...tag.keys()].sort(),
  };
}
