// An upload whose ID, or whose data, the catalog has already.
import { dataFiles } from "../../archive/claim.ts";
import { type CopyLocation, recorded, unrecorded } from "../../archive/copy-locations.ts";
import type { Manifest } from "../../archive/manifest.ts";
import { manifestEntries } from "../../archive/manifest.ts";
import { knownDamage } from "../../catalog/checks.ts";
import { copiesOf } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf } from "../../catalog/datasets.ts";
import { eachEntry, folderOf } from "../../model/dataset.ts";
import { DamageError, messageOf, UnreachableError } from "../../model/errors.ts";
import type { Plan } from "../../model/plan.ts";
import type { Store } from "../../stores/store.ts";
import { IdTakenError } from "./claim-folder.ts";
import type { JobRun } from "./job-run.ts";
import { removeFiles } from "./remove-files.ts";
import { isSameData } from "./same-data.ts";

export type UploadStatus = "uploaded" | "already_uploaded";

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
async function checkHeld(
  { archive, location: destination }: JobRun,
  opened: OpenDataset,
): Promise<void> {
  const { id } = opened.dataset;

  const copies = (await copiesOf(opened.catalog, opened.dataset)).sort(
    (a, b) => Number(b.location === destination) - Number(a.location === destination),
  );
  const places =
    copies.length > 0
      ? copies.map((copy) => recorded(archive.stores, copy))
      : [unrecorded(archive.stores, destination)];
  let away: unknown;
  for (const place of places) {
    try {
      const store = await place.open();
      if (knownDamage(place.copy) || !(await isComplete(opened, store, place))) {
        continue;
      }
      if (store.location !== destination) {
        archive.warn(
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
  run: JobRun,
  opened: OpenDataset,
): Promise<"already_uploaded"> {
  const { job } = run;
  await checkHeld(run, opened);
  const { dataset, catalog } = opened;
  const ignored = (["description", "microscope", "parent"] as const).filter(
    (key) => (job.request[key] ?? dataset[key]) !== dataset[key],
  );
  if (ignored.length > 0) {
    run.archive.warn(
      `${dataset.id} is committed with another ${ignored.join(" and ")}, which stays.`,
    );
  }
  if (job.storeId !== null) {
    await removeFiles(run, await run.store(), catalog);
  }
  return "already_uploaded";
}

export async function acceptExisting(
  run: JobRun,
  plan: Plan,
  { catalog, dataset }: OpenDataset,
): Promise<UploadStatus> {
  const { job } = run;
  // Another PC may have committed this job's manifest, and the source may have changed since.
  if (dataset.upload?.token === job.token && dataset.upload.fingerprint === plan.fingerprint) {
    return "uploaded";
  }
  if (!(await isSameData(run, plan, dataset, entriesOf(catalog, dataset)))) {
    throw new IdTakenError(
      `${job.id} is already in ${catalog.label}, with other data than ${job.request.source.path}. Choose another ID.`,
    );
  }
  return acceptDuplicate(run, { catalog, dataset });
}

/**
 * A finished upload of the same data, by this PC before it lost its journal or by another, needs
 * only its commit.
 */
export async function checkFinishedUpload(
  run: JobRun,
  plan: Plan,
  store: Store,
  manifest: Manifest,
): Promise<void> {
  const { job, folder } = run;
  const { id, upload } = manifest.dataset;
  if (
    id !== job.id ||
    !(await isSameData(run, plan, manifest.dataset, manifestEntries(store, manifest)))
  ) {
    throw new IdTakenError(
      `${store.location} already holds other data under ${job.id}, which ${upload?.host ?? "another PC"} uploaded. Choose another ID.`,
    );
  }
  const present = dataFiles(await store.list(folder), folder);
  for await (const { file_name, size } of eachEntry(manifestEntries(store, manifest))) {
    if (present.get(file_name)?.size === size) {
      continue;
    }
    throw new DamageError(
      `${store.location} holds a finished upload of ${job.id} whose ${file_name} is missing or damaged. Run \`framevault catalog rebuild\`, then \`framevault verify ${job.id} --repair\`.`,
    );
  }
}
