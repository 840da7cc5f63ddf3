// When a copy counts. The catalog's record of a copy and a look at its store are held to one rule.

import type { Catalog } from "../../catalog/catalog.ts";
import type { CopyState, DatasetKind, HealthRow } from "../../catalog/health.ts";
import { healthRows } from "../../catalog/health.ts";

export type Flaw = "damaged" | "no_originals" | "no_manifest" | "shared";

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

/**
 * Every dataset, on the evidence that the catalog has recorded. Checks since `recentSince` are recent.
 * `flaws` has one for each copy that does not count.
 */
export async function assessArchive(
  catalog: Catalog,
  recentSince: string,
): Promise<{ datasets: HealthRow[]; flaws: Map<HealthRow, Flaw[]> }> {
  const flaws = new Map<HealthRow, Flaw[]>();
  const datasets = await healthRows(catalog, recentSince, (row, copy, kind) => {
    const flaw = flawOf(copy, kind);
    if (flaw) {
      flaws.set(row, [...(flaws.get(row) ?? []), flaw]);
    }
  });
  return { datasets, flaws };
}
