// Bringing whatever is new in a tree into the archive.

import { hostname } from "node:os";
import { basename, dirname } from "node:path";
import { earlierUploads } from "../../archive/records/earlier-uploads.ts";
import { syncRecords } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import type { CatalogedSourceRecord } from "../../catalog/source-records.ts";
import { addSourceRecord, uploadsWithoutRecord } from "../../catalog/source-records.ts";
import { recordRun, treeName } from "../../disk/last-runs.ts";
import { openTree, rootOf } from "../../disk/open-tree.ts";
import type { TreeFile } from "../../disk/walk.ts";
import { NotRestingError, VaultError } from "../../model/errors.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import type { IndexedFile } from "../../model/source-record.ts";
import { pathKey } from "../../model/source-record.ts";
import { discover } from "../../sources/discovery/discover.ts";
import type { StateOf } from "../../sources/discovery/tiff-groups.ts";
import { isInside } from "../../sources/file-tree.ts";
import { tryLock } from "../../system/lock.ts";
import { naturalOrder, someOf } from "../../text/words.ts";
import { ArchivedIndex } from "./archived-index.ts";
import { finishJobs, queuedFiles } from "./jobs.ts";
import type { IngestOptions, IngestResult } from "./result.ts";
import { IngestRun } from "./run.ts";
import { Batches } from "./store-batches.ts";

/** Sorts the tree's files into `fresh` and the result's counts. Gives those that may be part of a source. */
async function sortFiles(run: IngestRun): Promise<TreeFile[]> {
  const { tree, archived, fresh, result } = run;
  const isQueued = queuedFiles(run);
  const usable: TreeFile[] = [];
  const hidden = new Map<string, string>();
  const purged: string[] = [];
  for (const file of tree.files) {
    let verdict = archived.verdictOn(file);
    if (
      verdict === "new" &&
      !archived.recordOf(file.path) &&
      archived.purged.layAt(file) &&
      run.isResting(file)
    ) {
      verdict = (await archived.purged.hasContent([file], run.vault.signal)) ? "purged" : verdict;
    }
    if (verdict === "archived") {
      result.unchanged_files++;
    } else if (verdict === "withdrawn") {
      const { path, dataset } = (archived.recordOf(file.path) as IndexedFile<CatalogedSourceRecord>)
        .sourceRecord;
      hidden.set(path, `its dataset ${dataset} is withdrawn`);
    } else if (verdict === "purged") {
      purged.push(file.path);
    } else if (isQueued(file.path)) {
      continue;
    } else {
      fresh.add(file);
    }
    if (verdict === "archived" || verdict === "new") {
      usable.push(file);
    }
  }
  for (const [folder, paths] of Map.groupBy(purged, (path) => dirname(path))) {
    const names = someOf(
      paths.map((path) => basename(path)),
      3,
    );
    result.skipped.push(
      paths.length === 1
        ? { path: paths[0] as string, reason: "it was purged" }
        : { path: folder, reason: `its files ${names} were purged` },
    );
  }
  for (const [path, reason] of hidden) {
    result.skipped.push({ path, reason });
  }
  return usable;
}

/** What earlier releases uploaded from this tree gets its source record now, and is not uploaded again. */
async function adoptEarlier(run: IngestRun): Promise<void> {
  const { vault, tree, archived, options } = run;
  const { catalog } = archived;
  if (!catalog || (await uploadsWithoutRecord(catalog)).every(({ host }) => host !== hostname())) {
    return;
  }
  const unknown = tree.files.filter((file) => archived.verdictOn(file) === "new");
  const near = new Set<string>();
  for (const { path } of unknown) {
    for (let up = path; !near.has(pathKey(up)); up = dirname(up)) {
      near.add(pathKey(up));
    }
  }
  const { sourceRecords, bare } = await earlierUploads(
    vault,
    catalog,
    ({ host, path }) => host === hostname() && near.has(pathKey(path)),
  );
  run.bare = bare;
  archived.add(sourceRecords);
  for (const { dataset: id, key, ...sourceRecord } of options.dryRun || archived.away
    ? []
    : sourceRecords) {
    await addSourceRecord(catalog, { id, key }, sourceRecord);
    await syncRecords(vault, { catalog, dataset: await requireDataset(catalog, id) });
  }
}

/** One bad source never stops the rest. */
async function guarded<T>(
  run: IngestRun,
  source: string,
  work: () => Promise<T>,
): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    run.vault.signal.throwIfAborted();
    if (error instanceof NotRestingError) {
      run.wait(source, error.message, error.untilMs);
    } else {
      run.fail(source, failureOf(error));
    }
    return undefined;
  }
}

async function storeFresh(run: IngestRun, usable: readonly TreeFile[]): Promise<void> {
  const { tree, archived, fresh, options } = run;
  const byPath = new Map(usable.map((file) => [file.path, file]));
  const fileAt = (path: string): TreeFile => byPath.get(path) as TreeFile;
  const stateOf: StateOf = (path) => ({
    isNew: fresh.has(fileAt(path)),
    isResting: run.isResting(fileAt(path)),
    source: archived.recordOf(path)?.sourceRecord.path,
  });
  const { axes, pattern, format } = options.defaults.source;
  const isFolderOne = (axes ?? pattern) !== undefined || format === "tif_folder";
  const { acquisitions, loose } = discover(tree.root, [...byPath.keys()], stateOf, isFolderOne);
  const batches = new Batches(run);
  const notSplit = new Map<string, string>();
  for (const { path, files: paths } of acquisitions) {
    const files = paths.map(fileAt);
    if (!files.some((file) => fresh.has(file))) {
      continue;
    }
    if (tree.pendingDelete.some((file) => isInside(file, path))) {
      run.wait(path, "`framevault free --delete` was stopped halfway here, and has to run again.");
      continue;
    }
    const reason = await guarded(run, path, () =>
      batches.acquisition({ path, files, whole: true }),
    );
    if (reason !== undefined) {
      notSplit.set(path, reason);
      loose.push(path);
    }
  }
  for (const [folder, paths] of Map.groupBy(loose.sort(naturalOrder), (path) => dirname(path))) {
    const files = paths.map(fileAt);
    if (files.some((file) => fresh.has(file))) {
      await guarded(run, folder, () => batches.loose(folder, files, notSplit));
    }
  }
}

async function ingestLocked(
  vault: Vault,
  root: string,
  options: IngestOptions,
): Promise<IngestResult> {
  const run = new IngestRun(vault, await openTree(vault, root, options), options);
  const { tree, result } = run;
  for (const { path, reason } of tree.unreadable) {
    run.fail(path, { kind: "failed", message: `Cannot read ${path}: ${reason}.` });
  }
  if (tree.pendingDelete.length > 0) {
    vault.warn(
      `\`framevault free --delete\` was stopped halfway in ${dirname(tree.pendingDelete[0] as string)}. Run it again.`,
    );
  }
  if (tree.files.length + tree.ours.length + tree.excluded.length === 0) {
    vault.warn(`${root} holds no file. If it is a share, is it mounted?`);
  }
  if (!options.dryRun) {
    await finishJobs(run);
  }
  run.archived = await ArchivedIndex.open(vault, root, options.dryRun);
  await adoptEarlier(run);
  const usable = await sortFiles(run);
  if (run.fresh.size > 0) {
    await storeFresh(run, usable);
  }
  if (run.archived.away) {
    vault.warn(`${run.archived.away.message} What is archived is known only from this PC's cache.`);
  }
  return result;
}

export async function ingest(
  vault: Vault,
  given: string,
  options: IngestOptions,
): Promise<IngestResult> {
  const root = rootOf(given);
  const lock = tryLock(vault.home, `ingest-${treeName(root)}`);
  if (!lock) {
    throw new VaultError(`Another framevault on this PC is ingesting ${root}.`);
  }
  try {
    const result = await ingestLocked(vault, root, options);
    if (!options.dryRun) {
      await recordRun(vault, root, worstOf(result.uploads));
    }
    return result;
  } catch (error) {
    if (!options.dryRun && !vault.signal.aborted) {
      await recordRun(vault, root, failureOf(error), true);
    }
    throw error;
  } finally {
    lock.release(false);
  }
}
