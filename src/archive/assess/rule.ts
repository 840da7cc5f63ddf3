// When a copy counts. The catalog's record of a copy and a look at its store are held to one rule.

import type { Catalog } from "../../catalog/catalog.ts";
import type { CopyState, HealthRow } from "../../catalog/health.ts";
import { healthRows } from "../../catalog/health.ts";

export type Flaw = "damaged" | "no_originals" | "no_manifest" | "shared";

export interface DatasetKind {
  isImagingDb: boolean;
  /** Its original files are stored with it, in some copy at least. */
  hasOriginals: boolean;
}

/** Without its manifest, a copy is of no use once the catalog is lost. imagingDB wrote none. */
export function needsManifest({ isImagingDb, hasOriginals }: DatasetKind): boolean {
  return !isImagingDb || hasOriginals;
}

export function flawOf(copy: CopyState, dataset: DatasetKind): Flaw | undefined {
  if (copy.isDamaged) {
    return "damaged";
  }
  if (dataset.hasOriginals && !copy.hasOriginals) {
    return "no_originals";
  }
  if (needsManifest(dataset) && !copy.hasManifest) {
    return "no_manifest";
  }
  return copy.isShared ? "shared" : undefined;
}

export interface AssessedDataset extends HealthRow, DatasetKind {
  /** One for each copy that does not count. */
  flaws: Flaw[];
  soundCopies: number;
  /** It has no recorded copy, or one whose bytes were not read recently. */
  isOverdue: boolean;
}

/** Every dataset, on the evidence that the catalog has recorded. Checks since `recentSince` are recent. */
export async function assessArchive(
  catalog: Catalog,
  recentSince: string,
): Promise<AssessedDataset[]> {
  return (await healthRows(catalog, recentSince)).map((row) => {
    const { copies, isImagingDb } = row;
    const hasOriginals = copies.some((copy) => copy.hasOriginals);
    const flaws = copies.flatMap((copy) => flawOf(copy, { isImagingDb, hasOriginals }) ?? []);
    const isOverdue = copies.length === 0 || copies.some(({ isRecent }) => !isRecent);
    return Object.assign(row, {
      hasOriginals,
      flaws,
      soundCopies: copies.length - flaws.length,
      isOverdue,
    });
  });
}
