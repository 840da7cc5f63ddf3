// A dataset's description in its own folder: a head, written last, and pages of entries named after
// their checksums.

import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import {
  type Dataset,
  type Entry,
  type EntryPages,
  folderOf,
  OUR_FOLDER,
} from "../model/dataset.ts";
import { DamageError, UnreachableError } from "../model/errors.ts";
import type { Store } from "../stores/store.ts";
import { sha256 } from "../system/checksum.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import { encodeRecord, readRecord } from "./record.ts";

export interface Manifest {
  /** The token of the claim that it was written under. */
  token: string;
  dataset: Dataset;
  pages: { name: string; sha256: string; size: number; entries: number }[];
}

const PAGE_CONCURRENCY = 4;

export function manifestKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/manifest.json`;
}

export function pageKey(folder: string, name: string): string {
  return `${folder}/${OUR_FOLDER}/${name}`;
}

export function isPageKey(key: string): boolean {
  return /\/\.framevault\/entries-[\da-f]{16}\.jsonl\.gz$/.test(key);
}

export function readManifest(store: Store, folder: string): Promise<Manifest | undefined> {
  return readRecord<Manifest>(store, manifestKey(folder));
}

/**
 * For the moment of a commit. `cancel` removes the manifest under the same lock, so only one of the
 * two succeeds.
 */
export async function confirmManifest(store: Store, { dataset, token }: Manifest): Promise<void> {
  if ((await readManifest(store, folderOf(dataset)))?.token === token) {
    return;
  }
  throw new UnreachableError(
    `The upload of ${dataset.id} in ${store.location} has just been cancelled by the PC that began it.`,
  );
}

/** Left by a PC that commits another's upload, perhaps to a catalog that the other cannot ask. */
export function adoptionKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/adopted.json`;
}

/** Writes the pages durably, and gives the head that `sealManifest` makes them count with. */
export async function draftManifest(
  store: Store,
  token: string,
  source: Dataset,
  entries: EntryPages,
  signal: AbortSignal,
): Promise<Manifest> {
  const {
    id,
    description,
    microscope,
    date_time,
    parent,
    storage_dir,
    metadata_json,
    frames,
    upload,
  } = source;
  const dataset = {
    id,
    description,
    microscope,
    date_time,
    parent,
    storage_dir,
    metadata_json,
    frames,
    upload,
  };
  const pages: Manifest["pages"] = [];
  let begun = 0;
  await forEachConcurrent(entries, PAGE_CONCURRENCY, signal, async (page) => {
    const index = begun++;
    const text = page.map((entry) => `${JSON.stringify(entry)}\n`).join("");
    // One chunk for all of it, since zlib waits for this thread between chunks.
    const bytes = await promisify(gzip)(text, { level: 1, chunkSize: text.length + 1024 });
    const checksum = sha256(bytes);
    const name = `entries-${checksum.slice(0, 16)}.jsonl.gz`;
    pages[index] = { name, sha256: checksum, size: bytes.length, entries: page.length };
    await store.put(pageKey(folderOf(dataset), name), bytes, { replace: true });
  });
  await store.flush();
  return { token, dataset, pages };
}

/** False if there is a manifest already and `replace` is not set. */
export async function sealManifest(
  store: Store,
  manifest: Manifest,
  { replace }: { replace: boolean },
): Promise<boolean> {
  const key = manifestKey(folderOf(manifest.dataset));
  const bytes = encodeRecord(manifest);
  const written = await (replace ? store.put(key, bytes, { replace }) : store.claim(key, bytes));
  await store.flush();
  return written;
}

export async function readPage(
  store: Store,
  { dataset }: Manifest,
  page: Manifest["pages"][number],
): Promise<Buffer> {
  const key = pageKey(folderOf(dataset), page.name);
  for (let reads = 1; ; reads++) {
    const bytes = await store.get(key);
    if (bytes && sha256(bytes) === page.sha256) {
      return bytes;
    }
    if (reads === 2) {
      throw new DamageError(
        `${key} in ${store.location} ${bytes ? "does not match its checksum" : "is missing"}.`,
      );
    }
  }
}

export async function* manifestEntries(store: Store, manifest: Manifest): AsyncGenerator<Entry[]> {
  for (const page of manifest.pages) {
    const text = (await promisify(gunzip)(await readPage(store, manifest, page))).toString();
    yield text
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }
}
