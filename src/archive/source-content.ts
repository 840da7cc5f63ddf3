// Reading what a planned file is made from.

import { joinCrcs } from "../formats/crc.ts";
import type { TarMember } from "../formats/tar.ts";
import { tarHeader, tarLayout } from "../formats/tar.ts";
import type { FileRef, FileSource, SourceItems } from "../model/plan.ts";
import { blameSource } from "../sources/decode.ts";
import type { Piece } from "../sources/originals/drafts.ts";
import { pathOfItem } from "../sources/originals/items.ts";
import { mapInOrder } from "../system/concurrency.ts";
import type { ByteRange } from "../system/local-file.ts";
import { readLocal } from "../system/local-file.ts";
import type { Runtime } from "../workers/runtime.ts";
import type { Readable } from "./large-file.ts";
import { hashFile } from "./large-file.ts";

export const HASH_CONCURRENCY = 16;

function readSourceFile(path: string, range: ByteRange, into: Buffer): Promise<Buffer> {
  return readLocal(path, range, into).catch((error: unknown) =>
    Promise.reject(blameSource(path, error)),
  );
}

function readableTar(folder: SourceItems): Readable {
  const { members, size } = tarLayout(folder.items);
  async function read({ start, length }: ByteRange, into: Buffer): Promise<Buffer> {
    const end = start + length;
    const bytes = into.subarray(0, length).fill(0);
    const first = Math.max(
      0,
      members.findLastIndex(({ headerAt }) => headerAt <= start),
    );
    for (let index = first; index < members.length; index++) {
      const { item, headerAt, contentAt } = members[index] as TarMember;
      if (headerAt >= end) {
        break;
      }
      if (contentAt > start) {
        tarHeader(item).copy(bytes, Math.max(0, headerAt - start), Math.max(0, start - headerAt));
      }
      const from = Math.max(start, contentAt);
      const to = Math.min(end, contentAt + (item.kind === "file" ? item.size : 0));
      if (to > from) {
        await readSourceFile(
          pathOfItem(folder, item),
          { start: from - contentAt, length: to - from },
          bytes.subarray(from - start),
        );
      }
    }
    return bytes;
  }
  return { size, read };
}

export function readableSource({ path, size, folder }: FileRef): Readable {
  return folder
    ? readableTar(folder)
    : { size, read: (range, into) => readSourceFile(path, range, into) };
}

const CRC_BATCH = { pieces: 256, bytes: 32 * 2 ** 20 };

/** The CRC-32 of each of these runs of a source's bytes. */
export async function sourceCrcs(
  { pool, signal }: Runtime,
  pieces: readonly Piece[],
): Promise<number[]> {
  const crcs = pieces.map(() => 0);
  const batches: (Piece & { index: number })[][] = [];
  let room = 0;
  for (const [index, piece] of pieces.entries()) {
    for (let done = 0; done < piece.length;) {
      if (room === 0 || batches.at(-1)?.length === CRC_BATCH.pieces) {
        batches.push([]);
        room = CRC_BATCH.bytes;
      }
      const length = Math.min(room, piece.length - done);
      batches.at(-1)?.push({ path: piece.path, offset: piece.offset + done, length, index });
      done += length;
      room -= length;
    }
  }

  const read = async (at: number): Promise<{ parts: (typeof batches)[number]; crcs: number[] }> => {
    const parts = batches[at] as (typeof batches)[number];
    return { parts, ...(await pool.run("crcs", { pieces: parts })) };
  };
  for await (const batch of mapInOrder(batches.length, 4, read)) {
    signal.throwIfAborted();
    for (const [at, { index, length }] of batch.parts.entries()) {
      crcs[index] = joinCrcs(crcs[index] as number, batch.crcs[at] as number, length);
    }
  }
  return crcs;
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
