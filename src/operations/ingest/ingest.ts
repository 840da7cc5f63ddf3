// Bringing whatever is new in a tree into the archive.

import { hostname } from "node:os";
import { basename, dirname } from "node:path";
import { requireDataset } from "../../catalog/datasets.ts";
import type { RecordedPlacement } from "../../catalog/placements.ts";
import { addPlacement, unplacedUploads } from "../../catalog/placements.ts";
import { NotRestingError, VaultError } from "../../model/errors.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import type { IndexedFile } from "../../model/placement.ts";
import { pathKey } from "../../model/placement.ts";
import { discover } from "../../sources/discovery/discover.ts";
import type { StateOf } from "../../sources/discovery/tiff-groups.ts";
import { isInside } from "../../sources/file-tree.ts";
import { tryLock } from "../../system/lock.ts";
import { naturalOrder, someOf } from "../../text/words.ts";
import { spreadChange } from "../notes/change.ts";
import { earlierUploads } from "../placement/earlier.ts";
import { openTree, rootOf } from "../tree/open-tree.ts";
import type { TreeFile } from "../tree/walk.ts";
import type { Vault } from "../vault/vault.ts";
import { finishJobs, queuedFiles } from "./jobs.ts";
import { recordRun, treeName } from "./last-runs.ts";
import { Ledger } from "./ledger.ts";
import type { IngestOptions, IngestResult } from "./result.ts";
import { Round } from "./round.ts";
import { Batches } from "./store-batches.ts";

/** Sorts the tree's files into `fresh` and the result's counts. Gives those that may be part of a source. */
async function sortFiles(round: Round): Promise<TreeFile[]> {
  const { tree, ledger, fresh, result } = round;
  const isQueued = queuedFiles(round);
  const usable: TreeFile[] = [];
  const hidden = new Map<string, string>();
  const purged: string[] = [];
  for (const file of tree.files) {
    let verdict = ledger.verdictOn(file);
    if (
      verdict === "new" &&
      !ledger.recordOf(file.path) &&
      ledger.purged.layAt(file) &&
      round.isResting(file)
    ) {
      verdict = (await ledger.purged.hasContent([file], round.vault.signal)) ? "purged" : verdict;
    }
    if (verdict === "archived") {
      result.unchanged_files++;
    } else if (verdict === "withdrawn") {
      const { path, dataset } = (ledger.recordOf(file.path) as IndexedFile<RecordedPlacement>)
        .placement;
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

/** What earlier releases uploaded from this tree gets its placement now, and is not uploaded again. */
async function adoptEarlier(round: Round): Promise<void> {
  const { vault, tree, ledger, options } = round;
  const { catalog } = ledger;
  if (!catalog || (await unplacedUploads(catalog)).every(({ host }) => host !== hostname())) {
    return;
  }
  const unknown = tree.files.filter((file) => ledger.verdictOn(file) === "new");
  const near = new Set<string>();
  for (const { path } of unknown) {
    for (let up = path; !near.has(pathKey(up)); up = dirname(up)) {
      near.add(pathKey(up));
    }
  }
  const { placements, bare } = await earlierUploads(
    vault,
    catalog,
    ({ host, path }) => host === hostname() && near.has(pathKey(path)),
  );
  round.bare = bare;
  ledger.add(placements);
  for (const { dataset: id, key, ...placement } of options.dryRun || ledger.away
    ? []
    : placements) {
    await addPlacement(catalog, { id, key }, placement);
    await spreadChange(vault, { catalog, dataset: await requireDataset(catalog, id) });
  }
}

/** One bad source never stops the rest. */
async function guarded<T>(
  round: Round,
  source: string,
  work: () => Promise<T>,
): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    round.vault.signal.throwIfAborted();
    if (error instanceof NotRestingError) {
      round.wait(source, error.message, error.untilMs);
    } else {
      round.fail(source, failureOf(error));
    }
    return undefined;
  }
}

async function storeFresh(round: Round, usable: readonly TreeFile[]): Promise<void> {
  const { tree, ledger, fresh, options } = round;
  const byPath = new Map(usable.map((file) => [file.path, file]));
  const fileAt = (path: string): TreeFile => byPath.get(path) as TreeFile;
  const stateOf: StateOf = (path) => ({
    isNew: fresh.has(fileAt(path)),
    isResting: round.isResting(fileAt(path)),
    source: ledger.recordOf(path)?.placement.path,
  });
  const { axes, pattern, format } = options.defaults.source;
  const isFolderOne = (axes ?? pattern) !== undefined || format === "tif_folder";
  const { acquisitions, loose } = discover(tree.root, [...byPath.keys()], stateOf, isFolderOne);
  const batches = new Batches(round);
  const notSplit = new Map<string, string>();
  for (const { path, files: paths } of acquisitions) {
    const files = paths.map(fileAt);
    if (!files.some((file) => fresh.has(file))) {
      continue;
    }
    if (tree.doomed.some((file) => isInside(file, path))) {
      round.wait(
        path,
        "`framevault free --delete` was stopped halfway here, and has to run again.",
      );
      continue;
    }
    const reason = await guarded(round, path, () =>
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
      await guarded(round, folder, () => batches.loose(folder, files, notSplit));
    }
  }
}

async function ingestLocked(
  vault: Vault,
  root: string,
  options: IngestOptions,
): Promise<IngestResult> {
  const round = new Round(vault, await openTree(vault, root, options), options);
  const { tree, result } = round;
  for (const { path, reason } of tree.unreadable) {
    round.fail(path, { kind: "failed", message: `Cannot read ${path}: ${reason}.` });
  }
  if (tree.doomed.length > 0) {
    vault.warn(
      `\`framevault free --delete\` was stopped halfway in ${dirname(tree.doomed[0] as string)}. Run it again.`,
    );
  }
  if (tree.files.length + tree.ours.length + tree.excluded.length === 0) {
    vault.warn(`${root} holds no file. If it is a share, is it mounted?`);
  }
  if (!options.dryRun) {
    await finishJobs(round);
  }
  round.ledger = await Ledger.open(vault, root, options.dryRun);
  await adoptEarlier(round);
  const usable = await sortFiles(round);
  if (round.fresh.size > 0) {
    await storeFresh(round, usable);
  }
  if (round.ledger.away) {
    vault.warn(`${round.ledger.away.message} What is archived is known only from this PC's cache.`);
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
