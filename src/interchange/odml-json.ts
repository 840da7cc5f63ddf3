// odML as python-odml writes it in JSON. It is the same tree as the XML, and is read as that.

import type { Element } from "../formats/xml.ts";
import type { Json, JsonObject } from "../model/json.ts";
import { isObject } from "../model/json.ts";

const ELEMENT_NAMES: Readonly<Record<string, string>> = {
  sections: "section",
  properties: "property",
  values: "value",
  dtype: "type",
};

function leaf(name: string, text: string): Element {
  return { name, attributes: {}, children: [], text };
}

function valuesText(values: readonly Json[]): string {
  const texts = values.map((value) =>
    Array.isArray(value) ? `(${value.join(";")})` : String(value),
  );
  return `[${texts.map((text) => `"${text.replaceAll('"', '""')}"`)}]`;
}

function elementOf(name: string, record: JsonObject): Element {
  const children = Object.entries(record).flatMap(([key, value]): Element[] => {
    const own = Object.hasOwn(ELEMENT_NAMES, key) ? (ELEMENT_NAMES[key] as string) : key;
    if (own === "section" || own === "property") {
      return [value]
        .flat()
        .filter(isObject)
        .map((inner) => elementOf(own, inner));
    }
    if (value === null || value === undefined || isObject(value) || !/^[a-z_][\w.-]*$/i.test(own)) {
      return [];
    }
    return [leaf(own, Array.isArray(value) ? valuesText(value) : String(value))];
  });
  return { ...leaf(name, ""), children };
}

/** Undefined for any other JSON. */
export function odmlTreeOf(document: JsonObject): Element | undefined {
  const { Document: root, "odml-version": version } = document;
  if (!isObject(root) || (version === undefined && !Array.isArray(root.sections))) {
    return undefined;
  }
  return { ...elementOf("odML", root), attributes: { version: String(version ?? "1.1") } };
}
