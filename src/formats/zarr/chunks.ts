// Finding and decoding the chunks that one plane of a Zarr array lies in. Rows and columns are the
// last two axes.

import { FormatError } from "../../model/errors.ts";
import { product } from "../../model/numbers.ts";
import type { Box } from "../../model/pixels.ts";
import type { ByteRange } from "../../system/local-file.ts";
import type { Bytes } from "../bytes.ts";
import { readMetadata, uint64 } from "../bytes.ts";
import { decodeBlosc, decompressExactly } from "../codecs.ts";
import { chunkBytes, type ZarrArray } from "./array.ts";

const INDEX_ENTRY_BYTES = 16;
const CASTAGNOLI = 0x82f63b78;
const CRC32C_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  let value = byte;
  for (let bit = 0; bit < 8; bit++) {
    value = (value >>> 1) ^ (value & 1 ? CASTAGNOLI : 0);
  }
  return value;
});

/** The part of a plane that one chunk holds. */
export interface PlanePart extends Box {
  /** The chunk's file, below the array's folder. */
  key: string;
  /** Its number in that file, which is 0 without shards. */
  slot: number;
  /** The plane's first sample in the decoded chunk, and the steps from there. All in samples. */
  start: number;
  rowStep: number;
  columnStep: number;
}

export function* partsOfPlane(array: ZarrArray, index: readonly number[]): Generator<PlanePart> {
  const { chunk, shard } = array;
  const steps = chunk.shape.map((_size, axis) =>
    product(
      chunk.order.slice(chunk.order.indexOf(axis) + 1).map((later) => chunk.shape[later] as number),
    ),
  );
  const [rowStep, columnStep] = steps.slice(-2) as [number, number];
  const [height, width] = array.shape.slice(-2) as [number, number];
  const [down, across] = chunk.shape.slice(-2) as [number, number];
  const fileShape = shard?.shape ?? chunk.shape;
  const start = index.reduce(
    (sum, at, axis) => sum + (at % (chunk.shape[axis] as number)) * (steps[axis] as number),
    0,
  );
  for (let y = 0; y < height; y += down) {
    for (let x = 0; x < width; x += across) {
      const corner = [...index, y, x];
      const key =
        array.keyPrefix +
        corner
          .map((at, axis) => Math.floor(at / (fileShape[axis] as number)))
          .join(array.separator);
      const slot = corner.reduce((sum, at, axis) => {
        const outer = fileShape[axis] as number;
        const inner = chunk.shape[axis] as number;
        return sum * (outer / inner) + Math.floor((at % outer) / inner);
      }, 0);
      yield {
        x,
        y,
        width: Math.min(across, width - x),
        height: Math.min(down, height - y),
        key,
        slot,
        start,
        rowStep,
        columnStep,
      };
    }
  }
}

function withoutChecksum(bytes: Buffer): Buffer {
  const content = bytes.subarray(0, -4);
  let crc = -1;
  for (const byte of content) {
    crc = (crc >>> 8) ^ (CRC32C_TABLE[(crc ^ byte) & 255] as number);
  }
  if (bytes.length < 4 || ~crc !== bytes.readInt32LE(content.length)) {
    throw new FormatError("a chunk or a shard's index does not match its checksum");
  }
  return content;
}

/** For each slot of a file, where its chunk lies. Undefined for a chunk that was never written. */
export function readChunkIndex(
  { shard, chunk }: ZarrArray,
  file: Bytes,
): (slot: number) => ByteRange | undefined {
  if (!shard) {
    return () => ({ start: 0, length: file.size });
  }
  const length =
    (INDEX_ENTRY_BYTES * product(shard.shape)) / product(chunk.shape) + (shard.hasChecksum ? 4 : 0);
  const stored = readMetadata(
    file,
    shard.indexAtStart ? 0 : Math.max(0, file.size - length),
    length,
  );
  const index = shard.hasChecksum ? withoutChecksum(stored) : stored;
  return (slot) => {
    const at = slot * INDEX_ENTRY_BYTES;
    return index.readBigInt64LE(at) === -1n
      ? undefined
      : { start: uint64(index, at), length: uint64(index, at + 8) };
  };
}

export async function decodeChunk(array: ZarrArray, stored: Buffer): Promise<Buffer> {
  const { codecs } = array.chunk;
  let bytes = stored;
  for (const [at, codec] of codecs.entries()) {
    const size =
      chunkBytes(array) + 4 * codecs.slice(at + 1).filter((later) => later === "crc32c").length;
    if (codec === "crc32c") {
      bytes = withoutChecksum(bytes);
    } else {
      bytes =
        codec === "blosc" ? await decodeBlosc(bytes, size) : decompressExactly(codec, bytes, size);
    }
  }
  if (bytes.length !== chunkBytes(array)) {
    throw new FormatError(`a chunk holds ${bytes.length} of its ${chunkBytes(array)} bytes`);
  }
  return bytes;
}
