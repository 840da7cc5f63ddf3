// Clearing a disk of what the archive is proved to hold.

import { hostname } from "node:os";
import { allSourceRecordsAround } from "../../archive/records/earlier-uploads.ts";
import { recordFreedFiles } from "../../archive/records/source-records.ts";
import { syncRecords } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { NoDatasetError, requireDataset } from "../../catalog/datasets.ts";
import { DatasetSource } from "../../catalog/source.ts";
import type { TreeOptions } from "../../disk/open-tree.ts";
import { openTree, rootOf } from "../../disk/open-tree.ts";
import type { Tree } from "../../disk/walk.ts";
import { causeOf, kindOf, VaultError } from "../../model/errors.ts";
import { tryLock } from "../../system/lock.ts";
import { naturalOrder } from "../../text/words.ts";
import type { Amount, Candidate, Kept } from "./candidates.ts";
import { amountOf, findCandidates } from "./candidates.ts";
import type { ProofRules } from "./proof.ts";
import { prove } from "./proof.ts";
import { ChangedError, putBack, Remover } from "./remove.ts";

export interface FreeOptions extends TreeOptions, ProofRules {
  olderThanMs: number;
  delete: boolean;
  onFreeable?(freeable: Freeable): void;
  onKept?(kept: Kept): void;
}

export interface Freeable extends Amount {
  /** Those that gave back every byte. */
  stores: string[];
}

export interface FreeResult {
  root: string;
  /** Whether what is freeable has been deleted. */
  deleted: boolean;
  freeable: Freeable[];
  kept: Kept[];
  /** Of all that is freeable. */
  files: number;
  bytes: number;
  kept_bytes: number;
}

/** What a run that was killed left halfway is put back, and has to be proved again like the rest. */
async function tidyTree(vault: Vault, root: string, options: FreeOptions): Promise<Tree> {
  const tree = await openTree(vault, root, options);
  if (!options.delete || tree.pendingDelete.length === 0) {
    return tree;
  }
  await putBack(tree.pendingDelete);
  return openTree(vault, root, options);
}

function leftAlone(tree: Tree, isDeleting: boolean): Kept[] {
  const kept = (path: string, reason: string, isFault = false): Kept => ({
    ...amountOf(path, null, []),
    reason,
    error: isFault ? { kind: "failed", message: `${path} stays: ${reason}.` } : undefined,
  });
  const halfway = isDeleting
    ? "a run that was stopped gave it this name, and its own name is taken"
    : "a run that was stopped gave it this name; --delete goes on from there";
  return [
    ...tree.skipped.map(({ path, reason }) => kept(path, reason)),
    ...tree.excluded.map((path) => kept(path, "it is excluded")),
    ...tree.unreadable.map(({ path, reason }) => kept(path, `it cannot be read: ${reason}`, true)),
    ...tree.pendingDelete.map((path) => kept(path, halfway, isDeleting)),
  ];
}

function keptFor(candidate: Candidate, error: unknown): Kept {
  const amount = amountOf(candidate.path, candidate.dataset, candidate.files);
  if (error instanceof ChangedError || error instanceof NoDatasetError) {
    return { ...amount, reason: error.message.replace(/\.$/, "") };
  }
  const reason =
    error instanceof VaultError
      ? error.message.replace(/\.$/, "")
      : `it cannot be deleted: ${causeOf(error)}`;
  return {
    ...amount,
    reason,
    error: { kind: kindOf(error), message: `${candidate.path} stays: ${reason}.` },
  };
}

/** It also fails if the dataset has been withdrawn meanwhile. */
async function recordFreed(
  vault: Vault,
  catalog: Catalog,
  { dataset, records }: Candidate,
): Promise<void> {
  const opened = { catalog, dataset: await requireDataset(catalog, dataset) };
  for (const [sourceRecord, own] of Map.groupBy(records, (record) => record.sourceRecord)) {
    await recordFreedFiles(
      vault,
      opened,
      sourceRecord,
      own.map(({ file }) => file),
    );
  }
}

async function freeLocked(vault: Vault, root: string, options: FreeOptions): Promise<FreeResult> {
  const tree = await tidyTree(vault, root, options);
  // Never the cache, which may not have heard of a purge.
  const catalog = await vault.catalogs.open();
  if (options.delete && catalog.hasDatasets) {
    await catalog.require("history");
  }
  const { sourceRecords, failures } = await allSourceRecordsAround(
    vault,
    catalog,
    root,
    hostname(),
  );
  const { candidates, kept } = findCandidates(tree, sourceRecords, options.olderThanMs);
  const result: FreeResult = {
    root,
    deleted: options.delete,
    freeable: [],
    kept: [],
    files: 0,
    bytes: 0,
    kept_bytes: 0,
  };
  const keep = (entry: Kept): void => {
    result.kept.push(entry);
    result.kept_bytes += entry.bytes;
    options.onKept?.(entry);
  };
  const unasked = failures.map((error) => ({
    ...amountOf(root, null, []),
    reason: error.message,
    error,
  }));
  for (const entry of [...leftAlone(tree, options.delete), ...kept, ...unasked].sort((a, b) =>
    naturalOrder(a.path, b.path),
  )) {
    keep(entry);
  }
  const remover = new Remover(tree);
  for (const candidate of candidates) {
    const amount = amountOf(candidate.path, candidate.dataset, candidate.files);
    try {
      // A run that was killed may not have saved its record in every copy.
      if (options.delete && candidate.records.some(({ sourceRecord }) => sourceRecord.freed)) {
        await syncRecords(vault, {
          catalog,
          dataset: await requireDataset(catalog, candidate.dataset),
        });
      }
      const source = await DatasetSource.open(catalog, candidate.dataset);
      await source.checkAvailable();
      const proof = await prove(vault, source, candidate, options);
      if ("reason" in proof) {
        keep({ ...amount, ...proof });
        continue;
      }
      // A proof can take hours.
      await source.checkAvailable();
      vault.signal.throwIfAborted();
      if (options.delete) {
        await remover.remove(candidate, () => recordFreed(vault, catalog, candidate));
      } else {
        remover.check(candidate);
      }
      result.freeable.push({ ...amount, ...proof });
      result.files += amount.files;
      result.bytes += amount.bytes;
      options.onFreeable?.({ ...amount, ...proof });
    } catch (error) {
      vault.signal.throwIfAborted();
      keep(keptFor(candidate, error));
    }
  }
  return result;
}

export async function free(vault: Vault, given: string, options: FreeOptions): Promise<FreeResult> {
  const lock = options.delete ? tryLock(vault.home, "free") : { release() {} };
  if (!lock) {
    throw new VaultError("Another framevault on this PC is freeing a disk.");
  }
  try {
    return await freeLocked(vault, rootOf(given), options);
  } finally {
    lock.release(false);
  }
}
