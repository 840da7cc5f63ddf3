// Changing a dataset's notes, and saving them beside each of its copies.

import { randomUUID } from "node:crypto";
import { hostname, userInfo } from "node:os";
import { updateCache } from "../../catalog/cached.ts";
import { copiesOf } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { revise } from "../../catalog/notes.ts";
import type { Job } from "../../journal/job.ts";
import { folderOf } from "../../model/dataset.ts";
import type { CatalogAddress } from "../../model/destination.ts";
import { messageOf, UnreachableError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import type { Change, Notes } from "../../model/notes.ts";
import type { Store } from "../../stores/store.ts";
import { isCopyIn, recorded, unrecorded } from "../copy-locations.ts";
import { hasHistory, storeHistory } from "../history.ts";
import type { StoreRegistry } from "../store-registry.ts";
import type { Vault } from "../vault.ts";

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
  afterwards?(store: Store): Promise<void>;
  /** A store that is open for writing already, perhaps with a job's own settings. */
  atHand?: Store;
}

/** Writes into each copy what the catalog has heard of the dataset since its commit. */
export async function saveToCopies(
  stores: StoreRegistry,
  opened: OpenDataset,
  { afterwards, atHand }: SaveOptions = {},
): Promise<SaveResult[]> {
  const { catalog, dataset } = opened;
  const copies = await copiesOf(catalog, dataset);
  const places =
    copies.length > 0 ? copies.map((copy) => recorded(stores, copy)) : [unrecorded(stores)];
  const saved: SaveResult[] = [];
  for (const address of (await hasHistory(opened)) ? places : []) {
    const result: SaveResult = { id: dataset.id, store: address.location, revisions: 0 };
    try {
      const folder = folderOf(dataset);
      if (!address.copy && (await (await address.open()).list(folder)).length === 0) {
        throw new UnreachableError(
          `${address.location} does not hold ${dataset.id}. Name its store with --store.`,
        );
      }
      const store =
        atHand && address.copy && isCopyIn(atHand, address.copy)
          ? atHand
          : await address.open(true);
      result.revisions = await storeHistory(opened, store);
      await afterwards?.(store);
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
  { stores, catalogs }: Pick<Vault, "stores" | "catalogs">,
  opened: OpenDataset,
  { address, atHand }: JobDestination = {},
): Promise<void> {
  const later = "`framevault meta sync` saves it there later.";
  try {
    for (const { store, error } of await saveToCopies(stores, opened, { atHand })) {
      if (error) {
        catalogs.warn(
          `The change is in the catalog, but not in ${store}: ${error.message} ${later}`,
        );
      }
    }
  } catch (error) {
    catalogs.warn(
      `The change is in the catalog, but not in the store: ${messageOf(error)} ${later}`,
    );
  }
  await updateCache(catalogs, opened.catalog, opened.dataset.id, { frames: false, address });
}

/** All of the changes are made or none. Those of a `job` are made once, however often it is resumed. */
export async function changeNotes(
  access: Pick<Vault, "stores" | "catalogs">,
  opened: OpenDataset,
  decide: (notes: Notes) => Change[],
  job?: Job,
): Promise<Change[]> {
  const stamp = { id: job?.token ?? randomUUID(), by: author() };
  const changes = await revise(opened.catalog, opened.dataset, stamp, decide);
  await syncRecords(access, opened, { address: job?.destination.catalog });
  return changes;
}
