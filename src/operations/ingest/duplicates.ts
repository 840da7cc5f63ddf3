// Files whose bytes the archive has already. They are compared with it, and only their place is recorded.

import { randomUUID } from "node:crypto";
import { differingFiles, filePairs } from "../../archive/originals/compare.ts";
import { matchItems } from "../../archive/originals/match.ts";
import type { Originals } from "../../archive/originals/originals.ts";
import { openSourceFiles } from "../../archive/originals/source-files.ts";
import type { SourceRecordDraft } from "../../archive/records/source-records.ts";
import { recordSource } from "../../archive/records/source-records.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { NoDatasetError, requireDataset } from "../../catalog/datasets.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { probed } from "../../catalog/source-records.ts";
import type { TreeFile } from "../../disk/walk.ts";
import { DamageError, UnreachableError } from "../../model/errors.ts";
import type { Source } from "../../model/source.ts";
import type { IndexedFile, SourceRecord } from "../../model/source-record.ts";
import { storedName } from "../../model/source-record.ts";
import { nameIn } from "../../sources/file-tree.ts";
import { listItems, pathOfItem } from "../../sources/originals/items.ts";
import { LEAST_PROBED_BYTES, probeOf } from "../../sources/probe.ts";
import type { Batch, IngestRun } from "./run.ts";
import { hasChanged } from "./run.ts";

/** "unsound" means that a dataset should have had them, and is damaged or withdrawn. */
export type DuplicateStatus = "held" | "purged" | "unsound" | "unknown";

const MOST_CANDIDATES = 3;

interface Candidate {
  dataset: string;
  /** Each file's name among the dataset's originals. */
  storedNames(originals: Originals): Map<string, string>;
}

async function tryCandidate(
  run: IngestRun,
  { dataset: id, storedNames }: Candidate,
  draft: SourceRecordDraft,
  files: readonly TreeFile[],
): Promise<DuplicateStatus> {
  const { vault, archived, options } = run;
  if (archived.away) {
    throw new UnreachableError(
      `${draft.path} seems to be in ${id} already. ${archived.away.message}`,
    );
  }
  const catalog = archived.catalog as Catalog;
  try {
    const opened = { catalog, dataset: await requireDataset(catalog, id) };
    const originals = await openSourceFiles(vault, await DatasetSource.of(opened));
    const stored = storedNames(originals ?? { items: [] });
    const pairs = filePairs(draft.source).map(({ path, stored: name }) => ({
      path,
      stored: stored.get(name) ?? "",
    }));
    if ((await differingFiles(originals, pairs)).length > 0 || hasChanged(files)) {
      return "unknown";
    }
    if (!options.dryRun) {
      await recordSource(vault, opened, { ...draft, stored }, { isVersion: true });
    }
  } catch (error) {
    if (error instanceof DamageError) {
      vault.warn(`${draft.path} is stored anew, since ${id} is damaged. ${error.message}`);
    } else if (!(error instanceof NoDatasetError)) {
      throw error;
    }
    return "unsound";
  }
  run.report({ id, source: draft.path, status: "already_uploaded", files: files.length });
  return "held";
}

function draftOf(
  recordSource: Pick<Source, "path" | "members">,
  whole: boolean,
): SourceRecordDraft {
  const listed = listItems(recordSource, []);
  const { base, items, stamps } = listed;
  const ctimes = items.map((item) => stamps.get(pathOfItem(listed, item))?.ctimeMs ?? null);
  return { id: randomUUID(), path: recordSource.path, whole, source: { base, items }, ctimes };
}

/** For files of which only the times have changed, as after a restore or a change of owner. */
export async function recheck(
  run: IngestRun,
  files: readonly TreeFile[],
): Promise<DuplicateStatus> {
  const records = files.map(({ path }) => run.archived.recordOf(path));
  const sourceRecord = records[0]?.sourceRecord;
  const fits = (record: (typeof records)[number], at: number): boolean =>
    record?.sourceRecord.key === sourceRecord?.key &&
    record?.sourceRecord.path === sourceRecord?.path &&
    record?.file[1] === files[at]?.size;
  if (!sourceRecord || !records.every(fits)) {
    return "unknown";
  }
  const { path, whole, dataset } = sourceRecord;
  const members =
    path === files[0]?.path ? undefined : files.map((file) => nameIn({ root: path }, file.path));
  const draft = draftOf({ path, members }, whole);
  const storedNames = (): Map<string, string> =>
    new Map(
      files.map((file, at) => [
        nameIn({ root: draft.source.base }, file.path),
        storedName((records[at] as IndexedFile<SourceRecord>).file),
      ]),
    );
  return tryCandidate(run, { dataset, storedNames }, draft, files);
}

/** For files that are the same as others, wherever those lay. */
export async function findElsewhere(
  run: IngestRun,
  where: Pick<Source, "path" | "members">,
  { files, whole }: Batch,
): Promise<DuplicateStatus> {
  const { catalog, purged } = run.archived;
  const draft = draftOf(where, whole);
  const { items } = draft.source;
  const [probe, only] = probeOf(draft.source);
  let duplicateStatus: DuplicateStatus = "unknown";
  for (const { dataset, stored } of (catalog ? await probed(catalog, probe) : []).slice(
    -MOST_CANDIDATES,
  )) {
    const storedNames = (originals: Originals): Map<string, string> =>
      only
        ? new Map([[only, stored]])
        : new Map(
            matchItems(items, originals.items).map(({ item, original }) => [
              item.name,
              original?.name ?? "",
            ]),
          );
    const found = await tryCandidate(run, { dataset, storedNames }, draft, files);
    if (found === "held") {
      return found;
    }
    duplicateStatus = found === "unsound" ? found : duplicateStatus;
  }
  // Small files are alike too often for that to mean anything.
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const isSuspect = purged.hasProbe(probe) && (whole || bytes >= LEAST_PROBED_BYTES);
  return isSuspect && (await purged.hasContent(files, run.vault.signal))
    ? "purged"
    : duplicateStatus;
}
