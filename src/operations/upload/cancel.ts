// Dropping an unfinished upload.

import type { Catalog } from "../../catalog/catalog.ts";
import { copiesOf } from "../../catalog/copies.ts";
import { findDataset } from "../../catalog/datasets.ts";
import type { Job } from "../../journal/job.ts";
import { InputError, messageOf, UnreachableError, VaultError } from "../../model/errors.ts";
import { inLanes } from "../../model/lanes.ts";
import { claimKey, dataFiles, readClaim } from "../../stores/claim.ts";
import { isPageKey, manifestKey } from "../../stores/manifest.ts";
import type { Store } from "../../stores/store.ts";
import type { Vault } from "../vault.ts";
import { catalogOf, folderOfJob, lockJob, storeOf } from "./job-places.ts";
import { isSealed, isUnchanged } from "./renew.ts";

export interface Cancelled {
  id: string;
  /** "committed" means that the upload had finished after all, and nothing was removed. */
  status: "cancelled" | "committed";
  removed_files: number;
}

/** Whether a committed dataset may rely on this folder. imagingDB does not record where its files are. */
async function isReliedOn(catalog: Catalog | undefined, job: Job, store: Store): Promise<boolean> {
  const dataset = catalog && (await findDataset(catalog, job.id));
  if (!catalog || !dataset) return false;
  return !dataset.upload || (await copiesOf(catalog, dataset)).some(({ store_id }) => store_id === store.id);
}

/** Removes what the job wrote, the manifest first and the claim last. Gives the number of data files. */
export async function removeFiles(vault: Vault, job: Job, store: Store, catalog: Catalog | undefined): Promise<number> {
  const folder = folderOfJob(job);
  if ((await readClaim(store, folder))?.token !== job.token) return 0;
  await store.remove(manifestKey(folder));
  await store.flush();
  const listing = await store.list(folder);
  const done = new Map([...vault.journal.done(job)].map(({ file_name, adopted }) => [file_name, !adopted]));
  // In a folder that was ours from the start, a file that the journal has not heard of yet is ours too.
  const isOurs = (name: string): boolean =>
    done.get(name) ??
    (!job.tookOver &&
      (vault.journal.planned(job, name) !== undefined || /^im_c\d+_z\d+_t\d+_p\d+\.(png|tif)$/.test(name)));
  const data = (await isReliedOn(catalog, job, store))
    ? []
    : [...dataFiles(listing, folder)].filter(([name]) => isOurs(name));
  const keys = [...data.map(([, { key }]) => key), ...listing.map(({ key }) => key).filter(isPageKey)];
  await inLanes(keys, store.concurrency, vault.signal, (key) => store.remove(key));
  await store.sweep(folder, { keepParts: false });
  await store.remove(claimKey(folder));
  await store.sweep(folder, { keepParts: true });
  return data.length;
}

/** The caller holds the job's lock. */
export async function cancelJob(vault: Vault, job: Job, force: boolean): Promise<Cancelled> {
  const result: Cancelled = { id: job.id, status: "cancelled", removed_files: 0 };
  if (job.storeId === null) return result;
  const sealed = isSealed(job);
  let catalog: Catalog | undefined;
  try {
    catalog = await catalogOf(vault, job);
    // Taking the dataset's lock waits for a commit that is still under way on the server.
    const reached = catalog;
    const dataset = await reached.driver.transaction(job.id, (session) => findDataset(reached, job.id, session));
    if (dataset?.upload?.token === job.token) return { ...result, status: "committed" };
  } catch (error) {
    catalog = undefined;
    // Once there is a manifest, this PC or a `catalog rebuild` elsewhere may have committed it.
    if (job.state === "committing" || (sealed && !force)) {
      const hint = job.state === "committing" ? "" : " --force removes it all the same.";
      const Kind = error instanceof UnreachableError ? UnreachableError : VaultError;
      throw new Kind(
        `${messageOf(error)} ${job.id} is stored and may be committed, so nothing is removed until the catalog can say.${hint}`,
      );
    }
  }
  if (!force && job.state !== "cancelling" && vault.journal.progress(job).files > 0 && !isUnchanged(vault, job)) {
    throw new InputError(
      `The source of ${job.id} is gone or has changed, so the store may hold the only copy. Add --force to remove it all the same.`,
    );
  }
  const store = await storeOf(vault, job);
  vault.journal.update(job, { state: "cancelling" });
  return { ...result, removed_files: await removeFiles(vault, job, store, catalog) };
}

export async function cancel(vault: Vault, id: string, force = false): Promise<Cancelled> {
  const queued = vault.journal.find(id);
  if (!queued)
    throw new InputError(`This PC has no unfinished upload ${id}. \`framevault status\` lists those it has.`);
  const lock = lockJob(vault, queued);
  if (!lock) throw new VaultError(`Another framevault on this PC is uploading ${id}. Stop that one first.`);
  try {
    const job = vault.journal.reload(queued);
    if (!job) throw new InputError(`The upload of ${id} has just ended.`);
    const cancelled = await cancelJob(vault, job, force);
    vault.journal.remove(job);
    return cancelled;
  } finally {
    lock.release();
  }
}
