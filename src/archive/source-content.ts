// Reading what a planned file is made from.

import type { FileRef, FileSource } from "../model/plan.ts";
import { blameSource } from "../sources/decode.ts";
import type { Runtime } from "../workers/runtime.ts";
import type { Readable } from "./large-file.ts";
import { hashFile, localFile } from "./large-file.ts";

export const HASH_CONCURRENCY = 16;

export function readableSource({ path, size }: FileRef): Readable {
  const file = localFile(path, size);
  return {
    size,
    read: (range, into) =>
      file.read(range, into).catch((error: unknown) => Promise.reject(blameSource(path, error))),
  };
}

/** The checksum that the catalog would hold for it. */
export async function sourceChecksum(
  { pool, signal }: Runtime,
  source: FileSource,
): Promise<string> {
  if (source.kind === "file") {
    return hashFile(readableSource(source.ref), { signal });
  }
  const { ref, shape } = source;
  const hashed = await pool
    .run("hashPixels", { ref, shape })
    .catch((error: unknown) => Promise.reject(blameSource(ref.file, error)));
  return hashed.sha256;
}
