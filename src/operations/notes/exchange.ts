// Properties to and from files.

import { resolve } from "node:path";
import { changeNotes, openToChange } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { notesOf } from "../../catalog/notes.ts";
import { parseUserJson } from "../../formats/json.ts";
import { readText } from "../../formats/text.ts";
import { notesJson, readNotesJson } from "../../interchange/notes-json.ts";
import { odmlType, readOdml, readOdmlTree, writeOdml } from "../../interchange/odml.ts";
import { odmlTreeOf } from "../../interchange/odml-json.ts";
import { parseOdmlTable, readOdmlTable, writeOdmlTable } from "../../interchange/odml-table.ts";
import { writeForOdmlTables } from "../../interchange/odmltables.ts";
import { readPlateMap } from "../../interchange/plate-map.ts";
import { acquisitionOf, type Dataset } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { isObject } from "../../model/json.ts";
import type { Change, Notes } from "../../model/notes.ts";
import {
  type Description,
  formatProperty,
  type Property,
  splitPath,
} from "../../model/property.ts";
import { convert, rounded } from "../../model/units.ts";
import { publishBytes } from "../../system/publish.ts";
import { someOf } from "../../text/words.ts";
import { effective, readNotes, subset } from "./meta.ts";

export interface Conflict {
  path: string;
  ours: string;
  theirs: string;
}

export interface ImportOptions {
  /** Who wins a conflict. Without this, one stops the import. */
  winner?: "file" | "catalog";
  dryRun?: boolean;
  /** What a plate's grid holds. */
  name?: string;
}

function forImagedWells(
  map: Description,
  dataset: Dataset,
  file: string,
  warn: (message: string) => void,
): Description {
  const imaged = new Set(acquisitionOf(dataset).positions?.map(({ well }) => well));
  const wellOf = (path: string): string => splitPath(path)[1] ?? "";
  const others = [...new Set([...map.property.keys()].map(wellOf))].filter(
    (well) => !imaged.has(well),
  );
  const property = new Map([...map.property].filter(([path]) => imaged.has(wellOf(path))));
  if (property.size === 0) {
    throw new InputError(`${file} is a plate map, and ${dataset.id} has none of its wells.`);
  }
  if (others.length > 0) {
    warn(`${dataset.id} has no images of ${someOf(others)}, so those wells are left out.`);
  }
  return { ...map, property };
}

function readDescription(
  vault: Vault,
  file: string,
  dataset: Dataset,
  notes: Notes,
  name: string | undefined,
): Description {
  const text = readText(file, vault.warn);
  if (/^\s*</.test(text)) {
    return readOdml(text, file, vault.warn);
  }
  if (/\.json$/i.test(file) || /^\s*\{/.test(text)) {
    const document = parseUserJson(text, file);
    if (!isObject(document)) {
      throw new InputError(`${file} must hold one JSON object, in braces.`);
    }
    const odml = odmlTreeOf(document);
    return odml ? readOdmlTree(odml, file, vault.warn) : readNotesJson(document, file);
  }
  const table = parseOdmlTable(text, file);
  if (table) {
    return readOdmlTable(table, file, (path) => notes.property.get(path)?.type);
  }
  const map = readPlateMap(text, file, name);
  if (map) {
    return forImagedWells(map, dataset, file, vault.warn);
  }
  throw new InputError(
    `${file} is not odML, JSON or a table that is known. A table needs the columns Path to Section, Property Name and Value; or a column Well; or the numbers of a plate's columns.`,
  );
}

function sameValues(ours: Property, theirs: Property): boolean {
  const inOurs = (value: unknown): unknown =>
    typeof value === "number" ? convert(value, theirs.unit ?? "", ours.unit ?? "") : value;
  const exact = ours.unit === theirs.unit;
  const equal = (own: unknown, other: unknown): boolean =>
    exact ? own === other : typeof own === "number" && rounded(own) === inOurs(other);
  const spread =
    theirs.uncertainty === undefined ||
    ours.uncertainty === undefined ||
    equal(ours.uncertainty, theirs.uncertainty);
  return (
    spread &&
    ours.values.length === theirs.values.length &&
    ours.values.every((value, at) => equal(value, theirs.values[at]))
  );
}

/** What the file leaves empty stays as it is. */
function merge(
  notes: Notes,
  incoming: Description,
  winner: ImportOptions["winner"],
): { changes: Change[]; conflicts: Conflict[] } {
  const [changes, conflicts]: [Change[], Conflict[]] = [[], []];
  for (const [name, theirs] of incoming.section) {
    const ours = notes.section.get(name);
    const extra = ours?.extra || theirs.extra ? { ...ours?.extra, ...theirs.extra } : undefined;
    const value = {
      type: theirs.type ?? ours?.type,
      definition: theirs.definition ?? ours?.definition,
      extra,
    };
    changes.push({
      kind: "section",
      name,
      value: winner === "catalog" ? { ...value, ...ours } : value,
    });
  }
  for (const [name, theirs] of incoming.property) {
    const ours = notes.property.get(name);
    const filled = ours !== undefined && ours.values.length > 0;
    const clashes = filled && theirs.values.length > 0 && !sameValues(ours, theirs);
    if (clashes) {
      conflicts.push({ path: name, ours: formatProperty(ours), theirs: formatProperty(theirs) });
    }
    if (clashes && winner !== "file") {
      continue;
    }
    const base =
      filled && !clashes
        ? {
            ...ours,
            uncertainty:
              ours.uncertainty ?? (ours.unit === theirs.unit ? theirs.uncertainty : undefined),
          }
        : { ...theirs, unit: theirs.unit ?? (filled ? undefined : ours?.unit) };
    changes.push({
      kind: "property",
      name,
      value: {
        ...base,
        definition: theirs.definition ?? ours?.definition,
        extra: theirs.extra ?? ours?.extra,
      },
    });
  }
  for (const name of incoming.tag.keys()) {
    changes.push({ kind: "tag", name, value: true });
  }
  return { changes: conflicts.length > 0 && !winner ? [] : effective(notes, changes), conflicts };
}

export async function importNotes(
  vault: Vault,
  id: string,
  file: string,
  { winner, dryRun, name }: ImportOptions,
): Promise<{ changes: Change[]; conflicts: Conflict[] }> {
  const opened = await openToChange(vault, id);
  const before = await notesOf(opened.catalog, opened.dataset);
  const incoming = readDescription(vault, file, opened.dataset, before, name);
  if (Object.values(incoming).every(({ size }) => size === 0)) {
    throw new InputError(`${file} holds no property.`);
  }
  let result = merge(before, incoming, winner);
  if (dryRun || result.changes.length === 0) {
    return result;
  }
  await changeNotes(vault, opened, (notes) => {
    result = merge(notes, incoming, winner);
    return result.changes;
  });
  return result;
}

export async function exportNotes(
  vault: Vault,
  id: string,
  to: string,
  {
    only = [],
    overwrite,
    odmlTables,
  }: { only?: readonly string[]; overwrite: boolean; odmlTables: boolean },
): Promise<{ path: string; properties: number }> {
  const writers = {
    odml: writeOdml,
    xml: writeOdml,
    csv: (notes: Description) =>
      odmlTables ? writeForOdmlTables(notes, vault.warn) : writeOdmlTable(notes),
    json: (notes: Description) => `${JSON.stringify(notesJson(notes), null, 2)}\n`,
  };
  const ending = /\.(odml|xml|csv|json)$/i.exec(to)?.[1]?.toLowerCase() as
    | keyof typeof writers
    | undefined;
  if (!ending) {
    throw new InputError(
      `${to} does not end in .odml, .xml, .csv or .json, which is how the format is chosen.`,
    );
  }
  if (odmlTables && ending !== "csv") {
    throw new InputError("--odmltables is for a path that ends in .csv.");
  }
  const notes = subset(id, await readNotes(vault, id), only);
  const asText = [...notes.property]
    .filter(([, property]) => odmlType(property) !== property.type)
    .map(([path]) => path);
  if (asText.length > 0 && (odmlTables || ending === "odml" || ending === "xml")) {
    vault.warn(`odML's times have no fraction or zone, so ${someOf(asText)} is written as text.`);
  }
  if (notes.tag.size > 0 && ending !== "json") {
    vault.warn("Only JSON holds tags, so they are left out.");
  }
  await publishBytes(vault.home, resolve(to), writers[ending](notes), overwrite);
  return { path: resolve(to), properties: notes.property.size };
}
