// A dataset's placements, its standing and its tombstone in its own folder, so that they outlive
// the catalog.

import * as v from "valibot";
import type { OpenDataset } from "../catalog/datasets.ts";
import { revisionsOf } from "../catalog/notes.ts";
import { placementIds, readPlacement } from "../catalog/placements.ts";
import { standingOf } from "../catalog/standing.ts";
import type { Dataset } from "../model/dataset.ts";
import { folderOf, OUR_FOLDER } from "../model/dataset.ts";
import { unlessDamage, VaultError } from "../model/errors.ts";
import type { Placement } from "../model/placement.ts";
import { PLACEMENT } from "../model/placement.ts";
import type { Standing, Tombstone } from "../model/standing.ts";
import { isNewer, STANDING, TOMBSTONE } from "../model/standing.ts";
import type { Store } from "../stores/store.ts";
import type { Manifest } from "./manifest.ts";
import { readManifest, sealManifest, tokenOf } from "./manifest.ts";
import { encodeRecord, readRecord } from "./record.ts";
import { storeRevisions } from "./revisions.ts";

const PLACEMENT_RECORD = v.object({ placement: PLACEMENT });
const STANDING_RECORD = v.object({ standing: STANDING });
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

export async function storedPlacement(store: Store, key: string): Promise<Placement | undefined> {
  const record = await readRecord(store, key, PLACEMENT_RECORD);
  return record?.placement as Placement | undefined;
}

export async function storedStanding(store: Store, folder: string): Promise<Standing | undefined> {
  return (await readRecord(store, standingKey(folder), STANDING_RECORD))?.standing;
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
  const placement = await readPlacement(catalog, dataset, id);
  await store.put(placementKey(folderOf(dataset), id), encodeRecord({ placement }), {
    replace: true,
  });
}

export function isCorrected({ dataset }: Manifest, standing: Standing): boolean {
  return dataset.description === standing.description && dataset.microscope === standing.microscope;
}

/** A manifest that cannot be read is left to a repair, which writes it from the catalog. */
async function correctManifest(
  store: Store,
  dataset: Dataset,
  standing: Standing,
): Promise<boolean> {
  const folder = folderOf(dataset);
  const manifest = await readManifest(store, folder);
  if (!manifest || manifest.token !== tokenOf(dataset) || isCorrected(manifest, standing)) {
    return false;
  }
  const { description, microscope } = standing;
  await sealManifest(store, {
    ...manifest,
    dataset: { ...manifest.dataset, description, microscope },
  });
  return true;
}

/** What a repair has set aside may have the earlier text too. */
export async function removeOldDescriptions(store: Store, folder: string): Promise<void> {
  for (const { key } of await store.list(`${folder}/${OUR_FOLDER}/aside`)) {
    if (/\/\d{14}-\w{4}-(manifest|standing)\.json$/.test(key)) {
      await store.remove(key);
    }
  }
}

/** The standing goes first, since a rebuild prefers it to the manifest. True if anything changed. */
async function storeStanding({ catalog, dataset }: OpenDataset, store: Store): Promise<boolean> {
  const folder = folderOf(dataset);
  const standing = await standingOf(catalog, dataset);
  if (!standing) {
    return false;
  }
  const stored = await storedStanding(store, folder).catch(unlessDamage);
  if (stored && isNewer(stored, standing)) {
    throw new VaultError(
      `${store.location} has a later change to ${dataset.id} than ${catalog.label}. Run \`framevault catalog rebuild\` with that store first.`,
    );
  }
  const isBehind = isNewer(standing, stored);
  if (isBehind) {
    await store.put(standingKey(folder), encodeRecord({ standing }), { replace: true });
    await store.flush();
  }
  const corrected = await correctManifest(store, dataset, standing);
  if (corrected) {
    await removeOldDescriptions(store, folder);
  }
  return isBehind || corrected;
}

/** Writes the notes, placements and standing that a copy lacks, and gives their number. */
export async function storeHistory(opened: OpenDataset, store: Store): Promise<number> {
  const { catalog, dataset } = opened;
  const folder = folderOf(dataset);
  const ids = await placementIds(catalog, dataset);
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
    (await placementIds(catalog, dataset)).length > 0 ||
    (await standingOf(catalog, dataset)) !== undefined ||
    (await revisionsOf(catalog, dataset)).length > 0
  );
}
