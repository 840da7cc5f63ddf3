// Saving, checking and reading back the records beside a copy, whatever their kind.

import * as v from "valibot";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Level } from "../../catalog/checks.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import type { RecordKind, RecordSet } from "../../catalog/records.ts";
import { DATASET_RECORDS, STATUSES } from "../../catalog/records.ts";
import { statusOfDataset } from "../../catalog/status.ts";
import { tokenOf } from "../../model/dataset.ts";
import { InputError, unlessDamage, VaultError } from "../../model/errors.ts";
import type { DatasetStatus } from "../../model/status.ts";
import { problemOf } from "../copy/check-entry.ts";
import type { DatasetCopy } from "../copy/dataset-copy.ts";
import { ASIDE_FOLDER } from "../copy/dataset-copy.ts";
import type { Listing } from "../copy/listing.ts";
import type { Manifest } from "../manifest.ts";
import { MANIFEST_NAME, pageName, readManifest, sealManifest } from "../manifest.ts";
import type { Problem } from "../problem.ts";
import { encodeRecord } from "./record.ts";

function schemaOf({ field, schema }: Pick<RecordKind, "field" | "schema">): v.GenericSchema {
  return v.object({ [field]: schema });
}

export async function readStored<Value>(
  copy: DatasetCopy,
  kind: RecordKind<Value, never>,
  name: string,
): Promise<Value | undefined> {
  const file = (await copy.readRecord(name, schemaOf(kind))) as Record<string, Value> | undefined;
  return file?.[kind.field];
}

/** What a copy has of one kind. One that is damaged goes to `onDamage`, and keeps no other back. */
export function storedRecords<Value>(
  copy: DatasetCopy,
  { records }: Listing,
  kind: RecordKind<Value, never>,
  onDamage: (error: unknown) => undefined,
): RecordSet<Value> {
  const names = [...records].filter((name) => kind.pattern.test(name));
  return new Map(names.map((name) => [name, () => readStored(copy, kind, name).catch(onDamage)]));
}

/** Writes those that the copy lacks or has in an earlier state, and the `damaged`. Gives their number. */
export async function saveKinds<Owner extends { id: string }>(
  catalog: Catalog,
  owner: Owner,
  copy: DatasetCopy,
  kinds: readonly RecordKind<unknown, Owner>[],
  damaged: readonly string[] = [],
): Promise<number> {
  let listing: Listing | undefined;
  let saved = 0;
  for (const kind of kinds) {
    for (const [name, read] of await kind.inCatalog(catalog, owner)) {
      listing ??= await copy.list({ withData: false });
      const isThere = listing.records.has(name) && !damaged.includes(name);
      if (isThere && !kind.isNewer) {
        continue;
      }
      const value = await read();
      const stored = isThere && (await readStored(copy, kind, name).catch(unlessDamage));
      if (stored && kind.isNewer?.(stored, value)) {
        throw new VaultError(
          `${copy.location} has a later change to ${owner.id} than ${catalog.label}. Run \`framevault catalog rebuild\` with that store first.`,
        );
      }
      if (!stored || kind.isNewer?.(value, stored)) {
        await copy.putRecord(name, encodeRecord(schemaOf(kind), { [kind.field]: value }));
        saved++;
      }
    }
  }
  if (saved > 0) {
    await copy.flush();
  }
  return saved;
}

function isCorrected({ dataset }: Manifest, status: DatasetStatus): boolean {
  return dataset.description === status.description && dataset.microscope === status.microscope;
}

/** What a repair has set aside may have the earlier text too. */
export async function removeOldDescriptions(copy: DatasetCopy): Promise<void> {
  for (const name of (await copy.list({ withData: false })).records) {
    if (name.startsWith(ASIDE_FOLDER) && /\/\d{14}-\w{4}-(manifest|standing)\.json$/.test(name)) {
      await copy.removeRecord(name);
    }
  }
}

/**
 * Brings a copy's records up to the catalog's, and gives how many were written. The manifest is
 * corrected last, since a rebuild prefers the status to it.
 */
export async function saveRecords(
  { catalog, dataset }: OpenDataset,
  copy: DatasetCopy,
  damaged?: readonly string[],
): Promise<number> {
  const saved = await saveKinds(catalog, dataset, copy, DATASET_RECORDS, damaged);
  const status = await statusOfDataset(catalog, dataset);
  const manifest = status && (await readManifest(copy));
  if (!manifest || manifest.token !== tokenOf(dataset) || isCorrected(manifest, status)) {
    return saved;
  }
  const { description, microscope } = status;
  await sealManifest(copy, {
    ...manifest,
    dataset: { ...manifest.dataset, description, microscope },
  });
  await removeOldDescriptions(copy);
  return Math.max(saved, 1);
}

export async function hasRecords({ catalog, dataset }: OpenDataset): Promise<boolean> {
  for (const kind of DATASET_RECORDS) {
    if ((await kind.inCatalog(catalog, dataset)).size > 0) {
      return true;
    }
  }
  return false;
}

/** What is wrong with a copy's manifest and records. A manifest that it never had is left to the caller. */
export async function checkRecords(
  { catalog, dataset }: OpenDataset,
  copy: DatasetCopy,
  level: Level,
  { records }: Listing,
): Promise<Problem[]> {
  const problems: Problem[] = [];
  async function check<T>(
    file: string,
    ifAbsent: Problem["kind"],
    read: () => Promise<T>,
  ): Promise<T | undefined> {
    try {
      if (records.has(file) || (await copy.hasRecord(file))) {
        return level === "quick" ? undefined : await read();
      }
      problems.push({ file, kind: ifAbsent });
    } catch (error) {
      problems.push(problemOf(file, error));
    }
    return undefined;
  }

  const hasManifest = copy.row?.has_manifest || records.has(MANIFEST_NAME);
  const manifest = hasManifest
    ? await check(MANIFEST_NAME, "missing", () => readManifest(copy))
    : undefined;
  if (
    manifest &&
    (manifest.dataset.id !== dataset.id || tokenOf(manifest.dataset) !== tokenOf(dataset))
  ) {
    problems.push({ file: MANIFEST_NAME, kind: "damaged", detail: "it describes another upload" });
  } else {
    for (const page of manifest?.pages ?? []) {
      await check(pageName(page), "missing", () =>
        copy.readRecordPage(pageName(page), page.sha256),
      );
    }
  }
  for (const kind of DATASET_RECORDS) {
    for (const [file, read] of await kind.inCatalog(catalog, dataset)) {
      const stored = await check(file, "unsaved", () => readStored(copy, kind, file));
      const isUncorrected =
        stored && kind === STATUSES && manifest && !isCorrected(manifest, stored as DatasetStatus);
      if (isUncorrected || (stored && kind.isNewer?.(await read(), stored))) {
        problems.push({ file, kind: "unsaved" });
      }
    }
  }
  return problems;
}

/** For a copy that has a tombstone which the catalog lacks. */
export function purgedFrom({ dataset, location }: DatasetCopy): InputError {
  return new InputError(
    `${dataset.id} was purged from ${location}, and is not brought back. \`framevault catalog rebuild\` with that store tells the catalog.`,
  );
}
