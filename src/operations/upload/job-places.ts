// A job's store, folder, catalog and lock.
import type { Catalog } from "../../catalog/catalog.ts";
import type { Job } from "../../journal/job.ts";
import { storageDir } from "../../model/dataset.ts";
import { UnreachableError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import { tryLock } from "../../system/lock.ts";
import type { Vault } from "../vault/vault.ts";

export function folderOfJob(job: Job): string {
  return storageDir(job.id, !job.request.source.asFile);
}

export function catalogOf(vault: Vault, job: Job): Promise<Catalog> {
  return vault.catalog({ place: job.destination.catalog, create: true });
}

export async function storeOf(vault: Vault, job: Job): Promise<Store> {
  const { destination } = job;
  const store = await vault.store(destination.store ?? vault.defaultStore, {
    write: true,
    destination,
  });
  if (job.storeId !== null && job.storeId !== store.id) {
    throw new UnreachableError(
      `${store.location} is not the store in which the upload of ${job.id} began. Mount that one there.`,
    );
  }
  // The permission to start a store is used up, or a later `resume` would write into a bare mount
  // point.
  if (destination.newStore) {
    vault.journal.update(job, { destination: { ...destination, newStore: undefined } });
  }
  return store;
}

/** Undefined if another process on this PC is working on the job. */
export function lockJob(vault: Vault, job: Job): { release(): void } | undefined {
  const lock = tryLock(vault.home, `job-${job.key}-${Date.parse(job.createdAt)}`);
  const isGone = (): boolean => {
    try {
      return !vault.journal.reload(job);
    } catch {
      return false;
    }
  };
  return lock && { release: () => lock.release(isGone()) };
}
