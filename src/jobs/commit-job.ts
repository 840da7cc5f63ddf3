import { hostname } from "node:os";
import { writeAdoption } from "../archive/adoption.ts";
import { placeIn } from "../archive/copy-locations.ts";
import type { Manifest } from "../archive/manifest.ts";
import { confirmManifest, manifestEntries } from "../archive/manifest.ts";
import { originalsOfSealed } from "../archive/originals/store.ts";
import { updateCache } from "../catalog/cached.ts";
import { commitDataset, ParentMissingError } from "../catalog/commit.ts";
import type { CatalogedDataset } from "../catalog/datasets.ts";
import type { EntryPages } from "../model/dataset.ts";
import { UnreachableError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { Store } from "../stores/store.ts";
import type { UploadStatus } from "./existing.ts";
import { acceptExisting } from "./existing.ts";
import type { JobRun } from "./job-run.ts";

export async function commitJob(
  run: JobRun,
  plan: Plan,
  store: Store,
  manifest: Manifest,
): Promise<UploadStatus> {
  const { job, transitions } = run;
  const { dataset, token } = manifest;
  const catalog = await run.catalog();
  const isOwn = token === job.token && job.storeId !== null;
  const entries = (): EntryPages =>
    isOwn ? run.files.entries() : manifestEntries(store, manifest);
  const confirm = async (): Promise<void> => {
    await confirmManifest(store, manifest);
    if (!isOwn) {
      await writeAdoption(store, run.folder, { token, host: hostname(), catalog: catalog.label });
    }
  };
  const originals = await originalsOfSealed(store, manifest);
  if (isOwn) {
    transitions.committing();
  }
  let existing: CatalogedDataset | undefined;
  try {
    existing = await commitDataset(catalog, {
      dataset,
      entries: entries(),
      row: placeIn(store, true),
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
  await updateCache(run.catalogs, catalog, job.id, {
    frames: true,
    entries: entries(),
    address: job.destination.catalog,
  });
  return "uploaded";
}
