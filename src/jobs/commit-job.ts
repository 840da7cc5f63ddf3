import { markAdopted } from "../archive/adoption.ts";
import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import { rowFor } from "../archive/copy/locate.ts";
import type { Manifest } from "../archive/manifest.ts";
import { confirmManifest, manifestEntries } from "../archive/manifest.ts";
import { originalsOfSealed } from "../archive/originals/store.ts";
import { updateCache } from "../catalog/cached.ts";
import { commitDataset, ParentMissingError } from "../catalog/commit.ts";
import type { CatalogedDataset } from "../catalog/datasets.ts";
import type { EntryPages } from "../model/dataset.ts";
import { UnreachableError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { UploadStatus } from "./existing.ts";
import { acceptExisting } from "./existing.ts";
import type { JobRun } from "./job-run.ts";

export async function commitJob(
  run: JobRun,
  plan: Plan,
  copy: DatasetCopy,
  manifest: Manifest,
): Promise<UploadStatus> {
  const { job, transitions } = run;
  const { dataset, token } = manifest;
  const catalog = await run.catalog();
  const isOwn = token === job.token && job.storeId !== null;
  const entries = (): EntryPages => (isOwn ? run.files.entries() : manifestEntries(copy, manifest));
  const confirm = async (): Promise<void> => {
    if (!isOwn) {
      await markAdopted(copy, token, catalog.label);
    }
    await confirmManifest(copy, manifest);
  };
  const originals = await originalsOfSealed(copy, manifest);
  if (isOwn) {
    transitions.committing();
  }
  let existing: CatalogedDataset | undefined;
  try {
    existing = await commitDataset(catalog, {
      dataset,
      entries: entries(),
      row: rowFor(copy, true),
      originals,
      confirm,
    });
  } catch (error) {
    if (!(error instanceof ParentMissingError)) {
      throw error;
    }
    transitions.commitRefused();
    const isQueued = dataset.parent !== null && run.journal.find(dataset.parent);
    throw isQueued
      ? new UnreachableError(`${job.id} is stored, and waits for its parent ${dataset.parent}.`)
      : error;
  }
  if (existing && existing.upload?.token !== token) {
    return acceptExisting(run, plan, { catalog, dataset: existing });
  }
  await updateCache(run.archive.catalogs, catalog, job.id, {
    frames: true,
    entries: entries(),
    address: job.destination.catalog,
  });
  return "uploaded";
}
