// Writing a dataset's files and records into a store from elsewhere, as replication and repair both
// do.
import type { OpenDataset } from "../catalog/datasets.ts";
import { entriesOf } from "../catalog/datasets.ts";
import { type Entry, folderOf, keyOf } from "../model/dataset.ts";
import { DamageError, LocalError } from "../model/errors.ts";
import type { Store } from "../stores/store.ts";
import type { TransferOptions } from "./large-file.ts";
import { type Readable, sendFile, storedFile } from "./large-file.ts";
import { draftManifest, sealManifest } from "./manifest.ts";
import type { DatasetReader } from "./reader.ts";

export type StoredChecksum = { size: number; file_sha256: string };

export interface SendSteps extends TransferOptions {
  before?: () => Promise<unknown>;
}

/**
 * Stores a large file only if it matches its checksum. `before` runs once it does, before it gets
 * its name.
 */
export async function sendChecked(
  from: { file: Readable; label: string; checksum: string | null },
  to: Store,
  key: string,
  steps: SendSteps,
): Promise<StoredChecksum> {
  const approve = async (sha256: string): Promise<void> => {
    if (from.checksum !== null && sha256 !== from.checksum) {
      throw new DamageError(`${from.label} is damaged: its bytes do not match their checksum.`);
    }
    await steps.before?.();
  };
  const send = (): Promise<string> =>
    sendFile(to, key, from.file, {
      signal: steps.signal,
      writer: "copy",
      onBytes: steps.onBytes,
      approve,
    });
  // The second try reads everything again, and sends only the parts that come out otherwise.
  const file_sha256 = await send().catch((error: unknown) =>
    error instanceof DamageError ? send() : Promise.reject(error),
  );
  return { size: from.file.size, file_sha256 };
}

/** Copies a file dataset from whichever copy is whole. */
export function copyWholeFile(
  reader: DatasetReader,
  entry: Entry,
  to: Store,
  steps: SendSteps,
): Promise<StoredChecksum & { from: string }> {
  const key = keyOf(reader.dataset, entry.file_name);
  return reader
    .fromAnyCopy(entry.file_name, async (store, place) => {
      const stored = await store.stat(key);
      const label = `${key} in ${store.location}`;
      if (!stored) {
        throw new DamageError(`${label} is missing.`);
      }
      const checksum = entry.sha256 ?? (await reader.entryIn(place, entry)).file_sha256;
      const source = storedFile(store, key, stored.size);
      let readFailure: unknown;
      const read: Readable["read"] = (range, into) =>
        source.read(range, into).catch((error: unknown) => {
          readFailure = error;
          throw error;
        });
      try {
        return {
          ...(await sendChecked({ file: { ...source, read }, label, checksum }, to, key, steps)),
          from: store.location,
        };
      } catch (error) {
        throw error === readFailure || error instanceof DamageError
          ? error
          : new LocalError("", { cause: error });
      }
    })
    .catch((error: unknown) => Promise.reject(error instanceof LocalError ? error.cause : error));
}

/**
 * Writes a copy's manifest from the catalog, with the sizes and checksums in `changed` in place of
 * the recorded ones.
 */
export async function writeManifest(
  { catalog, dataset }: OpenDataset,
  store: Store,
  {
    copyKey,
    changed,
    signal,
  }: { copyKey?: number; changed: ReadonlyMap<string, StoredChecksum>; signal: AbortSignal },
): Promise<void> {
  async function* entries(): AsyncGenerator<Entry[]> {
    for await (const page of entriesOf(catalog, dataset, { metadata: true, copy: copyKey })) {
      yield page.map((entry) => ({ ...entry, ...changed.get(entry.file_name) }));
    }
  }
  await sealManifest(store, await draftManifest(store, dataset, entries(), signal));
  await store.sweep(folderOf(dataset), { keepParts: false });
}
