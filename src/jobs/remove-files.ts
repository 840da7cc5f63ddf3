// Taking a job's files out of the store, unless a committed dataset may rely on them.

import { ADOPTION_NAME, readAdoption } from "../archive/adoption.ts";
import { assessCopies } from "../archive/assess/assess-copies.ts";
import { CLAIM_NAME, readClaim } from "../archive/claim.ts";
import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import { alreadyOpen, isCopyIn, recorded } from "../archive/copy/locate.ts";
import { isPageName, MANIFEST_NAME, readManifest, sealManifest } from "../archive/manifest.ts";
import type { ArchiveAccess } from "../archive/store-registry.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { copiesOf } from "../catalog/copies.ts";
import { findDataset } from "../catalog/datasets.ts";
import type { Session } from "../catalog/driver.ts";
import type { Job } from "../journal/job.ts";
import { InputError, unlessDamage } from "../model/errors.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { JobRun } from "./job-run.ts";

/**
 * Removes the job's manifest, unless a catalog has committed it. False if one has. This catalog is
 * asked under the dataset's lock, and any other has left its mark before it read the manifest.
 */
export async function unseal(
  catalog: Catalog | undefined,
  job: Job,
  copy: DatasetCopy,
): Promise<boolean> {
  const isAdopted = async (): Promise<boolean> =>
    (await readAdoption(copy, job.token)) !== undefined;
  const remove = async (session?: Session): Promise<boolean> => {
    const dataset = await (catalog && findDataset(catalog, job.id, session));
    if (dataset?.upload?.token === job.token || (await isAdopted())) {
      return false;
    }
    const manifest = await readManifest(copy).catch(unlessDamage);
    await copy.removeRecord(MANIFEST_NAME);
    await copy.flush();
    if (manifest && (await isAdopted())) {
      await sealManifest(copy, manifest);
      return false;
    }
    return true;
  };
  return catalog ? catalog.transaction(job.id, remove) : remove();
}

/**
 * Whether a committed dataset may rely on this folder. imagingDB does not record where its files
 * are.
 */
async function isReliedOn(
  archive: ArchiveAccess,
  catalog: Catalog | undefined,
  copy: DatasetCopy,
): Promise<boolean> {
  const dataset = catalog && (await findDataset(catalog, copy.dataset.id));
  if (!catalog || !dataset?.upload) {
    return dataset !== undefined;
  }
  const rows = await copiesOf(catalog, dataset);
  if (rows.some((row) => isCopyIn(copy.store, row) || row.store_id === copy.store.id)) {
    return true;
  }
  const among = [...rows.map((row) => recorded(archive, dataset, row)), alreadyOpen(copy)];
  const assessed = await assessCopies(archive, { catalog, dataset }, { evidence: "listed", among });
  return assessed.at(-1)?.sharedWith !== undefined;
}

/**
 * Removes what the job wrote, the manifest first and the claim last. Gives the number of data
 * files.
 */
export async function removeFiles(
  { job, files, archive }: JobRun,
  copy: DatasetCopy,
  catalog: Catalog | undefined,
): Promise<number> {
  if ((await readClaim(copy))?.token !== job.token || !(await unseal(catalog, job, copy))) {
    return 0;
  }

  const listing = await copy.list();
  const done = new Map([...files.done()].map(({ file_name, adopted }) => [file_name, !adopted]));
  // In a folder that was ours from the start, a file that the journal has not heard of yet is ours
  // too.
  const isOurs = (name: string): boolean =>
    done.get(name) ??
    (!job.tookOver && (files.isPlanned(name) || /^im_c\d+_z\d+_t\d+_p\d+\.(png|tif)$/.test(name)));
  const reliedOn = await isReliedOn(archive, catalog, copy);
  const data = reliedOn ? [] : [...listing.data.keys()].filter(isOurs);
  const entries = reliedOn ? [] : [...data, ...listing.originals.keys()];
  const { concurrency } = copy.store;
  await forEachConcurrent(entries, concurrency, archive.signal, (name) => copy.writer.remove(name));
  const records = [...listing.records].filter((name) => isPageName(name) || name === ADOPTION_NAME);
  await forEachConcurrent(records, concurrency, archive.signal, (name) => copy.removeRecord(name));
  await copy.sweep({ keepParts: false });
  await copy.removeRecord(CLAIM_NAME);
  await copy.sweep({ keepParts: true });
  return data.length;
}

export async function checkNotAdopted(job: Job, copy: DatasetCopy): Promise<void> {
  const adoption = await readAdoption(copy, job.token);
  if (!adoption) {
    return;
  }
  throw new InputError(
    `${adoption.host} has committed this upload of ${job.id} to ${adoption.catalog}, so its files stay. \`framevault resume\` commits it here too.`,
  );
}
