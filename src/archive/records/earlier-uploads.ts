// The source records of datasets that an earlier release uploaded. Their recipes have what is needed.

import { posix, win32 } from "node:path";
import type { Catalog } from "../../catalog/catalog.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import type { CatalogedSourceRecord, UploadPath } from "../../catalog/source-records.ts";
import { sourceRecordsAround, uploadsWithoutRecord } from "../../catalog/source-records.ts";
import { halfPurgedKeys } from "../../catalog/status.ts";
import { acquisitionOf } from "../../model/dataset.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { SourceRecord } from "../../model/source-record.ts";
import { isAtOrBelow, isWindowsPath, pathKey } from "../../model/source-record.ts";
import { openOriginals } from "../originals/originals.ts";
import { DatasetReader } from "../reader.ts";
import type { ArchiveAccess } from "../store-registry.ts";
import { sourceRecordFrom } from "./source-records.ts";

async function impliedSourceRecord(
  archive: ArchiveAccess,
  opened: OpenDataset,
  { host, path }: UploadPath,
): Promise<SourceRecord | undefined> {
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
    sourceRecordFrom({ id: upload.token, path, whole: true, source }, host, upload.uploaded_at)
  );
}

export function overlaps(a: string, b: string): boolean {
  return isAtOrBelow(pathKey(a), pathKey(b)) || isAtOrBelow(pathKey(b), pathKey(a));
}

export interface EarlierUploads {
  sourceRecords: CatalogedSourceRecord[];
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
  const found: EarlierUploads = { sourceRecords: [], bare: [], failures: [] };
  const purged = await halfPurgedKeys(catalog);
  for (const upload of await uploadsWithoutRecord(catalog)) {
    if (purged.has(upload.key) || !isWanted(upload)) {
      continue;
    }
    try {
      const dataset = await requireDataset(catalog, upload.id);
      const sourceRecord = await impliedSourceRecord(archive, { catalog, dataset }, upload);
      if (sourceRecord) {
        found.sourceRecords.push({ ...sourceRecord, dataset: upload.id, key: upload.key });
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

/** Every source record in or around a path, recorded or not. Without a host, on any PC. */
export async function allSourceRecordsAround(
  archive: ArchiveAccess,
  catalog: Catalog,
  path: string,
  host?: string,
): Promise<{ sourceRecords: CatalogedSourceRecord[]; failures: Failure[] }> {
  const { sourceRecords, failures } = await earlierUploads(
    archive,
    catalog,
    (upload) => (host ?? upload.host) === upload.host && overlaps(upload.path, path),
  );
  return {
    sourceRecords: [...sourceRecords, ...(await sourceRecordsAround(catalog, path, host))],
    failures,
  };
}
