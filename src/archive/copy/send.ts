// Writing a dataset's files and records into a store from elsewhere, as replication and repair both
// do.

import type { OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf } from "../../catalog/datasets.ts";
import type { Entry } from "../../model/dataset.ts";
import { fileEntry } from "../../model/dataset.ts";
import { DamageError, LocalError } from "../../model/errors.ts";
import type { Readable, TransferOptions } from "../large-file.ts";
import { draftManifest, sealManifest } from "../manifest.ts";
import type { DatasetReader } from "../reader.ts";
import type { DatasetCopy } from "./dataset-copy.ts";
import { BadEntryError, MISMATCH } from "./dataset-copy.ts";

export type StoredChecksum = { size: number; file_sha256: string };

export interface SendSteps extends TransferOptions {
  before?: () => Promise<unknown>;
}

/**
 * Stores a large file only if it matches its checksum. `before` runs once it does, before it gets
 * its name. A second try sends only the parts that come out otherwise.
 */
export async function sendChecked(
  from: { file: Readable; label: string; checksum: string | null },
  to: DatasetCopy,
  name: string,
  { signal, onBytes, before }: SendSteps,
): Promise<StoredChecksum> {
  const approve = async (sha256: string): Promise<void> => {
    if (from.checksum !== null && sha256 !== from.checksum) {
      throw new BadEntryError(from.label, MISMATCH);
    }
    await before?.();
  };
  const options = { signal, writer: "copy", onBytes, approve };
  return { size: from.file.size, file_sha256: await to.writer.send(name, from.file, options) };
}

/** Copies a plain file from whichever copy is whole. */
export function copyWholeFile(
  reader: DatasetReader,
  entry: Entry,
  to: DatasetCopy,
  steps: SendSteps,
): Promise<StoredChecksum & { from: string }> {
  const name = entry.file_name;
  const send = async (
    copy: DatasetCopy,
    source: Readable,
  ): Promise<StoredChecksum & { from: string }> => {
    const checksum = entry.sha256 ?? (await reader.entryIn(copy, entry)).file_sha256;
    let readFailure: unknown;
    const read: Readable["read"] = (range, into) =>
      source.read(range, into).catch((error: unknown) => {
        readFailure = error;
        throw error;
      });
    try {
      const from = { file: { ...source, read }, label: copy.label(name), checksum };
      return { ...(await sendChecked(from, to, name, steps)), from: copy.location };
    } catch (error) {
      throw error === readFailure || error instanceof DamageError
        ? error
        : new LocalError("", { cause: error });
    }
  };
  return reader
    .fromAnyCopy(name, (copy) => copy.useFile(name, (source) => send(copy, source)))
    .catch((error: unknown) => Promise.reject(error instanceof LocalError ? error.cause : error));
}

/**
 * Writes a copy's manifest from the catalog, with the sizes and checksums in `changed` in place of
 * the recorded ones.
 */
export async function writeManifest(
  { catalog, dataset }: OpenDataset,
  copy: DatasetCopy,
  signal: AbortSignal,
  changed?: ReadonlyMap<string, StoredChecksum>,
): Promise<void> {
  async function* entries(): AsyncGenerator<Entry[]> {
    for await (const page of entriesOf(catalog, dataset, { metadata: true, copy: copy.row?.key })) {
      yield page.map((entry) => ({ ...entry, ...changed?.get(entry.file_name) }));
    }
  }
  await sealManifest(copy, await draftManifest(copy, dataset, entries(), signal));
  await copy.sweep({ keepParts: false });
}

/** The same sizes and checksums as pages of entries, for the catalog. */
export function pagesOf(changed: ReadonlyMap<string, StoredChecksum>): Entry[][] {
  const entries = [...changed].map(([name, sent]) => ({ ...fileEntry(name, null), ...sent }));
  return [...Map.groupBy(entries, (_entry, index) => Math.floor(index / 5000)).values()];
}
