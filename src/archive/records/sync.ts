// Carrying a change to a dataset from the catalog to each of its copies.

import { randomUUID } from "node:crypto";
import { hostname, userInfo } from "node:os";
import { updateCache } from "../../catalog/cached.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { revise } from "../../catalog/notes.ts";
import type { Job } from "../../journal/job.ts";
import type { CatalogAddress } from "../../model/destination.ts";
import { UnreachableError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import type { Change, Notes } from "../../model/notes.ts";
import type { Store } from "../../stores/store.ts";
import { DatasetCopy } from "../copy/dataset-copy.ts";
import { isCopyIn, locateCopies } from "../copy/locate.ts";
import type { ArchiveAccess } from "../store-registry.ts";
import type { Vault } from "../vault.ts";
import { hasRecords, saveRecords } from "./life-cycle.ts";

export interface SaveResult {
  id: string;
  store: string;
  revisions: number;
  error?: Failure;
}

/** For a change, which the cache cannot take. */
export async function openToChange(vault: Vault, id: string): Promise<OpenDataset> {
  const catalog = await vault.catalogs.open();
  return { catalog, dataset: await requireDataset(catalog, id) };
}

export function author(): string {
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container can run under a user that has no name.
    return hostname();
  }
}

interface SaveOptions {
  afterwards?(copy: DatasetCopy): Promise<void>;
  /** A store that is open for writing already, perhaps with a job's own settings. */
  atHand?: Store;
}

/** Writes into each copy what the catalog has heard of the dataset since its commit. */
export async function saveToCopies(
  archive: ArchiveAccess,
  opened: OpenDataset,
  { afterwards, atHand }: SaveOptions = {},
): Promise<SaveResult[]> {
  const { dataset } = opened;
  const saved: SaveResult[] = [];
  for (const { row, location, open } of (await hasRecords(opened))
    ? await locateCopies(archive, opened)
    : []) {
    const result: SaveResult = { id: dataset.id, store: location, revisions: 0 };
    try {
      if (!row && (await (await open()).list()).objects.length === 0) {
        throw new UnreachableError(
          `${location} does not hold ${dataset.id}. Name its store with --store.`,
        );
      }
      const isAtHand = atHand && row && isCopyIn(atHand, row);
      const copy = isAtHand ? new DatasetCopy(archive, atHand, dataset, row) : await open(true);
      result.revisions = await saveRecords(opened, copy);
      await afterwards?.(copy);
    } catch (error) {
      result.error = failureOf(error);
    }
    saved.push(result);
  }
  return saved;
}

/** A job's catalog and store, which need not be this command's. */
export interface JobDestination {
  address?: CatalogAddress;
  atHand?: Store;
}

/** Carries a change from the catalog into the copies and the cache. A failure is only a warning. */
export async function syncRecords(
  vault: Vault,
  opened: OpenDataset,
  { address, atHand }: JobDestination = {},
): Promise<void> {
  const saved = await saveToCopies(vault, opened, { atHand }).catch((error: unknown) => [
    { store: "the store", error: failureOf(error) },
  ]);
  for (const { store, error } of saved) {
    if (error) {
      vault.warn(
        `The change is in the catalog, but not in ${store}: ${error.message} \`framevault meta sync\` saves it there later.`,
      );
    }
  }
  await updateCache(vault.catalogs, opened.catalog, opened.dataset.id, { frames: false, address });
}

/** All of the changes are made or none. Those of a `job` are made once, however often it is resumed. */
export async function changeNotes(
  vault: Vault,
  opened: OpenDataset,
  decide: (notes: Notes) => Change[],
  job?: Job,
): Promise<Change[]> {
  const stamp = { id: job?.token ?? randomUUID(), by: author() };
  const changes = await revise(opened.catalog, opened.dataset, stamp, decide);
  await syncRecords(vault, opened, { address: job?.destination.catalog });
  return changes;
}
