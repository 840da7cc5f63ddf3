// Restoring catalog rows from what a store says about itself.

import { dataFiles, readClaim } from "../../archive/claim.ts";
import { findCopyIn, placeIn } from "../../archive/copy-locations.ts";
import {
  placementKey,
  placementKeys,
  storedPlacement,
  storedStanding,
  storedTombstone,
} from "../../archive/history.ts";
import {
  confirmManifest,
  type Manifest,
  manifestEntries,
  readManifest,
  tokenOf,
} from "../../archive/manifest.ts";
import { storedOriginals } from "../../archive/originals/format.ts";
import { readRevision, revisionKeys } from "../../archive/revisions.ts";
import type { StoreRegistry } from "../../archive/store-registry.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { commitDataset } from "../../catalog/commit.ts";
import { copiesOf, recordCopy } from "../../catalog/copies.ts";
import { findDataset, requireDataset } from "../../catalog/datasets.ts";
import { addRevisions } from "../../catalog/notes.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { addSourceRecord, sourceRecordIds } from "../../catalog/source-records.ts";
import { mergeStatus } from "../../catalog/status.ts";
import { addTombstone, findTombstone } from "../../catalog/tombstones.ts";
import { folderOf, isPlainName } from "../../model/dataset.ts";
import { DamageError, InputError, UnreachableError, unlessDamage } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import type { Revision } from "../../model/notes.ts";
import { ArchivedError, type Store } from "../../stores/store.ts";

export interface RebuildResult {
  id: string;
  /**
   * "no_manifest" is a folder of imagingDB's or of an unfinished upload, which the catalog does not
   * have.
   */
  status: "restored" | "copy_recorded" | "present" | "no_manifest" | "purged" | "failed";
  /** Revisions of its notes that the catalog lacked. */
  revisions: number;
  error?: Failure;
}

export interface RebuildOptions {
  /** Restore a dataset without its parent where that is neither in the store nor in the catalog. */
  orphans?: boolean;
  onResult?: (result: RebuildResult) => void;
}

async function trustedManifest(store: Store, folder: string): Promise<Manifest | undefined> {
  const manifest = await readManifest(store, folder);
  if (!manifest) {
    return undefined;
  }
  if (folderOf(manifest.dataset) !== folder) {
    throw new DamageError(
      `${folder} in ${store.location} holds the manifest of ${manifest.dataset.id}.`,
    );
  }
  const claim = await readClaim(store, folder);
  return !claim?.token || claim.token === manifest.token ? manifest : undefined;
}

async function restoreRows(
  stores: StoreRegistry,
  catalog: Catalog,
  store: Store,
  manifest: Manifest,
  result: RebuildResult,
): Promise<RebuildResult["status"]> {
  // A head that is damaged keeps no frame out of the catalog.
  const originals = await storedOriginals(store, manifest.dataset).catch(noteDamage(result));
  const existing = await commitDataset(catalog, {
    originals,
    dataset: manifest.dataset,
    entries: manifestEntries(store, manifest),
    row: placeIn(store, true),
    confirm: () => confirmManifest(store, manifest),
  });
  if (!existing) {
    return "restored";
  }
  if (existing.upload?.token !== manifest.dataset.upload?.token) {
    throw new InputError(
      `${catalog.label} has another dataset under ${existing.id} than ${store.location} has.`,
    );
  }
  const copies = await copiesOf(catalog, existing);
  const copy = await findCopyIn(stores, store, copies);
  const place = placeIn(store, true, copy, copies);
  if (!copy) {
    await recordCopy(catalog, existing, place, manifestEntries(store, manifest));
  }
  const { holders } = await recordedOriginals(catalog, existing);
  if (originals && !(copy && holders.has(copy.key))) {
    await recordCopy(catalog, existing, place, [originals], copy);
  }
  return copy ? "present" : "copy_recorded";
}

/** A damaged record keeps no other out of the catalog. */
function noteDamage(result: RebuildResult): (error: unknown) => undefined {
  return (error) => {
    unlessDamage(error);
    result.error = failureOf(error);
  };
}

async function restoreHistory(
  catalog: Catalog,
  store: Store,
  folder: string,
  result: RebuildResult,
): Promise<void> {
  const dataset = await requireDataset(catalog, result.id);
  const revisions: Revision[] = [];
  for (const key of await revisionKeys(store, folder)) {
    const revision = await readRevision(store, key).catch(noteDamage(result));
    if (revision) {
      revisions.push(revision);
    }
  }
  result.revisions = await addRevisions(catalog, dataset, revisions);
  await mergeStatus(
    catalog,
    dataset.id,
    await storedStanding(store, folder).catch(noteDamage(result)),
  );
  const known = new Set(
    (await sourceRecordIds(catalog, dataset)).map((id) => placementKey(folder, id)),
  );
  for (const key of catalog.canWrite("history") ? await placementKeys(store, folder) : []) {
    const sourceRecord = known.has(key)
      ? undefined
      : await storedPlacement(store, key).catch(noteDamage(result));
    if (sourceRecord) {
      await addSourceRecord(catalog, dataset, sourceRecord);
    }
  }
}

/** Carries a tombstone from the store into the catalog. True if either has one. */
async function isPurged(
  vault: Vault,
  catalog: Catalog,
  store: Store,
  folder: string,
  id: string,
): Promise<boolean> {
  const stored = await storedTombstone(store, folder);
  const dataset = await findDataset(catalog, id);
  if (stored?.id === id && (!dataset || tokenOf(dataset) === stored.token)) {
    await catalog.require("history");
    await addTombstone(catalog, stored);
  }
  const tombstone = await findTombstone(catalog, id);
  if (tombstone && (dataset || dataFiles(await store.list(folder), folder).size > 0)) {
    vault.warn(
      `${id} is purged, and some of it is left. \`framevault purge ${id} --confirm ${id}\` with this --store erases that.`,
    );
  }
  return Boolean(tombstone ?? stored);
}

export async function rebuild(
  vault: Vault,
  { orphans = false, onResult }: RebuildOptions,
): Promise<RebuildResult[]> {
  const store = await vault.stores.open(vault.stores.locationOf(), { write: false });
  const catalog = await vault.catalogs.open({ create: true });
  await catalog.prepare();
  const folders: [string, string][] = [];
  for (const top of ["raw_frames", "raw_files"]) {
    for (const id of (await store.folders(top)).filter(isPlainName).sort()) {
      folders.push([id, `${top}/${id}`]);
    }
  }
  const byId = Map.groupBy(folders, ([id]) => id);
  const results = new Map<string, RebuildResult>();

  async function restore(id: string, folder: string): Promise<void> {
    if (results.has(folder)) {
      return;
    }
    await new Promise(setImmediate);
    vault.signal.throwIfAborted();
    const result: RebuildResult = { id, status: "failed", revisions: 0 };
    results.set(folder, result);
    try {
      if (await isPurged(vault, catalog, store, folder, id)) {
        result.status = "purged";
        onResult?.(result);
        return;
      }
      const manifest = await trustedManifest(store, folder);
      const parent = manifest?.dataset.parent;
      for (const relative of byId.get(parent ?? "") ?? []) {
        await restore(...relative);
      }
      if (
        manifest &&
        parent &&
        !(await findDataset(catalog, parent)) &&
        !(await findDataset(catalog, id))
      ) {
        if (!orphans) {
          throw new InputError(
            `The parent ${parent} of ${id} is missing. Rebuild from the store that has it first, or add --orphans to do without.`,
          );
        }
        manifest.dataset.parent = null;
      }
      if (manifest) {
        result.status = await restoreRows(vault.stores, catalog, store, manifest, result);
      } else {
        result.status = (await findDataset(catalog, id)) ? "present" : "no_manifest";
      }
      if (result.status !== "no_manifest") {
        await restoreHistory(catalog, store, folder, result);
      }
    } catch (error) {
      if (
        vault.signal.aborted ||
        (error instanceof UnreachableError && !(error instanceof ArchivedError))
      ) {
        throw error;
      }
      result.error = failureOf(error);
    }
    onResult?.(result);
  }
  for (const [id, folder] of folders) {
    await restore(id, folder);
  }
  return [...results.values()];
}
