// Finding the folders that a purge has to empty, and emptying them.

import { claimKey, readClaim } from "../../archive/claim.ts";
import { recorded } from "../../archive/copy-locations.ts";
import { tombstoneKey, writeTombstone } from "../../archive/history.ts";
import { manifestKey } from "../../archive/manifest.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { copiesOf } from "../../catalog/copies.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { findTombstone } from "../../catalog/tombstones.ts";
import { folderOf, OUR_FOLDER } from "../../model/dataset.ts";
import { InputError, messageOf, VaultError } from "../../model/errors.ts";
import type { Tombstone } from "../../model/status.ts";
import type { Store } from "../../stores/store.ts";
import { instanceOf } from "../../stores/store.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";

export type PurgedDataset = Pick<Tombstone, "id" | "storage_dir" | "token">;

/** The catalog is shared, and a folder that it names by mistake may hold far more than this dataset. */
export async function checkOwnFolder(catalog: Catalog, purged: PurgedDataset): Promise<void> {
  const folder = folderOf(purged);
  const sharers = await catalog.run<{ id: string }>("folderSharers", [purged.id, folder]);
  if (sharers.length > 0 || !folder.endsWith(`/${purged.id}`)) {
    throw new VaultError(
      `The folder ${folder} of ${purged.id} may hold other datasets' files too, so nothing is erased.`,
    );
  }
}

/** For a store in which no copy is recorded. imagingDB left no claims. */
async function holds(store: Store, purged: PurgedDataset): Promise<boolean> {
  const folder = folderOf(purged);
  const token = (await readClaim(store, folder))?.token;
  return token === undefined
    ? purged.token.startsWith("imagingdb ") && (await store.list(folder)).length > 0
    : token === purged.token;
}

/** Throws if a recorded copy is out of reach, or may not be changed. */
export async function storesToErase(
  { stores, warn }: ArchiveAccess,
  catalog: Catalog,
  purged: PurgedDataset,
  dataset: CatalogedDataset | undefined,
): Promise<Store[]> {
  const folder = folderOf(purged);
  const found = new Map<string, Store>();
  for (const copy of dataset ? await copiesOf(catalog, dataset) : []) {
    const store = await recorded(stores, copy).open(true);
    const claim = await readClaim(store, folder);
    if (claim?.token && claim.token !== purged.token) {
      throw new VaultError(
        `${store.location} holds another upload under ${purged.id}, so nothing is erased.`,
      );
    }
    found.set(instanceOf(store), store);
  }
  type Row = { location: string; retired: boolean };
  const rows = dataset ? await catalog.run<Row>("everyCopy", [dataset.key]) : [];
  const retired = rows.filter((row) => row.retired).map(({ location }) => location);
  // A replica that was never finished is in no row.
  const named = Object.keys(stores.settings.stores ?? {}).map((name) => stores.locationOf(name));
  for (const location of new Set([stores.locationOf(), ...named, ...retired])) {
    try {
      const store = await stores.open(location, { write: false });
      if (!found.has(instanceOf(store)) && (await holds(store, purged))) {
        found.set(instanceOf(store), store);
      }
    } catch (error) {
      if (stores.settings.storeGiven && location === stores.locationOf()) {
        throw error;
      }
      if (location !== stores.defaultLocation) {
        warn(
          `${location} is not looked at, and may keep files of ${purged.id}. ${messageOf(error)}`,
        );
      }
    }
  }
  if (
    dataset &&
    rows.length === 0 &&
    found.size === 0 &&
    !(await findTombstone(catalog, purged.id))
  ) {
    throw new InputError(`No copy of ${purged.id} is recorded. Name its store with --store.`);
  }
  for (const store of found.values()) {
    const key = `${folder}/${OUR_FOLDER}/may-erase`;
    await store.remove(key);
    await store.put(key, Buffer.alloc(0), { replace: true });
    await store.remove(key);
  }
  return [...found.values()];
}

/**
 * The tombstone comes first, so that no rebuild takes what is left for a dataset. The claim stays,
 * which keeps earlier releases from using the ID again. Gives the number of files removed.
 */
export async function eraseCopy(
  store: Store,
  tombstone: Tombstone,
  signal: AbortSignal,
): Promise<number> {
  const folder = folderOf(tombstone);
  await writeTombstone(store, tombstone);
  await store.remove(manifestKey(folder));
  await store.sweep(folder, { keepParts: false });
  const kept = [tombstoneKey(folder), claimKey(folder)];
  let removed = 0;
  // A replication or a repair that was under way may still add a file.
  for (;;) {
    const keys = (await store.list(folder))
      .map(({ key }) => key)
      .filter((key) => !kept.includes(key));
    if (keys.length === 0) {
      break;
    }
    await forEachConcurrent(keys, store.concurrency, signal, (key) => store.remove(key));
    removed += keys.length;
  }
  await store.sweep(folder, { keepParts: false });
  await store.flush();
  return removed;
}
