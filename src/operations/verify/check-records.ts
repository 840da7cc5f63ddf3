// Checking what we keep beside the data: the manifest, the notes and the history.
import {
  isCorrected,
  placementKey,
  standingKey,
  storedPlacement,
  storedStanding,
} from "../../archive/history.ts";
import { manifestKey, pageKey, readManifest, readPage } from "../../archive/manifest.ts";
import type { Problem } from "../../archive/problem.ts";
import { readRevision, revisionKey } from "../../archive/revisions.ts";
import type { Level } from "../../catalog/checks.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { revisionsOf } from "../../catalog/notes.ts";
import { sourceRecordIds } from "../../catalog/source-records.ts";
import { statusOfDataset } from "../../catalog/status.ts";
import { folderOf } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import { isNewer } from "../../model/status.ts";
import { ArchivedError, type Store, type StoredFile } from "../../stores/store.ts";

export interface Records {
  store: Store;
  level: Level;
  listing: readonly StoredFile[];
  hasManifest: boolean;
}

export async function checkRecords(
  { catalog, dataset }: OpenDataset,
  { store, level, listing, hasManifest }: Records,
): Promise<Problem[]> {
  const folder = folderOf(dataset);
  const sizes = new Map(
    listing.filter(({ key }) => key.includes("/.framevault/")).map(({ key, size }) => [key, size]),
  );
  const problems: Problem[] = [];
  const report = (key: string, kind: Problem["kind"], detail?: string): undefined =>
    void problems.push({ file: key.slice(folder.length + 1), kind, detail });
  async function check<T>(
    key: string,
    ifAbsent: Problem["kind"],
    read: () => Promise<T>,
  ): Promise<T | undefined> {
    if (!sizes.has(key) && !(await store.stat(key))) {
      return report(key, ifAbsent);
    }
    try {
      return level === "quick" ? undefined : await read();
    } catch (error) {
      if (error instanceof ArchivedError) {
        return report(key, "archived");
      }
      if (error instanceof DamageError) {
        return report(key, "damaged", "it does not match its checksum");
      }
      throw error;
    }
  }

  const manifest = hasManifest
    ? await check(manifestKey(folder), "missing", () => readManifest(store, folder))
    : undefined;
  if (
    manifest &&
    (manifest.dataset.id !== dataset.id || manifest.dataset.upload?.token !== dataset.upload?.token)
  ) {
    report(manifestKey(folder), "damaged", "it describes another upload");
  } else if (manifest) {
    for (const page of manifest.pages) {
      await check(pageKey(folder, page.name), "missing", () => readPage(store, manifest, page));
    }
  }
  for (const revision of await revisionsOf(catalog, dataset)) {
    const key = revisionKey(folder, revision);
    await check(key, "unsaved", () => readRevision(store, key));
  }
  for (const id of await sourceRecordIds(catalog, dataset)) {
    const key = placementKey(folder, id);
    await check(key, "unsaved", () => storedPlacement(store, key));
  }
  const status = await statusOfDataset(catalog, dataset);
  const stored =
    status && (await check(standingKey(folder), "unsaved", () => storedStanding(store, folder)));
  if (
    status &&
    stored &&
    (isNewer(status, stored) || (manifest && !isCorrected(manifest, status)))
  ) {
    report(standingKey(folder), "unsaved");
  }
  return problems;
}
