import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { sourceKey } from "../../catalog/source-records.ts";
import type { IndexedFile, RecordedFile, SourceRecord } from "../../model/source-record.ts";
import { isAtOrBelow, keyOfName, newestFiles } from "../../model/source-record.ts";
import { someOf, textOrder } from "../../text/words.ts";

// Choosing what comes back where several things have lain at one path.

type Recorded = IndexedFile<CatalogedSourceRecord>;

export interface Newest {
  sourceRecords: CatalogedSourceRecord[];
  /** By key. */
  files: Map<string, Recorded>;
}

export function hasAny(sourceRecord: SourceRecord, key: string): boolean {
  return sourceRecord.files.some(([name]) => isAtOrBelow(keyOfName(sourceRecord, name), key));
}

/** Those of its files whose path has other content now. A file that was restored keeps its size and time. */
function hiddenFiles(
  older: CatalogedSourceRecord,
  newest: ReadonlyMap<string, Recorded>,
): RecordedFile[] {
  return older.files.filter(([name, size, mtimeMs]) => {
    const now = newest.get(keyOfName(older, name));
    const [, newSize, newMtimeMs] = now?.file ?? [];
    const isAlike = newSize === size && Math.abs((newMtimeMs ?? 0) - (mtimeMs ?? 0)) < 1;
    return now?.sourceRecord.key !== older.key && !isAlike;
  });
}

/** A freed acquisition whose name has been used again stays out whole, as a replaced one does. */
function withoutOverwritten(current: readonly CatalogedSourceRecord[]): CatalogedSourceRecord[] {
  const newest = newestFiles(current);
  const overwritten = new Set(
    current
      .filter((older) => older.freed && older.whole && hiddenFiles(older, newest).length > 0)
      .map(sourceKey),
  );
  return current.filter((sourceRecord) => !overwritten.has(sourceKey(sourceRecord)));
}

/** Where a path was once a file and once a folder, the later of the two stays. */
function dropClashes(files: Map<string, Recorded>): void {
  const clashes: [above: string, below: string][] = [];
  for (const key of files.keys()) {
    for (let end = key.lastIndexOf("/"); end > 0; end = key.lastIndexOf("/", end - 1)) {
      if (files.has(key.slice(0, end))) {
        clashes.push([key.slice(0, end), key]);
      }
    }
  }
  const timeOf = (key: string): string => files.get(key)?.sourceRecord.at ?? "";
  for (const [above] of clashes.filter(([above, below]) => timeOf(above) < timeOf(below))) {
    files.delete(above);
  }
  for (const [, below] of clashes.filter(([above]) => files.has(above))) {
    files.delete(below);
  }
}

/**
 * A version that is replaced stays out whole, or its files would be mixed with the newer one's.
 * Whatever stays out and has no newer version is named.
 */
export function newestAt(
  key: string,
  all: readonly CatalogedSourceRecord[],
  warn: (message: string) => void,
): Newest {
  const replaced = new Set(all.flatMap(({ replaces }) => replaces));
  let sourceRecords = withoutOverwritten(all.filter(({ id }) => !replaced.has(id)));
  if (!sourceRecords.some((sourceRecord) => hasAny(sourceRecord, key))) {
    sourceRecords = all
      .toSorted((a, b) => textOrder(a.at, b.at))
      .filter((sourceRecord) => hasAny(sourceRecord, key))
      .slice(-1);
  }
  const files = newestFiles(sourceRecords);
  dropClashes(files);
  const freed = new Set(all.filter((sourceRecord) => sourceRecord.freed).map(sourceKey));
  for (const older of all) {
    const wasFreed = freed.has(sourceKey(older));
    const lost = (
      wasFreed
        ? hiddenFiles(older, files)
        : older.files.filter(([name]) => !files.has(keyOfName(older, name)))
    )
      .map(([name]) => name)
      .filter((name) => isAtOrBelow(keyOfName(older, name), key));
    if (lost.length > 0) {
      const what = wasFreed ? "Other data was freed earlier from" : "Only an earlier version has";
      warn(
        `${what} ${someOf(lost, 3)}. \`framevault restore ${older.dataset}\` brings that one back.`,
      );
    }
  }
  return { sourceRecords, files };
}
