// Carrying datasets from one catalog to another: to a lab's new database, or into this PC's cache.

import { type Dataset, type EntryPages, eachEntry } from "../model/dataset.ts";
import { InputError, VaultError } from "../model/errors.ts";
import type { Catalog } from "./catalog.ts";
import { lastCheck, saveCheck } from "./checks.ts";
import { addFrames, commitDataset } from "./commit.ts";
import { type Copy, copiesOf, markShared, recordCopy } from "./copies.ts";
import {
  type CatalogedDataset,
  entriesOf,
  findDataset,
  lacksFrameRows,
  requireDataset,
} from "./datasets.ts";
import { recordedOriginals } from "./originals.ts";
import { DATASET_RECORDS, mergeRecords } from "./records.ts";
import { statusOfDataset } from "./status.ts";

export interface CopyOptions {
  /** False leaves the frame rows out, which only a cache may do. */
  frames: boolean;
  /**
   * The entries, where the caller has them closer at hand. They carry the checksums of the
   * dataset's first copy.
   */
  entries?: EntryPages;
}

/** The target has another dataset under this ID. */
export class IdConflictError extends InputError {}

async function isSame(
  from: Catalog,
  dataset: CatalogedDataset,
  to: Catalog,
  other: CatalogedDataset,
  deep: boolean,
): Promise<boolean> {
  if (dataset.upload || other.upload) {
    return dataset.upload?.token === other.upload?.token;
  }
  const isCorrected = (await statusOfDataset(from, dataset)) ?? (await statusOfDataset(to, other));
  const outline = ({ frames, storage_dir, description }: Dataset): string =>
    JSON.stringify([frames, storage_dir, !isCorrected && description]);
  if (outline(dataset) !== outline(other)) {
    return false;
  }
  if (!deep) {
    return true;
  }
  const theirs = eachEntry(entriesOf(to, other));
  for await (const { file_name, sha256 } of eachEntry(entriesOf(from, dataset))) {
    const { value } = await theirs.next();
    if (value?.file_name !== file_name || value.sha256 !== sha256) {
      return false;
    }
  }
  return true;
}

function latest(copy: Copy | undefined): string {
  return lastCheck([...(copy?.checks ?? []), ...(copy?.addressChecks ?? [])])?.checked_at ?? "";
}

async function copyCopyRecords(
  from: Catalog,
  dataset: CatalogedDataset,
  to: Catalog,
  target: CatalogedDataset,
  withFiles: "all" | "changed" | "none",
): Promise<void> {
  const known = await copiesOf(to, target);
  const copies = await copiesOf(from, dataset);
  const originals = await recordedOriginals(from, dataset);
  const copied = await recordedOriginals(to, target);
  for (const { key, store_id } of to.isCache ? known : []) {
    if (!copies.some((copy) => copy.store_id === store_id)) {
      await to.run("retireCopy", [key]);
    }
  }
  for (const copy of copies) {
    const duplicate = known.find(({ store_id }) => store_id === copy.store_id);
    if (originals.holders.has(copy.key) && !(duplicate && copied.holders.has(duplicate.key))) {
      await recordCopy(to, target, copy, [originals.entries]);
    }
    // Checksums change only with a check, so the side that has checked later has the right ones.
    const behind =
      !duplicate ||
      latest(duplicate) < latest(copy) ||
      (to.isCache && latest(duplicate) !== latest(copy));
    if (!behind && withFiles !== "all") {
      continue;
    }
    const key = await recordCopy(
      to,
      target,
      copy,
      withFiles === "none" ? [] : entriesOf(from, dataset, { copy: copy.key }),
    );
    if (copy.isShared !== (duplicate?.isShared ?? false)) {
      await markShared(to, key, copy.isShared);
    }
    for (const check of behind ? [...copy.checks, ...copy.addressChecks] : []) {
      await saveCheck(to, key, check);
    }
  }
}

/**
 * Adds what the target lacks of a dataset, its ancestors first. Safe to repeat. True if the dataset
 * itself was new there.
 */
export async function copyDataset(
  from: Catalog,
  to: Catalog,
  id: string,
  copyOptions: CopyOptions,
  lineage: readonly string[] = [],
): Promise<boolean> {
  if (lineage.includes(id)) {
    throw new VaultError(`${id} is its own ancestor in ${from.label}.`);
  }
  const dataset = await requireDataset(from, id);
  const isCache = to.isCache;
  if (dataset.parent !== null && !(await findDataset(to, dataset.parent))) {
    await copyDataset(from, to, dataset.parent, { frames: !isCache }, [...lineage, id]);
  }
  const [row] = await copiesOf(from, dataset);
  const entries = (): EntryPages =>
    copyOptions.entries ?? entriesOf(from, dataset, { metadata: true, copy: row?.key });
  const wanted = copyOptions.frames || !dataset.frames;
  const existing = await commitDataset(to, {
    dataset,
    entries: wanted ? entries() : undefined,
    row,
  });
  if (existing && !(await isSame(from, dataset, to, existing, !isCache))) {
    throw new IdConflictError(`${to.label} has another dataset under the ID ${id}.`);
  }
  const target = existing ?? (await requireDataset(to, id));
  const hollow = await lacksFrameRows({ catalog: to, dataset: target });
  if (hollow && wanted) {
    await to.transaction(id, async (session) => {
      if (!(await lacksFrameRows({ catalog: to, dataset: target }, session))) {
        return;
      }
      for await (const page of entries()) {
        await addFrames(session, target.frames_key as number, page);
      }
    });
  }
  await copyCopyRecords(from, dataset, to, target, hollow ? (wanted ? "all" : "none") : "changed");
  for (const kind of DATASET_RECORDS) {
    await mergeRecords(to, target, kind, await kind.inCatalog(from, dataset));
  }
  return !existing;
}
