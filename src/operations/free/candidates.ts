// Sorting a tree's files into what goes together, and finding what has to stay without reading anything.

import { dirname, join } from "node:path";
import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { sourceKey } from "../../catalog/source-records.ts";
import type { Tree, TreeFile } from "../../disk/walk.ts";
import { lookAt } from "../../disk/walk.ts";
import type { Failure } from "../../model/failure.ts";
import type { IndexedFile, RecordedFile } from "../../model/source-record.ts";
import { newestFiles, pathKey, storedName } from "../../model/source-record.ts";
import { pathExists } from "../../system/raw-names.ts";
import { naturalOrder, timeSpan } from "../../text/words.ts";

export interface CandidateFile extends TreeFile {
  /** Its name among the dataset's originals. */
  stored: string;
}

/** An acquisition, which goes whole or not at all, or those of one dataset's loose files that are old enough. */
export interface Candidate {
  path: string;
  dataset: string;
  whole: boolean;
  files: CandidateFile[];
  /** What the archive has recorded of each of them. */
  records: IndexedFile<CatalogedSourceRecord>[];
}

export interface Amount {
  path: string;
  /** Null for what is not archived. */
  id: string | null;
  files: number;
  bytes: number;
}

export interface Kept extends Amount {
  reason: string;
  /** Set where the reason is a fault, and no mere rule. */
  error?: Failure;
}

const NOT_ARCHIVED = "it is not in the archive; `framevault ingest` stores it";

export function amountOf(path: string, id: string | null, files: readonly TreeFile[]): Amount {
  const [only, another] = files;
  return {
    path: only && !another && id === null ? only.path : path,
    id,
    files: files.length,
    bytes: files.reduce((sum, { size }) => sum + size, 0),
  };
}

function faultOfFile(
  file: TreeFile,
  [, size, mtimeMs]: RecordedFile,
  olderThanMs: number,
): string | undefined {
  if (size !== file.size || (mtimeMs ?? file.mtimeMs) !== file.mtimeMs) {
    return "has changed since it was archived; `framevault ingest` stores it again";
  }
  return Date.now() - file.mtimeMs < olderThanMs
    ? `is not older than ${timeSpan(olderThanMs)}`
    : undefined;
}

type Member = IndexedFile<CatalogedSourceRecord> & { found: TreeFile };

/** Why an acquisition has to stay for the sake of a file that is not among those that would go. */
function faultOfRest(
  members: readonly Member[],
  unarchivedFiles: ReadonlyMap<string, string>,
): string | undefined {
  const { path } = (members[0] as Member).sourceRecord;
  const unarchived = unarchivedFiles.get(pathKey(path));
  if (unarchived) {
    return `${unarchived} may belong to it, and is not in the archive; \`framevault ingest\` stores it`;
  }
  const seen = new Set(members.map(({ found }) => pathKey(found.path)));
  for (const sourceRecord of new Set(members.map((member) => member.sourceRecord))) {
    for (const [name] of sourceRecord.files) {
      const other = join(sourceRecord.base, name);
      if (!seen.has(pathKey(other)) && pathExists(other) && lookAt(other)) {
        return `its file ${other} cannot go with it`;
      }
    }
  }
  return undefined;
}

/** For each folder, one of the files in or below it that the archive lacks. */
function unarchivedByFolder(paths: readonly string[]): Map<string, string> {
  const unarchivedFiles = new Map<string, string>();
  for (const path of paths) {
    for (let up = path; !unarchivedFiles.has(pathKey(up)); up = dirname(up)) {
      unarchivedFiles.set(pathKey(up), path);
    }
  }
  return unarchivedFiles;
}

export function findCandidates(
  tree: Tree,
  sourceRecords: readonly CatalogedSourceRecord[],
  olderThanMs: number,
): { candidates: Candidate[]; kept: Kept[] } {
  const newest = newestFiles(sourceRecords);
  const members: Member[] = [];
  const unknown: TreeFile[] = [];
  for (const found of tree.files) {
    const record = newest.get(pathKey(found.path));
    if (record) {
      members.push({ ...record, found });
    } else {
      unknown.push(found);
    }
  }
  const kept: Kept[] = [...Map.groupBy(unknown, ({ path }) => dirname(path))].map(
    ([folder, files]) => ({ ...amountOf(folder, null, files), reason: NOT_ARCHIVED }),
  );
  const unarchivedFiles = unarchivedByFolder(
    [...unknown, ...tree.unreadable].map(({ path }) => path),
  );
  const candidates: Candidate[] = [];
  for (const group of Map.groupBy(members, ({ sourceRecord }) =>
    sourceKey(sourceRecord),
  ).values()) {
    const { path, dataset } = (group[0] as Member).sourceRecord;
    const whole = group.some(({ sourceRecord }) => sourceRecord.whole);
    const faultOf = ({ found, file }: Member): string | undefined =>
      faultOfFile(found, file, olderThanMs);
    const culprit = whole ? group.find(faultOf) : undefined;
    const subject = culprit?.found.path === path ? "it" : culprit?.found.path;
    const ofAll = culprit
      ? `${subject} ${faultOf(culprit)}`
      : whole
        ? faultOfRest(group, unarchivedFiles)
        : undefined;
    const reasonOf = (member: Member): string | undefined =>
      ofAll ?? (faultOf(member) && `it ${faultOf(member)}`);
    for (const [reason, own] of Map.groupBy(group, reasonOf)) {
      const files = own.map(({ found, file }) => ({ ...found, stored: storedName(file) }));
      const where = !whole && files.length === 1 ? (files[0] as CandidateFile).path : path;
      if (reason) {
        kept.push({ ...amountOf(where, dataset, files), reason });
      } else {
        candidates.push({ path: where, dataset, whole, files, records: own });
      }
    }
  }
  return { candidates: candidates.sort((a, b) => naturalOrder(a.path, b.path)), kept };
}
