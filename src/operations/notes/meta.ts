// Properties and tags: setting, reading, comparing and checking them.

import { isDeepStrictEqual } from "node:util";
import type { SaveResult } from "../../archive/records/sync.ts";
import { changeNotes, openToChange, saveToCopies } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { askCatalog, openDataset } from "../../catalog/cached.ts";
import { chooseDatasets, type DatasetChoice } from "../../catalog/choose-datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { notesOf, revisionsOf } from "../../catalog/notes.ts";
import { checkTemplate, type Template, type Violation } from "../../interchange/template.ts";
import { InputError, located } from "../../model/errors.ts";
import { storableJson } from "../../model/json.ts";
import type { Change, Notes, Revision } from "../../model/notes.ts";
import {
  checkName,
  type Description,
  isUnder,
  type Property,
  propertyPath,
  splitPath,
} from "../../model/property.ts";
import { checkType, isNumeric, readProperty } from "../../model/values.ts";
import { nearest } from "../../text/words.ts";
import { splitAssignment } from "./at-upload.ts";

/** Leaves out the changes that change nothing, so that the log holds only real ones. */
export function effective(notes: Notes, changes: readonly Change[]): Change[] {
  return changes.filter(
    ({ kind, name, value }) =>
      !isDeepStrictEqual(JSON.parse(storableJson(value)), notes[kind].get(name) ?? null),
  );
}

function nothingAt(id: string, path: string, notes: Description): InputError {
  const similar = nearest(path, [...notes.property.keys()]);
  return new InputError(
    `${id} has no property or section ${path}.${similar ? ` Did you mean ${similar}?` : ""}`,
  );
}

export interface Setting {
  type?: string;
  definition?: string;
  template?: Template;
}

export async function setProperties(
  vault: Vault,
  id: string,
  assignments: readonly string[],
  { type, definition, template }: Setting,
): Promise<Change[]> {
  return changeNotes(vault, await openToChange(vault, id), (notes) => {
    const changes = assignments.map(splitAssignment).map(([spelled, text]): Change => {
      const name = propertyPath(spelled);
      const before = notes.property.get(name);
      return located(name, () => {
        const value = readProperty(
          text,
          type === undefined ? template?.get(name)?.type : checkType(type),
        );
        if (before?.unit && !value.unit && isNumeric(value.type)) {
          vault.warn(`${name} was in ${before.unit}, and now has no unit.`);
        }
        return {
          kind: "property",
          name,
          value: { ...value, definition: definition ?? before?.definition, extra: before?.extra },
        };
      });
    });
    return effective(notes, changes);
  });
}

/**
 * The properties and sections at or below any of the paths, with the sections above them. No path
 * means all.
 */
export function subset(id: string, notes: Description, paths: readonly string[]): Description {
  if (paths.length === 0) {
    return notes;
  }
  const idle = paths.find(
    (path) =>
      splitPath(path).length === 0 ||
      ![...notes.property.keys(), ...notes.section.keys()].some((name) => isUnder(name, path)),
  );
  if (idle !== undefined) {
    throw nothingAt(id, idle, notes);
  }
  const below = (name: string): boolean => paths.some((path) => isUnder(name, path));
  return {
    property: new Map([...notes.property].filter(([name]) => below(name))),
    section: new Map(
      [...notes.section].filter(
        ([name]) => below(name) || paths.some((path) => isUnder(path, name)),
      ),
    ),
    tag: new Map(),
  };
}

export async function unsetProperties(
  vault: Vault,
  id: string,
  paths: readonly string[],
): Promise<Change[]> {
  return changeNotes(vault, await openToChange(vault, id), (notes) => {
    const chosen = subset(id, notes, paths);
    return (["property", "section"] as const).flatMap((kind) =>
      [...chosen[kind].keys()]
        .filter((name) => paths.some((path) => isUnder(name, path)))
        .map((name) => ({ kind, name, value: null })),
    );
  });
}

export async function setTags(
  vault: Vault,
  id: string,
  tags: readonly string[],
  present: boolean,
): Promise<Change[]> {
  const changes = tags.map(
    (tag): Change => ({ kind: "tag", name: checkName(tag, "a tag"), value: present || null }),
  );
  return changeNotes(vault, await openToChange(vault, id), (notes) => {
    const absent = present ? undefined : changes.find(({ name }) => !notes.tag.has(name));
    if (absent) {
      throw new InputError(`${id} has no tag ${absent.name}.`);
    }
    return effective(notes, changes);
  });
}

export async function readNotes(vault: Vault, id: string): Promise<Notes> {
  const { catalog, dataset } = await openDataset(vault.catalogs, id);
  return notesOf(catalog, dataset);
}

export async function readLog(vault: Vault, id: string): Promise<Revision[]> {
  const { catalog, dataset } = await openDataset(vault.catalogs, id);
  return revisionsOf(catalog, dataset);
}

/** The properties of each chosen dataset, by its ID. */
export function propertiesOf(
  vault: Vault,
  choice: DatasetChoice,
): Promise<Map<string, Map<string, Property>>> {
  return askCatalog(vault.catalogs, async (catalog) => {
    const all = new Map<string, Map<string, Property>>();
    for (const dataset of await chooseDatasets(catalog, choice)) {
      all.set(dataset.id, (await notesOf(catalog, dataset)).property);
    }
    return all;
  });
}

export async function checkDatasets(
  vault: Vault,
  choice: DatasetChoice,
  template: Template,
): Promise<{ id: string; complaints: Violation[] }[]> {
  return [...(await propertiesOf(vault, choice))].map(([id, properties]) => ({
    id,
    complaints: checkTemplate(template, properties),
  }));
}

export async function syncNotes(vault: Vault, choice: DatasetChoice): Promise<SaveResult[]> {
  const catalog = await vault.catalogs.open();
  const saved: SaveResult[] = [];
  for (const { id } of await chooseDatasets(catalog, choice)) {
    vault.signal.throwIfAborted();
    saved.push(
      ...(await saveToCopies(vault, { catalog, dataset: await requireDataset(catalog, id) })),
    );
  }
  return saved;
}
