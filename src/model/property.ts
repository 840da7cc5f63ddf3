// odML's model: a tree of sections that hold typed properties. A path names both, as in
// Subject/Weight.

import { InputError } from "./errors.ts";
import type { Notes } from "./notes.ts";
import { isKnownUnit } from "./units.ts";

export type Value = string | number | boolean;

export interface Property {
  /**
   * One of odML's: string, text, int, float, url, date, time, datetime, boolean, person, or a tuple
   * such as 2-tuple.
   */
  type: string;
  values: Value[];
  unit?: string;
  uncertainty?: number;
  definition?: string;
  /** odML's other elements, such as reference and id, as they came. */
  extra?: Record<string, string>;
}

/**
 * The section with the empty path is the document, whose author, date and version are in `extra`.
 */
export interface Section {
  type?: string;
  definition?: string;
  extra?: Record<string, string>;
}

/** What a file of metadata can say about a dataset. */
export type Description = Omit<Notes, "region">;

/** Properties of a plate's wells lie in sections such as Wells/B03. */
export const WELLS = "Wells";
const LONGEST_PATH = 500;

/** A slash or a backslash inside a name has a backslash before it. */
export function splitPath(path: string): string[] {
  return (path.match(/(?:\\[\\/]|[^/])+/g) ?? [])
    .map((part) => part.replace(/\\([\\/])/g, "$1").trim())
    .filter(Boolean);
}

export function joinPath(parts: readonly string[]): string {
  return parts.map((part) => part.replace(/[\\/]/g, "\\$&")).join("/");
}

export function leafOf(path: string): string {
  return splitPath(path).at(-1) ?? "";
}

export function checkName(name: string, what: string): string {
  const plain = name.trim().normalize("NFC");
  if (plain === "" || plain.length > LONGEST_PATH || /\p{Cc}|\p{Cs}/u.test(plain)) {
    throw new InputError(
      `${JSON.stringify(name.slice(0, 60))} is no name for ${what}: it takes 1 to ${LONGEST_PATH} characters on one line.`,
    );
  }
  return plain;
}

/** The one spelling of a property's path. */
export function propertyPath(text: string): string {
  const parts = splitPath(checkName(text, "a property"));
  if (parts.length < 2) {
    throw new InputError(
      `The property ${text} needs a section, as in Subject/${parts[0] ?? "Weight"}.`,
    );
  }
  return joinPath(parts);
}

export function isUnder(path: string, section: string): boolean {
  const parts = splitPath(path);
  const top = splitPath(section);
  return top.every((part, index) => part.toLowerCase() === parts[index]?.toLowerCase());
}

/** As `meta set` takes it. */
export function formatProperty({ values, unit, uncertainty }: Property): string {
  const one = (value: Value): string =>
    typeof value === "string" && /[,"\n]/.test(value) ? JSON.stringify(value) : String(value);
  const list = values.length === 1 ? String(values[0]) : `[${values.map(one).join(", ")}]`;
  return [list, uncertainty !== undefined && `+-${uncertainty}`, unit].filter(Boolean).join(" ");
}

/** Splits a column's header such as `Dose (uM)` or `Subject/Weight [g]`. */
export function splitUnit(header: string): { name: string; unit?: string } {
  const [, name, unit] = /^(.*\S)\s*[([（]([^\s()[\]]+)[)\]）]$/.exec(header.trim()) ?? [];
  return name && unit && (isKnownUnit(unit) || /^(%|°C)$/.test(unit))
    ? { name, unit }
    : { name: header };
}
