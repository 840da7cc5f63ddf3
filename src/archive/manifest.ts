// A dataset's description in its own folder: a head, written last, and pages of entries named after
// their checksums.

import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import * as v from "valibot";
import type { FrameSummary } from "../model/dataset.ts";
import {
  type Dataset,
  type Entry,
  type EntryPages,
  isPlainName,
  OUR_FOLDER,
  tokenOf,
} from "../model/dataset.ts";
import { DamageError, UnreachableError } from "../model/errors.ts";
import { isObject } from "../model/json.ts";
import { COUNT, JSON_OBJECT, NULLABLE_TEXT, validateLines } from "../model/validate.ts";
import { sha256 } from "../system/checksum.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { Claim } from "./claim.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";
import { encodeRecord } from "./records/record.ts";

export interface Manifest {
  /** The token of the claim that it was written under. */
  token: string;
  dataset: Dataset;
  pages: { name: string; sha256: string; size: number; entries: number }[];
}

const MANIFEST = v.object({
  token: v.string(),
  dataset: v.object({
    id: v.string(),
    description: NULLABLE_TEXT,
    microscope: NULLABLE_TEXT,
    date_time: NULLABLE_TEXT,
    parent: NULLABLE_TEXT,
    storage_dir: v.string(),
    // imagingDB's rows can hold any JSON here, and nulls in their summary.
    metadata_json: v.custom<Dataset["metadata_json"]>((value) => value !== undefined),
    frames: v.nullable(v.custom<FrameSummary>(isObject)),
    upload: v.nullable(
      v.object({
        token: v.string(),
        fingerprint: v.string(),
        source: JSON_OBJECT,
        host: v.string(),
        uploaded_at: v.string(),
      }),
    ),
  }),
  pages: v.array(
    v.object({
      name: v.pipe(v.string(), v.check(isPlainName)),
      sha256: v.string(),
      size: COUNT,
      entries: COUNT,
    }),
  ),
});

const STORED = {
  file_name: v.string(),
  sha256: NULLABLE_TEXT,
  size: v.nullable(COUNT),
  file_sha256: NULLABLE_TEXT,
};
// The first release wrote no kind, since a dataset's files are all of one.
const FILE_ENTRY = v.object({ ...STORED, kind: v.optional(v.literal("file"), "file") });
const FRAME_ENTRY = v.object({
  ...STORED,
  kind: v.optional(v.literal("frame"), "frame"),
  channel_idx: v.number(),
  slice_idx: v.number(),
  time_idx: v.number(),
  pos_idx: v.number(),
  channel_name: NULLABLE_TEXT,
  metadata_json: NULLABLE_TEXT,
});

const PAGE_CONCURRENCY = 4;

export const MANIFEST_NAME = `${OUR_FOLDER}/manifest.json`;

export function pageName({ name }: { name: string }): string {
  return `${OUR_FOLDER}/${name}`;
}

export function isPageName(name: string): boolean {
  return /^\.framevault\/entries-[\da-f]{16}\.jsonl\.gz$/.test(name);
}

export function readManifest(copy: DatasetCopy): Promise<Manifest | undefined> {
  return copy.readRecord(MANIFEST_NAME, MANIFEST);
}

/**
 * For the moment of a commit. `cancel` removes the manifest under the same lock, so only one of the
 * two succeeds.
 */
export async function confirmManifest(
  copy: DatasetCopy,
  { dataset, token }: Manifest,
): Promise<void> {
  if ((await readManifest(copy))?.token !== token) {
    throw new UnreachableError(
      `The upload of ${dataset.id} in ${copy.location} has just been cancelled by the PC that began it.`,
    );
  }
}

/** A manifest counts unless the folder was taken from its writer before it was written. */
export async function validManifest(
  copy: DatasetCopy,
  claim: Claim | undefined,
): Promise<Manifest | undefined> {
  const manifest = await readManifest(copy);
  return !claim?.token || manifest?.token === claim.token ? manifest : undefined;
}

export async function sealManifest(copy: DatasetCopy, manifest: Manifest): Promise<void> {
  await copy.putRecord(MANIFEST_NAME, encodeRecord(MANIFEST, manifest));
  await copy.flush();
}

/** Writes the pages durably, and gives the head that `sealManifest` makes them count with. */
export async function draftManifest(
  copy: DatasetCopy,
  source: Dataset,
  entries: EntryPages,
  signal: AbortSignal,
): Promise<Manifest> {
  // The schema leaves out the keys of the catalog's rows.
  const dataset = v.parse(MANIFEST.entries.dataset, source);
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
    await copy.putRecord(pageName({ name }), bytes);
  });
  await copy.flush();
  return { token: tokenOf(dataset), dataset, pages };
}

export async function* manifestEntries(
  copy: DatasetCopy,
  manifest: Manifest,
): AsyncGenerator<Entry[]> {
  for (const page of manifest.pages) {
    const text = (
      await promisify(gunzip)(await copy.readRecordPage(pageName(page), page.sha256))
    ).toString();
    const schema = manifest.dataset.frames ? FRAME_ENTRY : FILE_ENTRY;
    const fail = (fault: string): Error =>
      new DamageError(
        `${page.name} of ${manifest.dataset.id} in ${copy.location} is damaged: ${fault}.`,
      );
    yield validateLines(schema, text, fail);
  }
}
