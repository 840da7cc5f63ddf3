// A dataset's source records, its status and its tombstone in its own folder, so that they outlive
// the catalog.

import * as v from "valibot";
import type { OpenDataset } from "../catalog/datasets.ts";
import { revisionsOf } from "../catalog/notes.ts";
import { readSourceRecord, sourceRecordIds } from "../catalog/source-records.ts";
import { statusOfDataset } from "../catalog/status.ts";
import type { Dataset } from "../model/dataset.ts";
import { folderOf, OUR_FOLDER } from "../model/dataset.ts";
import { unlessDamage, VaultError } from "../model/errors.ts";
import type { SourceRecord } from "../model/source-record.ts";
import { SOURCE_RECORD } from "../model/source-record.ts";
import type { DatasetStatus, Tombstone } from "../model/status.ts";
import { DATASET_STATUS, isNewer, TOMBSTONE } from "../model/status.ts";
import type { Store } from "../stores/store.ts";
import type { Manifest } from "./manifest.ts";
import { readManifest, sealManifest, tokenOf } from "./manifest.ts";
import { encodeRecord, readRecord } from "./record.ts";
import { storeRevisions } from "./revisions.ts";

const PLACEMENT_RECORD = v.object({ sourceRecord: SOURCE_RECORD });
const STANDING_RECORD = v.object({ status: DATASET_STATUS });
const TOMBSTONE_RECORD = v.object({ tombstone: TOMBSTONE });

export function placementKey(folder: string, id: string): string {
  return `${folder}/${OUR_FOLDER}/sources/${encodeURIComponent(id)}.json`;
}

export function standingKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/standing.json`;
}

export function tombstoneKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/purged.json`;
}

export async function placementKeys(store: Store, folder: string): Promise<string[]> {
  const listing = await store.list(`${folder}/${OUR_FOLDER}/sources`);
  return listing.map(({ key }) => key).filter((key) => /\/[^./][^/]*\.json$/.test(key));
}

export async function storedPlacement(
  store: Store,
  key: string,
): Promise<SourceRecord | undefined> {
  const record = await readRecord(store, key, PLACEMENT_RECORD);
  return record?.sourceRecord as SourceRecord | undefined;
}

export async function storedStanding(
  store: Store,
  folder: string,
): Promise<DatasetStatus | undefined> {
  return (await readRecord(store, standingKey(folder), STANDING_RECORD))?.status;
}

export async function storedTombstone(
  store: Store,
  folder: string,
): Promise<Tombstone | undefined> {
  return (await readRecord(store, tombstoneKey(folder), TOMBSTONE_RECORD))?.tombstone;
}

export async function writeTombstone(store: Store, tombstone: Tombstone): Promise<void> {
  await store.put(tombstoneKey(folderOf(tombstone)), encodeRecord({ tombstone }), {
    replace: true,
  });
  await store.flush();
}

export async function writePlacement(
  { catalog, dataset }: OpenDataset,
  store: Store,
  id: string,
): Promise<void> {
  const sourceRecord = await readSourceRecord(catalog, dataset, id);
  await store.put(placementKey(folderOf(dataset), id), encodeRecord({ sourceRecord }), {
    replace: true,
  });
}

export function isCorrected({ dataset }: Manifest, status: DatasetStatus): boolean {
  return dataset.description === status.description && dataset.microscope === status.microscope;
}

/** A manifest that cannot be read is left to a repair, which writes it from the catalog. */
async function correctManifest(
  store: Store,
  dataset: Dataset,
  status: DatasetStatus,
): Promise<boolean> {
  const folder = folderOf(dataset);
  const manifest = await readManifest(store, folder);
  if (!manifest || manifest.token !== tokenOf(dataset) || isCorrected(manifest, status)) {
    return false;
  }
  const { description, microscope } = status;
  await sealManifest(store, {
    ...manifest,
    dataset: { ...manifest.dataset, description, microscope },
  });
  return true;
}

/** What a repair has set aside may have the earlier text too. */
export async function removeOldDescriptions(store: Store, folder: string): Promise<void> {
  for (const { key } of await store.list(`${folder}/${OUR_FOLDER}/aside`)) {
    if (/\/\d{14}-\w{4}-(manifest|status)\.json$/.test(key)) {
      await store.remove(key);
    }
  }
}

/** The status goes first, since a rebuild prefers it to the manifest. True if anything changed. */
async function storeStanding({ catalog, dataset }: OpenDataset, store: Store): Promise<boolean> {
  const folder = folderOf(dataset);
  const status = await statusOfDataset(catalog, dataset);
  if (!status) {
    return false;
  }
  const stored = await storedStanding(store, folder).catch(unlessDamage);
  if (stored && isNewer(stored, status)) {
    throw new VaultError(
      `${store.location} has a later change to ${dataset.id} than ${catalog.label}. Run \`framevault catalog rebuild\` with that store first.`,
    );
  }
  const isBehind = isNewer(status, stored);
  if (isBehind) {
    await store.put(standingKey(folder), encodeRecord({ status }), { replace: true });
    await store.flush();
  }
  const corrected = await correctManifest(store, dataset, status);
  if (corrected) {
    await removeOldDescriptions(store, folder);
  }
  return isBehind || corrected;
}

/** Writes the notes, source records and status that a copy lacks, and gives their number. */
export async function storeHistory(opened: OpenDataset, store: Store): Promise<number> {
  const { catalog, dataset } = opened;
  const folder = folderOf(dataset);
  const ids = await sourceRecordIds(catalog, dataset);
  const present = new Set(ids.length > 0 ? await placementKeys(store, folder) : []);
  const lacking = ids.filter((id) => !present.has(placementKey(folder, id)));
  for (const id of lacking) {
    await writePlacement(opened, store, id);
  }
  const revisions = await storeRevisions(store, folder, await revisionsOf(catalog, dataset));
  const saved = lacking.length + Number(await storeStanding(opened, store));
  if (saved > 0) {
    await store.flush();
  }
  return revisions + saved;
}

export async function hasHistory({ catalog, dataset }: OpenDataset): Promise<boolean> {
  return (
    (await sourceRecordIds(catalog, dataset)).length > 0 ||
    (await statusOfDataset(catalog, dataset)) !== undefined ||
    (await revisionsOf(catalog, dataset)).length > 0
  );
}
