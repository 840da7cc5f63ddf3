// Restoring catalog rows from what a store says about itself.

import { markAdopted, readAdoption } from "../../archive/adoption.ts";
import { assessNewCopy } from "../../archive/assess/new-copy.ts";
import { readClaim } from "../../archive/claim.ts";
import { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { Listing } from "../../archive/copy/listing.ts";
import { copyIn, recordEntries, rowFor } from "../../archive/copy/locate.ts";
import {
  confirmManifest,
  type Manifest,
  manifestEntries,
  validManifest,
} from "../../archive/manifest.ts";
import { storedOriginals } from "../../archive/originals/format.ts";
import { storedRecords } from "../../archive/records/life-cycle.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { commitDataset } from "../../catalog/commit.ts";
import { findDataset, requireDataset } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { DATASET_RECORDS, mergeRecords, NOTES, TOMBSTONES } from "../../catalog/records.ts";
import { findTombstone } from "../../catalog/tombstones.ts";
import { folderOf, isPlainName } from "../../model/dataset.ts";
import { DamageError, InputError, UnreachableError, unlessDamage } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import { ArchivedError } from "../../stores/store.ts";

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

async function trustedManifest(copy: DatasetCopy): Promise<Manifest | undefined> {
  const manifest = await validManifest(copy, await readClaim(copy));
  if (manifest && folderOf(manifest.dataset) !== copy.folder) {
    throw new DamageError(
      `${copy.folder} in ${copy.location} holds the manifest of ${manifest.dataset.id}.`,
    );
  }
  return manifest;
}

/** The upload may still be in its PC's journal, where `cancel` would take it for an unfinished one. */
async function adopt(
  vault: Vault,
  catalog: Catalog,
  copy: DatasetCopy,
  manifest: Manifest,
): Promise<void> {
  try {
    if (!(await readAdoption(copy, manifest.token).catch(unlessDamage))) {
      await markAdopted(copy, manifest.token, catalog.label);
    }
  } catch {
    vault.signal.throwIfAborted();
    vault.warn(
      `${copy.location} cannot be written to, so it is not marked as committed. Do not \`cancel\` an upload to it from a PC with another catalog.`,
    );
  }
  await confirmManifest(copy, manifest);
}

async function restoreRows(
  vault: Vault,
  catalog: Catalog,
  copy: DatasetCopy,
  manifest: Manifest,
  result: RebuildResult,
): Promise<RebuildResult["status"]> {
  // A head that is damaged keeps no frame out of the catalog.
  const originals = await storedOriginals(copy, manifest.dataset).catch(noteDamage(result));
  const existing = await commitDataset(catalog, {
    originals,
    dataset: manifest.dataset,
    entries: manifestEntries(copy, manifest),
    row: rowFor(copy, true),
    confirm: () => adopt(vault, catalog, copy, manifest),
  });
  if (!existing) {
    return "restored";
  }
  if (existing.upload?.token !== manifest.dataset.upload?.token) {
    throw new InputError(
      `${catalog.label} has another dataset under ${existing.id} than ${copy.location} has.`,
    );
  }
  const opened = { catalog, dataset: existing };
  const known = await copyIn(vault, opened, copy.store);
  const { row } = known;
  await adopt(vault, catalog, copy, manifest);
  if (!row) {
    await recordEntries(opened, known, { hasManifest: true }, manifestEntries(copy, manifest));
  }
  if (originals && !(row && (await recordedOriginals(catalog, existing)).holders.has(row.key))) {
    await recordEntries(opened, known, { hasManifest: true }, [originals]);
  }
  return row ? "present" : "copy_recorded";
}

/** A damaged record keeps no other out of the catalog. */
function noteDamage(result: RebuildResult): (error: unknown) => undefined {
  return (error) => {
    unlessDamage(error);
    result.error = failureOf(error);
  };
}

async function restoreRecords(
  catalog: Catalog,
  copy: DatasetCopy,
  listing: Listing,
  result: RebuildResult,
): Promise<void> {
  const dataset = await requireDataset(catalog, result.id);
  for (const kind of DATASET_RECORDS) {
    const taken = await mergeRecords(
      catalog,
      dataset,
      kind,
      storedRecords(copy, listing, kind, noteDamage(result)),
    );
    result.revisions += kind === NOTES ? taken : 0;
  }
}

/** Carries a tombstone from the store into the catalog. True if either has one. */
async function isPurged(
  vault: Vault,
  catalog: Catalog,
  copy: DatasetCopy,
  listing: Listing,
): Promise<boolean> {
  const { id } = copy.dataset;
  const stored = storedRecords(copy, listing, TOMBSTONES, (error) => {
    throw error;
  });
  await mergeRecords(catalog, { id }, TOMBSTONES, stored);
  const tombstone = await findTombstone(catalog, id);
  if (tombstone && ((await findDataset(catalog, id)) || (await copy.list()).data.size > 0)) {
    vault.warn(
      `${id} is purged, and some of it is left. \`framevault purge ${id} --confirm ${id}\` with this --store erases that.`,
    );
  }
  return tombstone !== undefined || stored.size > 0;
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
      const copy = new DatasetCopy(vault, store, { id, storage_dir: folder });
      const listing = await copy.list({ withData: false });
      if (await isPurged(vault, catalog, copy, listing)) {
        result.status = "purged";
        onResult?.(result);
        return;
      }
      const manifest = await trustedManifest(copy);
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
        result.status = await restoreRows(vault, catalog, copy, manifest, result);
      } else {
        result.status = (await findDataset(catalog, id)) ? "present" : "no_manifest";
      }
      if (result.status !== "no_manifest") {
        await restoreRecords(catalog, copy, listing, result);
      }
      if (result.status === "restored" || result.status === "copy_recorded") {
        const opened = { catalog, dataset: await requireDataset(catalog, id) };
        const fault = await assessNewCopy(vault, opened, store);
        if (fault) {
          vault.warn(fault.message);
        }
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
