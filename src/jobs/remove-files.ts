// Taking a job's files out of the store, unless a committed dataset may rely on them.

import { adoptionKey, readAdoption } from "../archive/adoption.ts";
import { claimKey, dataFiles, readClaim } from "../archive/claim.ts";
import { isCopyIn } from "../archive/copy-locations.ts";
import { isPageKey, manifestKey } from "../archive/manifest.ts";
import { originalsIn } from "../archive/originals/store.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { copiesOf } from "../catalog/copies.ts";
import { findDataset } from "../catalog/datasets.ts";
import type { Job } from "../journal/job.ts";
import { folderOfJob } from "../journal/job.ts";
import { InputError } from "../model/errors.ts";
import type { Store } from "../stores/store.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { JobRun } from "./job-run.ts";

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
  { job, folder, files, archive }: JobRun,
  store: Store,
  catalog: Catalog | undefined,
  force = false,
): Promise<number> {
  if (!force && (await readAdoption(store, folderOfJob(job), job.token))) {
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
  const done = new Map([...files.done()].map(({ file_name, adopted }) => [file_name, !adopted]));
  // In a folder that was ours from the start, a file that the journal has not heard of yet is ours
  // too.
  const isOurs = (name: string): boolean =>
    done.get(name) ??
    (!job.tookOver && (files.isPlanned(name) || /^im_c\d+_z\d+_t\d+_p\d+\.(png|tif)$/.test(name)));
  const reliedOn = await isReliedOn(catalog, job, store);
  const data = reliedOn ? [] : [...dataFiles(listing, folder)].filter(([name]) => isOurs(name));
  const keys = [
    ...data.map(([, { key }]) => key),
    ...listing.map(({ key }) => key).filter(isPageKey),
    ...(reliedOn
      ? []
      : originalsIn(listing, folder)
          .values()
          .map(({ key }) => key)),
  ];
  await forEachConcurrent(keys, store.concurrency, archive.signal, (key) => store.remove(key));
  await store.sweep(folder, { keepParts: false });
  await store.remove(claimKey(folder));
  await store.sweep(folder, { keepParts: true });
  return data.length;
}

export async function checkNotAdopted(job: Job, store: Store): Promise<void> {
  const adoption = await readAdoption(store, folderOfJob(job), job.token);
  if (!adoption) {
    return;
  }
  throw new InputError(
    `${adoption.host} has committed this upload of ${job.id} to ${adoption.catalog}, so its files stay. \`framevault resume\` commits it here too.`,
  );
}
