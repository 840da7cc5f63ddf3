import { plainCsvLine } from "../formats/csv.ts";
import { InputError } from "../model/errors.ts";
import type { Description } from "../model/property.ts";
import { joinPath, splitPath } from "../model/property.ts";
import { someOf } from "../text/words.ts";
import { odmlType } from "./odml.ts";
import { odmlRows } from "./odml-table.ts";

// Properties as the program odMLtables reads them, which differs from what is safe in a spreadsheet.

/** It splits a path at colons and slashes, and knows no escape. */
function plainPath(path: string): string {
  return joinPath(splitPath(path).map((name) => name.replace(/[:/\\]/g, "_")));
}

export function writeForOdmlTables(notes: Description, warn: (message: string) => void): string {
  const property = new Map(
    [...notes.property].map(([path, own]) => [plainPath(path), { ...own, type: odmlType(own) }]),
  );
  const renamed = [...notes.property.keys()].filter((path) => plainPath(path) !== path);
  if (property.size < notes.property.size) {
    throw new InputError(
      `odMLtables takes no colon or slash in a name, and without them some of these are alike: ${someOf(renamed)}.`,
    );
  }
  if (renamed.length > 0) {
    warn(`odMLtables takes no colon or slash in a name, so ${someOf(renamed)} has _ there.`);
  }
  // It takes a row without a property for more of the one above.
  const used = new Set([
    "",
    ...property.keys().map((path) => joinPath(splitPath(path).slice(0, -1))),
  ]);
  const [kept = [], empty = []] = [true, false].map((wanted) =>
    [...notes.section].filter(([path]) => used.has(plainPath(path)) === wanted),
  );
  if (empty.length > 0) {
    warn(
      `odMLtables has no row for a section without properties of its own, so what is said of ${someOf(empty.map(([path]) => path))} is left out.`,
    );
  }
  return odmlRows({
    property,
    section: new Map(kept.map(([path, section]) => [plainPath(path), section])),
    tag: notes.tag,
  })
    .map(plainCsvLine)
    .join("");
}
