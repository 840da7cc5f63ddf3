// Where a dataset's copies are.

import type { Entry, EntryPages } from "../model/dataset.ts";
import type { StoreAddress } from "../model/store-address.ts";
import { isS3 } from "../model/store-location.ts";
import type { Catalog } from "./catalog.ts";
import type { AddressCheck, Check, CheckHistory, Level } from "./checks.ts";
import { damagedAddresses, damageIn, knownDamage, saveCheck } from "./checks.ts";
import type { Keyed } from "./datasets.ts";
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
  /** Where the store was reached when the copy was recorded. Releases before 0.3 did not say. */
  recordedAt?: StoreAddress;
}

export interface Copy extends CopyRow, CheckHistory {
  key: number;
  /** It was last seen to be the same files as another copy. */
  isShared: boolean;
}

/**
 * Facts about a copy that are kept among its checks, as levels of their own. That needs no new table,
 * and earlier releases pass those rows by.
 */
type Mark = "recorded" | "shared";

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
  if (keys.length === 0) {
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
        isShared: false,
        checks: [],
        addressChecks: [],
      });
    }
    if (check.level) {
      list?.at(-1)?.checks.push(check);
    }
  }
  const byKey = new Map([...copies.values()].flat().map((copy) => [copy.key, copy]));
  type Row = Omit<AddressCheck, "level"> & { copy_id: number; level: Level | Mark };
  for (const { copy_id, level, ...check } of await catalog.run<Row>(
    "addressChecks",
    span,
    session,
  )) {
    const copy = byKey.get(copy_id);
    if (level !== "recorded" && level !== "shared") {
      copy?.addressChecks.push({ ...check, level });
    } else if (copy && check.outcome) {
      Object.assign(copy, level === "shared" ? { isShared: true } : { recordedAt: check });
    }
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

/** The copies of every dataset that has a damaged or a shared one, and perhaps of others. */
export async function suspectCopies(catalog: Catalog): Promise<Map<number, Copy[]>> {
  return copiesByDataset(catalog, await catalog.column("suspectCopies"));
}

export async function forgetChecks(
  catalog: Catalog,
  copyKey: number,
  session?: Session,
): Promise<void> {
  await catalog.run("forgetChecks", [copyKey], session);
  await catalog.run("forgetAddressChecks", [copyKey, null], session);
}

/** Without an address, it takes the mark away. */
async function setMark(
  catalog: Catalog,
  copyKey: number,
  mark: Mark,
  at?: StoreAddress,
  session?: Session,
): Promise<void> {
  await catalog.run("dropMark", [copyKey, mark], session);
  if (at) {
    await catalog.run("setMark", [copyKey, mark, at.address, at.host, at.stamp], session);
  }
}

export function markShared(catalog: Catalog, copyKey: number, isShared: boolean): Promise<void> {
  return setMark(
    catalog,
    copyKey,
    "shared",
    isShared ? { address: "", host: "", stamp: "" } : undefined,
  );
}

export interface Retirement {
  retired: readonly { copy: Copy }[];
  /** Each with its store at the new address. */
  moved: readonly { copy: Copy; to: { location: string; reachedAt: StoreAddress } }[];
  /** Copies that were checked in a mirror at `location`. */
  mirrored: readonly { copy: Copy }[];
  location: string;
}

export function retireCopies(
  catalog: Catalog,
  { retired, moved, mirrored, location }: Retirement,
): Promise<void> {
  return catalog.transaction("retire", async (session) => {
    // Damage follows the files, wherever they turn up again. An all-clear does not.
    const keepDamage = async (copy: Copy, addressChecks: Check[]): Promise<void> => {
      await forgetChecks(catalog, copy.key, session);
      for (const check of [damageIn(copy.checks) ?? [], addressChecks].flat()) {
        await saveCheck(catalog, copy.key, check, session);
      }
    };
    for (const { copy } of retired) {
      await keepDamage(copy, damagedAddresses(copy));
      await catalog.run("retireCopy", [copy.key], session);
    }
    for (const { copy, to } of moved) {
      const damage = knownDamage(copy);
      const there = { ...to.reachedAt, location: to.location, tried_at: null };
      await keepDamage(copy, damage ? [{ ...damage, ...there }] : []);
      await catalog.run("moveCopy", [copy.key, to.location], session);
      await setMark(catalog, copy.key, "recorded", to.reachedAt, session);
    }
    for (const { copy } of mirrored) {
      await catalog.run("forgetAddressChecks", [copy.key, location], session);
    }
  });
}

export function retiredLocations(catalog: Catalog, { key }: Keyed): Promise<string[]> {
  return catalog.column("retiredCopies", key);
}

export async function hasCopyAt(catalog: Catalog, location: string): Promise<boolean> {
  return (await catalog.run("copyAt", [location])).length > 0;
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
  if (row.bucket !== undefined) {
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
  if (row.recordedAt) {
    await setMark(catalog, key, "recorded", row.recordedAt, session);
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
 * store's earlier ID. A function for `files` runs under the dataset's lock.
 */
export async function recordCopy(
  catalog: Catalog,
  dataset: { id: string; key: number },
  row: CopyRow,
  files: EntryPages | ((session: Session) => EntryPages),
  formerly?: Copy,
): Promise<number> {
  await catalog.prepare();
  return catalog.transaction(dataset.id, async (session) => {
    await checkNotPurged(catalog, dataset.id, session);
    if (formerly && formerly.store_id !== row.store_id) {
      await catalog.run("renameCopy", [formerly.key, row.store_id], session);
    }
    const key = await addCopy(catalog, dataset.key, row, session);
    for await (const page of typeof files === "function" ? files(session) : files) {
      await addFiles(session, key, page);
    }
    await measureCopy(catalog, key, session);
    return key;
  });
}
