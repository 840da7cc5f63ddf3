// The placements of datasets that an earlier release uploaded. Their recipes have what is needed.

import { posix, win32 } from "node:path";
import { openOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import type { RecordedPlacement, UploadPath } from "../../catalog/placements.ts";
import { placementsAround, unplacedUploads } from "../../catalog/placements.ts";
import { halfPurgedKeys } from "../../catalog/standing.ts";
import { acquisitionOf } from "../../model/dataset.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { Placement } from "../../model/placement.ts";
import { isAtOrBelow, isWindowsPath, pathKey } from "../../model/placement.ts";
import { placementFrom } from "./place.ts";

async function impliedPlacement(
  archive: ArchiveAccess,
  opened: OpenDataset,
  { host, path }: UploadPath,
): Promise<Placement | undefined> {
  const { upload, frames } = opened.dataset;
  // Originals that were added later may have come from anywhere.
  if (!upload || (frames && !acquisitionOf(opened.dataset).originals)) {
    return undefined;
  }
  const originals = await openOriginals(await DatasetReader.open(archive, opened));
  const base = (isWindowsPath(path) ? win32 : posix).dirname(path);
  const source = originals && { base, items: originals.items };
  return (
    source &&
    placementFrom({ id: upload.token, path, whole: true, source }, host, upload.uploaded_at)
  );
}

export function overlaps(a: string, b: string): boolean {
  return isAtOrBelow(pathKey(a), pathKey(b)) || isAtOrBelow(pathKey(b), pathKey(a));
}

export interface EarlierUploads {
  placements: RecordedPlacement[];
  /** Those that have no originals of their own. */
  bare: UploadPath[];
  /** Why others could not be looked at. */
  failures: Failure[];
}

export async function earlierUploads(
  archive: ArchiveAccess,
  catalog: Catalog,
  isWanted: (upload: UploadPath) => boolean,
): Promise<EarlierUploads> {
  const found: EarlierUploads = { placements: [], bare: [], failures: [] };
  const purged = await halfPurgedKeys(catalog);
  for (const upload of await unplacedUploads(catalog)) {
    if (purged.has(upload.key) || !isWanted(upload)) {
      continue;
    }
    try {
      const dataset = await requireDataset(catalog, upload.id);
      const placement = await impliedPlacement(archive, { catalog, dataset }, upload);
      if (placement) {
        found.placements.push({ ...placement, dataset: upload.id, key: upload.key });
      } else if ((acquisitionOf(dataset).series?.count ?? 1) === 1) {
        found.bare.push(upload);
      }
    } catch (error) {
      archive.signal.throwIfAborted();
      found.failures.push(failureOf(error));
    }
  }
  return found;
}

/** Every placement in or around a path, recorded or not. Without a host, on any PC. */
export async function allPlacementsAround(
  archive: ArchiveAccess,
  catalog: Catalog,
  path: string,
  host?: string,
): Promise<{ placements: RecordedPlacement[]; failures: Failure[] }> {
  const { placements, failures } = await earlierUploads(
    archive,
    catalog,
    (upload) => (host ?? upload.host) === upload.host && overlaps(upload.path, path),
  );
  return {
    placements: [...placements, ...(await placementsAround(catalog, path, host))],
    failures,
  };
}
