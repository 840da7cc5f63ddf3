import { dataFiles } from "../archive/claim.ts";
import type { CopyLocation } from "../archive/copy-locations.ts";
import { recorded, unrecorded } from "../archive/copy-locations.ts";
import { hasAll } from "../archive/originals/store.ts";
import { knownDamage } from "../catalog/checks.ts";
import { copiesOf } from "../catalog/copies.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { entriesOf } from "../catalog/datasets.ts";
import { recordedOriginals } from "../catalog/originals.ts";
import { acquisitionOf, eachEntry, folderOf } from "../model/dataset.ts";
import { DamageError, messageOf, UnreachableError } from "../model/errors.ts";
import type { Store } from "../stores/store.ts";
import type { JobRun } from "./job-run.ts";

async function isComplete(
  { catalog, dataset }: OpenDataset,
  store: Store,
  { copy }: CopyLocation,
): Promise<boolean> {
  const { entries } = await recordedOriginals(catalog, dataset);
  if (entries.length > 0 && !(await hasAll(store, folderOf(dataset), entries))) {
    return false;
  }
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
export async function completeCopy(
  { archive, location: destination }: Pick<JobRun, "archive" | "location">,
  opened: OpenDataset,
): Promise<CopyLocation> {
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
      return place;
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
  const remedy = acquisitionOf(opened.dataset).derivation
    ? `Run \`framevault verify ${id} --repair\`, or withdraw it and derive it again.`
    : `Keep the source, and run \`framevault verify ${id} --repair --source-path\` with it.`;
  throw new DamageError(
    `${id} is in the catalog, but files of it are missing or damaged in ${places.map(({ location }) => location).join(" and ")}. ${remedy}`,
  );
}
