// What the names of a source's folders say about it, as in {User}/{project}.

import { literalPattern } from "./condition.ts";
import { InputError } from "./errors.ts";
import { storableText } from "./json.ts";
import { propertyPath } from "./property.ts";

/** For a property that is named without one. */
const SECTION = "Source";
const FIELD = /\{([^{}]*)\}/;

export interface PathFacts {
  project?: string;
  microscope?: string;
  properties: [path: string, value: string][];
}

interface Level {
  pattern: RegExp;
  fields: string[];
}

function parseLevel(text: string): Level {
  const parts = text.split(FIELD);
  const literals = parts.filter((_part, at) => at % 2 === 0);
  const source = parts.map((part, at) =>
    at % 2
      ? "(.+?)"
      : part
          .split("*")
          .map((piece) => literalPattern(piece, true))
          .join(".*"),
  );
  const fields = parts.filter((_part, at) => at % 2).map((field) => field.trim());
  if (literals.some((literal) => /[{}]/.test(literal)) || fields.includes("")) {
    throw new InputError(
      `"${text}" in the path pattern needs a name in each pair of braces, as in {User}/{project}.`,
    );
  }
  return { pattern: new RegExp(`^${source.join("")}$`, "su"), fields };
}

function asProject(name: string): string | undefined {
  const plain = name
    .normalize("NFC")
    .replace(/[^\p{L}\p{N}_.+]+/gu, "_")
    .replace(/^[_.+]+|_+$/g, "");
  return [...plain].slice(0, 64).join("") || undefined;
}

/** Gives a reader of a source's folders, from the top. A source that lies higher up fills in less. */
export function parsePathPattern(text: string): (folders: readonly string[]) => PathFacts {
  // A slash inside braces parts a section from its property.
  const levels = text
    .split(/[\\/](?![^{]*\})/)
    .filter(Boolean)
    .map(parseLevel);
  const fields = levels.flatMap((level) => level.fields);
  if (fields.length === 0) {
    throw new InputError(
      `The path pattern ${text} names nothing. Write it as in {User}/{project}.`,
    );
  }
  const paths = new Map(
    fields.map((field) => [
      field,
      propertyPath(field.includes("/") ? field : `${SECTION}/${field}`),
    ]),
  );
  return (folders) => {
    const facts: PathFacts = { properties: [] };
    for (const [depth, { pattern, fields: own }] of levels.slice(0, folders.length).entries()) {
      const [, ...values] = pattern.exec(storableText(folders[depth] as string)) ?? [];
      for (const [at, value] of values.entries()) {
        const field = own[at] as string;
        if (field.toLowerCase() === "project") {
          facts.project = asProject(value);
        } else if (field.toLowerCase() === "microscope") {
          facts.microscope = value;
        } else {
          facts.properties.push([paths.get(field) as string, value]);
        }
      }
    }
    return facts;
  };
}
