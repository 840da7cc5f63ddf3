// Fetching a dataset that is one file, which may be larger than memory and may take several tries.

import { createHash } from "node:crypto";
import { rm, stat } from "node:fs/promises";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import { BadEntryError, MISMATCH } from "../../archive/copy/dataset-copy.ts";
import { hashFile, localFile, partsOf, type Readable } from "../../archive/large-file.ts";
import type { DatasetReader } from "../../archive/reader.ts";
import type { Entry } from "../../model/dataset.ts";
import { folderOf } from "../../model/dataset.ts";
import { partialBeside, writing } from "../../system/destination.ts";
import { ifAbsent, renamePatiently, writeSynced } from "../../system/durable.ts";

export type Step = "fetched" | "kept" | "differs";

async function sizeOf(path: string): Promise<number | undefined> {
  return (await writing(path, () => stat(path).catch(ifAbsent)))?.size;
}

/** Goes on from the end of the partial file, and gives the checksum of the whole. */
async function extend(
  reader: DatasetReader,
  file: Readable,
  partial: string,
  held: number,
): Promise<string> {
  const { archive, dataset } = reader;
  const hash = createHash("sha256");
  const meter = archive.meter("download", dataset.id, { files: 1, bytes: file.size });
  return meter.during(async () => {
    await writing(partial, () => writeSynced(partial, held > 0 ? "r+" : "w", []));
    for await (const part of partsOf(localFile(partial, held))) {
      archive.signal.throwIfAborted();
      hash.update(part);
      meter.add(0, part.length);
    }
    let at = held;
    for await (const part of partsOf(file, held)) {
      archive.signal.throwIfAborted();
      hash.update(part);
      await writing(partial, () => writeSynced(partial, "r+", [part], at));
      at += part.length;
      meter.add(0, part.length);
    }
    return hash.digest("hex");
  });
}

export async function fetchFile(
  reader: DatasetReader,
  entry: Entry,
  path: string,
  overwrite: boolean,
): Promise<Step> {
  const { archive, dataset } = reader;
  const key = `${folderOf(dataset)}/${entry.file_name}`;
  const wanted = entry.sha256 ?? entry.file_sha256;
  const size = await sizeOf(path);
  const there =
    size === undefined
      ? undefined
      : await writing(path, () => hashFile(localFile(path, size), archive));
  if (there !== undefined && there === wanted) {
    return "kept";
  }
  if (there !== undefined && wanted !== null && !overwrite) {
    return "differs";
  }
  if (entry.sha256 === null) {
    archive.warn(`${dataset.id} has no checksum in the catalog. It cannot be verified.`);
  }

  const partial = partialBeside(path, `${key} ${wanted}`);
  const fetch = async (copy: DatasetCopy, file: Readable): Promise<string> => {
    // Without a checksum nothing would show that the two halves do not belong together.
    const held = wanted === null ? 0 : ((await sizeOf(partial)) ?? 0);
    const from = held <= file.size ? held : 0;
    const checksum = await extend(reader, file, partial, from);
    if (checksum === wanted || (wanted === null && (await sizeOf(partial)) === file.size)) {
      return checksum;
    }
    await rm(partial, { force: true });
    if (from > 0) {
      return fetch(copy, file);
    }
    throw new BadEntryError(copy.label(entry.file_name), MISMATCH);
  };
  const got = await reader.fromAnyCopy(entry.file_name, (copy) =>
    copy.useFile(entry.file_name, (file) => fetch(copy, file)),
  );
  if (there === got || (there !== undefined && !overwrite)) {
    await rm(partial, { force: true });
    return there === got ? "kept" : "differs";
  }
  await writing(path, () => renamePatiently(partial, path));
  return "fetched";
}
