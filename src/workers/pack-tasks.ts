// Reading the bytes of a source that are no frame's.

import { gzipSync } from "node:zlib";
import type { Bytes } from "../formats/bytes.ts";
import { readRange } from "../formats/bytes.ts";
import { extendCrc } from "../formats/crc.ts";
import { storedGzip, storedGzipBytes } from "../formats/gzip.ts";
import { causeOf, VaultError } from "../model/errors.ts";
import type { Piece } from "../sources/originals/drafts.ts";
import { RangeWatcher } from "../sources/range-watcher.ts";
import { sha256 } from "../system/checksum.ts";
import { scratchOf } from "./scratch.ts";

const CRC_STEP = 2 ** 20;
const SAMPLE_SIZE = 2 ** 15;
const SAMPLES = 4;

/** Tells the caller which of a task's many files could not be read. */
function readPieces<T>(pieces: readonly Piece[], read: (piece: Piece, bytes: Bytes) => T): T[] {
  const files = new RangeWatcher("", []);
  try {
    return pieces.map((piece) => {
      try {
        return read(piece, files.open(piece.path));
      } catch (cause) {
        throw new VaultError(`Cannot read ${piece.path}: ${causeOf(cause)}.`, { cause });
      }
    });
  } finally {
    files.close();
  }
}

function readPiece({ offset, every }: Piece, bytes: Bytes, into: Buffer): void {
  if (!every) {
    bytes.readInto(into, offset);
    return;
  }
  const { run, stride, skip } = every;
  const positionOf = (index: number): number => Math.floor(index / run) * stride + (index % run);
  const start = positionOf(skip);
  const span = readRange(bytes, offset + start, positionOf(skip + into.length - 1) + 1 - start);
  for (let done = 0; done < into.length;) {
    const from = positionOf(skip + done) - start;
    done += span.copy(into, done, from, from + run - ((skip + done) % run));
  }
}

/**
 * Deflate gains little on pixels that are compressed already, and would take most of such an
 * upload's time.
 */
function isWorthCompressing(content: Buffer): boolean {
  if (content.length <= SAMPLES * SAMPLE_SIZE) {
    return true;
  }
  const step = Math.floor(content.length / SAMPLES);
  const sample = Buffer.concat(
    Array.from({ length: SAMPLES }, (_, at) =>
      content.subarray(at * step, at * step + SAMPLE_SIZE),
    ),
  );
  return gzipSync(sample, { level: 1 }).length < 0.9 * sample.length;
}

export const packTasks = {
  pack({ pieces }: { pieces: Piece[] }): { bytes: Uint8Array; sha256: string; crcs: number[] } {
    const size = pieces.reduce((sum, { length }) => sum + length, 0);
    const room = scratchOf(size + storedGzipBytes(size));
    const content = room.subarray(0, size);
    let at = 0;
    const crcs = readPieces(pieces, (piece, file) => {
      const part = content.subarray(at, at + piece.length);
      at += piece.length;
      readPiece(piece, file, part);
      return extendCrc(0, part);
    });
    const bytes = isWorthCompressing(content)
      ? gzipSync(content, { level: 2, chunkSize: size + 2 ** 14 })
      : storedGzip(content, room.subarray(size));
    // The header names the system, and a pack that is made again elsewhere has to be the same.
    bytes[9] = 255;
    return { bytes, sha256: sha256(bytes), crcs };
  },

  crcs({ pieces }: { pieces: Piece[] }): { crcs: number[] } {
    const crcs = readPieces(pieces, ({ offset, length }, file) => {
      let crc = 0;
      for (let done = 0; done < length; done += CRC_STEP) {
        const part = scratchOf(Math.min(CRC_STEP, length - done));
        file.readInto(part, offset + done);
        crc = extendCrc(crc, part);
      }
      return crc;
    });
    return { crcs };
  },
};
