// An upload whose ID, or whose data, the catalog has already.
import { dataFiles } from "../../archive/claim.ts";
import { type CopyLocation, recorded, unrecorded } from "../../archive/copy-locations.ts";
import type { OpenDataset } from "../../archive/reader.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { knownDamage } from "../../catalog/checks.ts";
import { copiesOf } from "../../catalog/copies.ts";
import { type CatalogedDataset, entriesOf } from "../../catalog/datasets.ts";
import type { Job, Plan } from "../../journal/job.ts";
import { eachEntry, folderOf } from "../../model/dataset.ts";
import { DamageError, messageOf, UnreachableError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import type { Vault } from "../vault/vault.ts";
import { removeFiles } from "./cancel.ts";
import { IdTakenError } from "./claim-folder.ts";
import { storeOf } from "./job-places.ts";
import { isSameData } from "./plan-job.ts";

async function isComplete(
  { catalog, dataset }: OpenDataset,
  store: Store,
  { copy }: CopyLocation,
): Promise<boolean> {
  const present = dataFiles(await store.list(folderOf(dataset)), folderOf(dataset));
  for await (const { file_name, size } of eachEntry(
    entriesOf(catalog, dataset, { copy: copy?.key }),
  )) {
    const file = present.get(file_name);
    if (!file || file.size !== (size ?? file.size)) {
      return false;
    }
  }
  return true;
}

/**
 * People clear their disks on the word "already uploaded", so a row in the catalog is not enough.
 */
async function checkHeld(vault: Vault, job: Job, opened: OpenDataset): Promise<void> {
  const { id } = opened.dataset;
  const destination = job.destination.store ?? vault.defaultStore;
  const copies = (await copiesOf(opened.catalog, opened.dataset)).sort(
    (a, b) => Number(b.location === destination) - Number(a.location === destination),
  );
  const places =
    copies.length > 0
      ? copies.map((copy) => recorded(vault, copy))
      : [unrecorded(vault, destination)];
  let away: unknown;
  for (const place of places) {
    try {
      const store = await place.open();
      if (knownDamage(place.copy) || !(await isComplete(opened, store, place))) {
        continue;
      }
      if (store.location !== destination) {
        vault.warn(
          `${id} is in ${store.location}. \`framevault replicate\` copies it to ${destination}.`,
        );
      }
      return;
    } catch (error) {
      if (!(error instanceof UnreachableError)) {
        throw error;
      }
      away = error;
    }
  }
  if (away) {
    throw new UnreachableError(
      `${id} is in the catalog, and its files cannot be looked at. ${messageOf(away)}`,
    );
  }
  throw new DamageError(
    `${id} is in the catalog, but files of it are missing or damaged in ${places.map(({ location }) => location).join(" and ")}. Keep the source, and run \`framevault verify ${id} --repair --source-path\` with it.`,
  );
}

/** For a dataset that is known to hold the job's data. */
export async function acceptDuplicate(
  vault: Vault,
  job: Job,
  opened: OpenDataset,
): Promise<"already_uploaded"> {
  await checkHeld(vault, job, opened);
  const { dataset, catalog } = opened;
  const ignored = (["description", "microscope", "parent"] as const).filter(
    (key) => (job.request[key] ?? dataset[key]) !== dataset[key],
  );
  if (ignored.length > 0) {
    vault.warn(`${dataset.id} is committed with another ${ignored.join(" and ")}, which stays.`);
  }
  if (job.storeId !== null) {
    await removeFiles(vault, job, await storeOf(vault, job), catalog);
  }
  return "already_uploaded";
}

export async function acceptExisting(
  vault: Vault,
  job: Job,
  plan: Plan,
  catalog: Catalog,
  dataset: CatalogedDataset,
): Promise<"uploaded" | "already_uploaded"> {
  // Another PC may have committed this job's manifest, and the source may have changed since.
  if (dataset.upload?.token === job.token && dataset.upload.fingerprint === plan.fingerprint) {
    return "uploaded";
  }
  if (!(await isSameData(vault, job, plan, dataset, entriesOf(catalog, dataset)))) {
    throw new IdTakenError(
      `${job.id} is already in ${catalog.label}, with other data than ${job.request.source.path}. Choose another ID.`,
    );
  }
  return acceptDuplicate(vault, job, { catalog, dataset });
}
