// Dropping an unfinished upload.

import { readAdoption } from "../archive/adoption.ts";
import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import { MANIFEST_NAME } from "../archive/manifest.ts";
import type { Vault } from "../archive/vault.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { findDataset } from "../catalog/datasets.ts";
import type { Job } from "../journal/job.ts";
import { firstIdOf, isSealed } from "../journal/job.ts";
import { InputError, messageOf, UnreachableError, VaultError } from "../model/errors.ts";
import { endJob } from "./end-job.ts";
import { JobRun } from "./job-run.ts";
import { checkNotAdopted, removeFiles } from "./remove-files.ts";
import { isUnchanged } from "./source-state.ts";

export interface CancelResult {
  id: string;
  /** "committed" means that the upload had finished after all, and nothing was removed. */
  status: "cancelled" | "committed";
  removed_files: number;
}

/** Taking the dataset's lock waits for a commit that is still under way on the server. */
function isCommitted(catalog: Catalog, job: Job): Promise<boolean> {
  return catalog.transaction(job.id, async (session) => {
    return (await findDataset(catalog, job.id, session))?.upload?.token === job.token;
  });
}

/** Without the catalog, only the store can show that nobody has committed the folder. */
async function checkUncommitted(
  job: Job,
  copy: DatasetCopy,
  force: boolean,
  failure: unknown,
): Promise<void> {
  // Once there is a manifest any PC may have committed it, and imagingDB commits without one.
  const mayBeCommitted = isSealed(job) || job.tookOver || (await copy.hasRecord(MANIFEST_NAME));
  if (job.state !== "committing" && (force || !mayBeCommitted)) {
    return;
  }
  const hint = job.state === "committing" ? "" : " --force removes it all the same.";
  const Kind = failure instanceof UnreachableError ? UnreachableError : VaultError;
  throw new Kind(
    `${messageOf(failure)} ${job.id} is stored and may be committed, so nothing is removed until the catalog can say.${hint}`,
  );
}

export async function cancelJob(run: JobRun, force: boolean): Promise<CancelResult> {
  const { job } = run;
  const committed: CancelResult = { id: job.id, status: "committed", removed_files: 0 };
  if (job.storeId === null) {
    return { ...committed, status: "cancelled" };
  }
  let catalog: Catalog | undefined;
  try {
    catalog = await run.catalog();
    if (await isCommitted(catalog, job)) {
      return committed;
    }
  } catch (error) {
    catalog = undefined;
    await checkUncommitted(job, await run.copy(), force, error);
  }
  if (
    !force &&
    job.state !== "cancelling" &&
    run.files.progress().files > 0 &&
    !isUnchanged(run.journal, job)
  ) {
    throw new InputError(
      `The source of ${job.id} is gone or has changed, so the store may hold the only copy. Add --force to remove it all the same.`,
    );
  }
  const copy = await run.copy();
  if (!force) {
    await checkNotAdopted(job, copy);
  }
  run.transitions.cancelling();
  const removed_files = await removeFiles(run, copy, catalog);
  if (catalog && (await isCommitted(catalog, job))) {
    return committed;
  }
  if (removed_files === 0 && (await readAdoption(copy, job.token))) {
    run.archive.warn(
      `Another PC has committed ${job.id}, so its files stay. \`framevault catalog rebuild\` records it here too.`,
    );
    return committed;
  }
  return { id: job.id, status: "cancelled", removed_files };
}

export async function cancel(vault: Vault, id: string, force = false): Promise<CancelResult> {
  const queued =
    vault.journal.find(id) ?? vault.journal.jobs().find((job) => firstIdOf(job) === id);
  if (!queued) {
    throw new InputError(
      `This PC has no unfinished upload ${id}. \`framevault status\` lists those it has.`,
    );
  }
  const lock = vault.journal.lock(queued);
  if (!lock) {
    throw new VaultError(`Another framevault on this PC is uploading ${id}. Stop that one first.`);
  }
  try {
    const job = vault.journal.reload(queued);
    if (!job) {
      throw new InputError(`The upload of ${id} has just ended.`);
    }
    const cancelled = await cancelJob(new JobRun(vault, job), force);
    await endJob(vault, job);
    return cancelled;
  } finally {
    lock.release();
  }
}
