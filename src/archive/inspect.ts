// Reading one stored frame and checking it.
import type { FileEntry } from "../model/dataset.ts";
import { DamageError } from "../model/errors.ts";
import type { Store } from "../stores/store.ts";
import { sha256 } from "../system/checksum.ts";
import type { WorkerPool } from "../workers/pool.ts";
import type { Inspection, InspectResult } from "../workers/tasks.ts";

export type Expectation = Omit<Inspection, "file">;
export type Found = InspectResult & { bytes?: Buffer };

/**
 * Undefined if the file is missing. Pass the result's bytes to `pool.recycle` when they are used.
 */
export async function inspectOnce(
  pool: WorkerPool,
  store: Store,
  key: string,
  expected: Expectation,
): Promise<Found | undefined> {
  if (store.readLocally) {
    return store.readLocally(key, (path) => pool.run("inspect", { ...expected, file: { path } }));
  }
  const bytes = await store.get(key);
  return bytes && pool.run("inspect", { ...expected, file: { bytes } }, bytes);
}

/**
 * Reads a second time before it calls a file damaged, since the fault may have happened on the way.
 */
export async function inspect(
  pool: WorkerPool,
  store: Store,
  key: string,
  expected: Expectation,
): Promise<Found | undefined> {
  const found = await inspectOnce(pool, store, key, expected);
  return found?.fault ? inspectOnce(pool, store, key, expected) : found;
}

/** A file that fits in memory. A second read tells a fault on the way from one in the store. */
export async function readChecked(store: Store, key: string, entry: FileEntry): Promise<Buffer> {
  for (let reads = 1; ; reads++) {
    const bytes = await store.get(key);
    if (bytes && sha256(bytes) === entry.sha256) {
      return bytes;
    }
    if (!bytes || reads === 2) {
      throw new DamageError(
        `${key} in ${store.location} is ${bytes ? "damaged: its bytes do not match their checksum" : "missing"}.`,
      );
    }
  }
}
