// Recording where a dataset's original files lie on this PC.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { isDeepStrictEqual } from "node:util";
import type { Catalog } from "../../catalog/catalog.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { addSourceRecord, sourceKey, sourceRecordsAround } from "../../catalog/source-records.ts";
import { checkNotWithdrawn } from "../../catalog/status.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { Probe, RecordedFile, SourceRecord } from "../../model/source-record.ts";
import { keyOfName, newestFiles } from "../../model/source-record.ts";
import type { Vault } from "../vault.ts";
import type { JobDestination } from "./sync.ts";
import { syncRecords } from "./sync.ts";

export interface SourceRecordDraft {
  id: string;
  path: string;
  whole: boolean;
  source: SourceItems;
  /** For each of the source's items. */
  ctimes?: readonly (number | null)[];
  /** The names among the dataset's originals, by the source's own. None are needed where they are equal. */
  stored?: ReadonlyMap<string, string>;
  probes?: Probe[];
}

export function sourceRecordFrom(draft: SourceRecordDraft, host: string, at: string): SourceRecord {
  const { id, path, whole, source, ctimes = [], stored, probes = [] } = draft;
  const files: RecordedFile[] = [];
  const folders: SourceRecord["folders"] = [];
  for (const [index, item] of source.items.entries()) {
    const { name, mtime_ms } = item;
    if (item.kind === "folder") {
      folders.push([name, mtime_ms]);
      continue;
    }
    const file: RecordedFile = [
      name,
      item.size,
      Number.isNaN(mtime_ms) ? null : mtime_ms,
      ctimes[index] ?? null,
    ];
    const other = stored?.get(name) ?? name;
    if (other !== name) {
      file.push(other);
    }
    files.push(file);
  }
  // A set that was given by one of its files lies all over their folder.
  const isSpread = files.length > 1 && folders.length === 0;
  return {
    id,
    host,
    path: isSpread ? source.base : path,
    base: source.base,
    at,
    whole,
    replaces: [],
    files,
    folders,
    probes: probes.map(([probe, name]) => [probe, stored?.get(name) ?? name]),
  };
}

function bytesOfFiles(files: readonly RecordedFile[]): number {
  return files.reduce((sum, [, size]) => sum + size, 0);
}

/**
 * Loose files are replaced only all together. Two acquisitions that share no more than a sidecar's
 * name are not versions of each other.
 */
function isVersionOf(newer: SourceRecord, keys: ReadonlySet<string>, older: SourceRecord): boolean {
  const shared = older.files.filter(([name]) => keys.has(keyOfName(older, name)));
  if (shared.length === older.files.length) {
    return true;
  }
  const smaller = Math.min(bytesOfFiles(older.files), bytesOfFiles(newer.files));
  return newer.whole && older.whole && shared.length > 0 && 2 * bytesOfFiles(shared) >= smaller;
}

function isKnown(
  sourceRecord: SourceRecord,
  key: number,
  around: readonly CatalogedSourceRecord[],
): boolean {
  const newest = newestFiles(around);
  return sourceRecord.files.every(([name, ...state]) => {
    const known = newest.get(keyOfName(sourceRecord, name));
    // The size and both times.
    return (
      known?.sourceRecord.key === key &&
      isDeepStrictEqual(known.file.slice(1, 4), state.slice(0, 3))
    );
  });
}

/** A clock that was put back must not make the newer look older. */
async function timeAfter(catalog: Catalog, around: readonly SourceRecord[]): Promise<string> {
  const latest = around.reduce((most, { at }) => Math.max(most, Date.parse(at) + 1), 0);
  return new Date(Math.max(latest, Date.parse(await catalog.now()))).toISOString();
}

export interface RecordOptions extends JobDestination {
  /** It is a new version of what lay there before. */
  isVersion: boolean;
}

export async function recordSource(
  vault: Vault,
  opened: OpenDataset,
  draft: SourceRecordDraft,
  options: RecordOptions,
): Promise<void> {
  const { catalog, dataset } = opened;
  const around = await sourceRecordsAround(catalog, draft.path, hostname());
  const sourceRecord = sourceRecordFrom(draft, hostname(), await timeAfter(catalog, around));
  if (options.isVersion) {
    const keys = new Set(sourceRecord.files.map(([name]) => keyOfName(sourceRecord, name)));
    const replaced = new Set(around.flatMap(({ replaces }) => replaces));

    const freed = new Set(around.filter((older) => older.freed).map(sourceKey));
    sourceRecord.replaces = around
      .filter((older) => !freed.has(sourceKey(older)))
      .filter((older) => older.key !== dataset.key && !replaced.has(older.id))
      .filter((older) => isVersionOf(sourceRecord, keys, older))
      .map(({ id }) => id);
  }
  if (!isKnown(sourceRecord, dataset.key, around)) {
    await addSourceRecord(catalog, dataset, sourceRecord, (session) =>
      checkNotWithdrawn(opened, session),
    );
  }
  await syncRecords(vault, opened, options);
}

/** Records that these files of a source record are about to be deleted. */
export async function recordFreedFiles(
  vault: Vault,
  opened: OpenDataset,
  { host, path, base, whole, folders }: SourceRecord,
  files: RecordedFile[],
): Promise<void> {
  const { catalog, dataset } = opened;
  const at = await timeAfter(catalog, await sourceRecordsAround(catalog, path, host));
  const sourceRecord: SourceRecord = {
    id: randomUUID(),
    host,
    path,
    base,
    at,
    whole,
    replaces: [],
    freed: true,
    files,
    folders,
    probes: [],
  };
  await addSourceRecord(catalog, dataset, sourceRecord, (session) =>
    checkNotWithdrawn(opened, session),
  );
  await syncRecords(vault, opened);
}
