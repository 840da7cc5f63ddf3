// Where a dataset's copies are.

import type { Entry } from "../model/dataset.ts";
import { isS3 } from "../model/store-location.ts";
import type { Catalog } from "./catalog.ts";
import type { AddressCheck, Check, CheckHistory } from "./checks.ts";
import { knownDamage } from "./checks.ts";
import type { BulkInsert, Session } from "./driver.ts";
import { measureCopy } from "./sizes.ts";
import { checkNotPurged } from "./tombstones.ts";

export interface CopyRow {
  store_id: string;
  /** As the PC that recorded it knew it. */
  location: string;
  has_manifest: boolean;
  /** The identity of the bucket that holds it, where that is known. */
  bucket?: string;
}

export interface Copy extends CopyRow, CheckHistory {
  key: number;
}

const FILES: BulkInsert = {
  table: "framevault_files",
  columns: { copy_id: "integer", file_name: "text", size: "bigint", sha256: "text" },
  onConflict:
    "on conflict (copy_id, file_name) do update set size = excluded.size, sha256 = excluded.sha256",
};

/** The copies of each of these datasets, by the dataset's key. */
export async function copiesByDataset(
  catalog: Catalog,
  keys: readonly number[],
  session?: Session,
): Promise<Map<number, Copy[]>> {
  const copies = new Map<number, Copy[]>(keys.map((key) => [key, []]));
  if (catalog.format === 0 || keys.length === 0) {
    return copies;
  }
  const span = [keys.reduce((a, b) => Math.min(a, b)), keys.reduce((a, b) => Math.max(a, b))];
  for (const row of await catalog.run<Copy & Check & { dataset_id: number }>(
    "copies",
    span,
    session,
  )) {
    const { key, dataset_id, store_id, location, has_manifest, ...check } = row;
    const list = copies.get(dataset_id);
    if (list?.at(-1)?.key !== key) {
      list?.push({
        key,
        store_id,
        location,
        has_manifest: Boolean(has_manifest),
        checks: [],
        addressChecks: [],
      });
    }
    if (check.level) {
      list?.at(-1)?.checks.push(check);
    }
  }
  if (!catalog.canRead("places")) {
    return copies;
  }
  const byKey = new Map([...copies.values()].flat().map((copy) => [copy.key, copy]));
  for (const { copy_id, ...check } of await catalog.run<AddressCheck & { copy_id: number }>(
    "addressChecks",
    span,
    session,
  )) {
    byKey.get(copy_id)?.addressChecks.push(check);
  }
  if (!byKey.values().some(({ store_id }) => isS3(store_id))) {
    return copies;
  }
  for (const { copy_id, identity } of await catalog.run<{ copy_id: number; identity: string }>(
    "copyBuckets",
    span,
    session,
  )) {
    const copy = byKey.get(copy_id);
    if (copy) {
      copy.bucket = identity;
    }
  }
  return copies;
}

export async function copiesOf(
  catalog: Catalog,
  { key }: { key: number },
  session?: Session,
): Promise<Copy[]> {
  return (await copiesByDataset(catalog, [key], session)).get(key) ?? [];
}

/** The datasets that have a copy in which damage is known. */
export async function damagedDatasets(catalog: Catalog): Promise<string[]> {
  const tables = catalog.canRead("places")
    ? ["framevault_checks", "framevault_place_checks"]
    : ["framevault_checks"];
  const query = tables
    .map((table) => catalog.driver.sql("damagedCopies").replace("{checks}", table))
    .join("\nunion\n");
  const suspects =
    catalog.format > 0 ? await catalog.driver.all<{ id: string; key: number }>(query) : [];
  const copies = await copiesByDataset(
    catalog,
    suspects.map(({ key }) => key),
  );
  return suspects
    .filter(({ key }) => copies.get(key)?.some(knownDamage))
    .map(({ id }) => id)
    .sort();
}

/** Drops what is known of a copy's checks: all of it, or what was found at one location. */
export async function forgetChecks(
  catalog: Catalog,
  copyKey: number,
  session: Session,
  location?: string,
): Promise<void> {
  if (location === undefined) {
    await catalog.run("forgetChecks", [copyKey], session);
  }
  if (catalog.canWrite("places")) {
    await catalog.run("forgetAddressChecks", [copyKey, location ?? null], session);
  }
}

export async function hasCopyAt(catalog: Catalog, location: string): Promise<boolean> {
  return catalog.format > 0 && (await catalog.run("copyAt", [location])).length > 0;
}

export async function addCopy(
  catalog: Catalog,
  datasetKey: number,
  row: CopyRow,
  session: Session,
): Promise<number> {
  const [added] = await catalog.run<{ key: number }>(
    "addCopy",
    [datasetKey, row.store_id, row.location, row.has_manifest],
    session,
  );
  const { key } = added as { key: number };
  if (row.bucket !== undefined && catalog.canWrite("places")) {
    const known = await catalog.run<{ copy_id: number; identity: string }>(
      "copyBuckets",
      [datasetKey, datasetKey],
      session,
    );
    // Another bucket has taken the address, and the checks of the earlier one say nothing about it.
    if (known.some(({ copy_id, identity }) => copy_id === key && identity !== row.bucket)) {
      await forgetChecks(catalog, key, session);
    }
    await catalog.run("setBucket", [key, row.bucket], session);
  }
  return key;
}

/** Call `measureCopy` after the last of them. */
export async function addFiles(
  session: Session,
  copyKey: number,
  entries: readonly Entry[],
): Promise<void> {
  const known = new Map(
    entries.filter((entry) => entry.file_sha256 !== null).map((entry) => [entry.file_name, entry]),
  );
  const rows = [...known.values()].map((entry) => [
    copyKey,
    entry.file_name,
    entry.size,
    entry.file_sha256,
  ]);
  if (rows.length > 0) {
    await session.insertMany(FILES, rows);
  }
}

/**
 * Records a copy and its files' checksums in one transaction. `formerly` is its row under the
 * store's earlier ID.
 */
export async function recordCopy(
  catalog: Catalog,
  dataset: { id: string; key: number },
  row: CopyRow,
  files: Iterable<readonly Entry[]> | AsyncIterable<readonly Entry[]>,
  formerly?: Copy,
): Promise<number> {
  await catalog.prepare();
  return catalog.driver.transaction(dataset.id, async (session) => {
    await checkNotPurged(catalog, dataset.id, session);
    if (formerly && formerly.store_id !== row.store_id) {
      await catalog.run("renameCopy", [formerly.key, row.store_id], session);
    }
    const key = await addCopy(catalog, dataset.key, row, session);
    for await (const page of files) {
      await addFiles(session, key, page);
    }
    await measureCopy(catalog, key, session);
    return key;
  });
}
