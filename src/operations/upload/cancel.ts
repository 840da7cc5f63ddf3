// Dropping an unfinished upload.

import { claimKey, dataFiles, readClaim } from "../../archive/claim.ts";
import { isCopyIn } from "../../archive/copy-locations.ts";
import { adoptionKey, isPageKey, manifestKey } from "../../archive/manifest.ts";
import { readRecord } from "../../archive/record.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { copiesOf } from "../../catalog/copies.ts";
import { findDataset } from "../../catalog/datasets.ts";
import type { Job } from "../../journal/job.ts";
import { InputError, messageOf, UnreachableError, VaultError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import type { Vault } from "../vault/vault.ts";
import { catalogOf, folderOfJob, lockJob, storeOf } from "./job-places.ts";
import { isSealed, isUnchanged } from "./renew.ts";

export interface CancelResult {
  id: string;
  /** "committed" means that the upload had finished after all, and nothing was removed. */
  status: "cancelled" | "committed";
  removed_files: number;
}

/**
 * Removes the job's manifest under the dataset's lock, unless it has been committed. False if it
 * has.
 */
export function unseal(catalog: Catalog, job: Job, store: Store): Promise<boolean> {
  return catalog.driver.transaction(job.id, async (session) => {
    await catalog.refresh(session);
    if ((await findDataset(catalog, job.id, session))?.upload?.token === job.token) {
      return false;
    }
    await store.remove(manifestKey(folderOfJob(job)));
    await store.flush();
    return true;
  });
}

/**
 * Whether a committed dataset may rely on this folder. imagingDB does not record where its files
 * are.
 */
async function isReliedOn(catalog: Catalog | undefined, job: Job, store: Store): Promise<boolean> {
  const dataset = catalog && (await findDataset(catalog, job.id));
  if (!catalog || !dataset) {
    return false;
  }
  return (
    !dataset.upload ||
    (await copiesOf(catalog, dataset)).some(
      (copy) => isCopyIn(store, copy) || copy.store_id === store.id,
    )
  );
}

/**
 * Removes what the job wrote, the manifest first and the claim last. Gives the number of data
 * files.
 */
export async function removeFiles(
  vault: Vault,
  job: Job,
  store: Store,
  catalog: Catalog | undefined,
  force = false,
): Promise<number> {
  const folder = folderOfJob(job);
  if (!force && (await adoptionOf(job, store))) {
    return 0;
  }
  if ((await readClaim(store, folder))?.token !== job.token) {
    return 0;
  }
  if (catalog && !(await unseal(catalog, job, store))) {
    return 0;
  }
  for (const key of [manifestKey(folder), adoptionKey(folder)]) {
    await store.remove(key);
  }
  await store.flush();
  const listing = await store.list(folder);
  const done = new Map(
    [...vault.journal.done(job)].map(({ file_name, adopted }) => [file_name, !adopted]),
  );
  // In a folder that was ours from the start, a file that the journal has not heard of yet is ours
  // too.
  const isOurs = (name: string): boolean =>
    done.get(name) ??
    (!job.tookOver &&
      (vault.journal.planned(job, name) !== undefined ||
        /^im_c\d+_z\d+_t\d+_p\d+\.(png|tif)$/.test(name)));
  const data = (await isReliedOn(catalog, job, store))
    ? []
    : [...dataFiles(listing, folder)].filter(([name]) => isOurs(name));
  const keys = [
    ...data.map(([, { key }]) => key),
    ...listing.map(({ key }) => key).filter(isPageKey),
  ];
  await forEachConcurrent(keys, store.concurrency, vault.signal, (key) => store.remove(key));
  await store.sweep(folder, { keepParts: false });
  await store.remove(claimKey(folder));
  await store.sweep(folder, { keepParts: true });
  return data.length;
}

/** Taking the dataset's lock waits for a commit that is still under way on the server. */
function isCommitted(catalog: Catalog, job: Job): Promise<boolean> {
  return catalog.driver.transaction(job.id, async (session) => {
    await catalog.refresh(session);
    return (await findDataset(catalog, job.id, session))?.upload?.token === job.token;
  });
}

/** Without the catalog, only the store can show that nobody has committed the folder. */
async function checkUncommitted(
  job: Job,
  store: Store,
  force: boolean,
  failure: unknown,
): Promise<void> {
  // Once there is a manifest any PC may have committed it, and imagingDB commits without one.
  const mayBeCommitted =
    isSealed(job) ||
    job.tookOver ||
    (await store.stat(manifestKey(folderOfJob(job)))) !== undefined;
  if (job.state !== "committing" && (force || !mayBeCommitted)) {
    return;
  }
  const hint = job.state === "committing" ? "" : " --force removes it all the same.";
  const Kind = failure instanceof UnreachableError ? UnreachableError : VaultError;
  throw new Kind(
    `${messageOf(failure)} ${job.id} is stored and may be committed, so nothing is removed until the catalog can say.${hint}`,
  );
}

/** The caller holds the job's lock. */
export async function cancelJob(vault: Vault, job: Job, force: boolean): Promise<CancelResult> {
  const committed: CancelResult = { id: job.id, status: "committed", removed_files: 0 };
  if (job.storeId === null) {
    return { ...committed, status: "cancelled" };
  }
  let catalog: Catalog | undefined;
  try {
    catalog = await catalogOf(vault, job);
    if (await isCommitted(catalog, job)) {
      return committed;
    }
  } catch (error) {
    catalog = undefined;
    await checkUncommitted(job, await storeOf(vault, job), force, error);
  }
  if (
    !force &&
    job.state !== "cancelling" &&
    vault.journal.progress(job).files > 0 &&
    !isUnchanged(vault, job)
  ) {
    throw new InputError(
      `The source of ${job.id} is gone or has changed, so the store may hold the only copy. Add --force to remove it all the same.`,
    );
  }
  const store = await storeOf(vault, job);
  if (!force) {
    await checkNotAdopted(job, store);
  }
  vault.journal.update(job, { state: "cancelling" });
  const removed_files = await removeFiles(vault, job, store, catalog, force);
  return catalog && (await isCommitted(catalog, job))
    ? committed
    : { id: job.id, status: "cancelled", removed_files };
}

async function adoptionOf(
  job: Job,
  store: Store,
): Promise<{ host: string; catalog: string } | undefined> {
  const adoption = await readRecord<{ token: string; host: string; catalog: string }>(
    store,
    adoptionKey(folderOfJob(job)),
  );
  return adoption?.token === job.token ? adoption : undefined;
}

export async function checkNotAdopted(job: Job, store: Store): Promise<void> {
  const adoption = await adoptionOf(job, store);
  if (!adoption) {
    return;
  }
  throw new InputError(
    `${adoption.host} has committed this upload of ${job.id} to ${adoption.catalog}, so its files stay. \`framevault resume\` commits it here too.`,
  );
}

export async function cancel(vault: Vault, id: string, force = false): Promise<CancelResult> {
  const queued = vault.journal.find(id);
  if (!queued) {
    throw new InputError(
      `This PC has no unfinished upload ${id}. \`framevault status\` lists those it has.`,
    );
  }
  const lock = lockJob(vault, queued);
  if (!lock) {
    throw new VaultError(`Another framevault on this PC is uploading ${id}. Stop that one first.`);
  }
  try {
    const job = vault.journal.reload(queued);
    if (!job) {
      throw new InputError(`The upload of ${id} has just ended.`);
    }
    const cancelled = await cancelJob(vault, job, force);
    vault.journal.remove(job);
    return cancelled;
  } finally {
    lock.release();
  }
}
