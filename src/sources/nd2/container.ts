// An ND2 file is a row of named chunks, with a map of them at its end.

import type { Bytes } from "../../formats/bytes.ts";
import { paddedText, readMetadata, readRange, uint64 } from "../../formats/bytes.ts";

const MAGIC = 0x0abeceda;
const ALIGNMENT = 4096;
const MAP_SIGNATURE = "ND2 CHUNK MAP SIGNATURE 0000001!";

export interface Chunk {
  name: string;
  /** Of its data. */
  offset: number;
  length: number;
}

export function isNd2(start: Buffer): boolean {
  return start.length >= 4 && start.readUInt32LE() === MAGIC;
}

/** Undefined if no chunk begins there. */
export function chunkAt(bytes: Bytes, at: number): Chunk | undefined {
  const header = readRange(bytes, at, Math.max(16, Math.min(272, bytes.size - at)));
  if (!isNd2(header)) {
    return undefined;
  }
  const nameLength = header.readUInt32LE(4);
  return {
    name: paddedText(header, 16, nameLength),
    offset: at + 16 + nameLength,
    length: uint64(header, 8),
  };
}

/** Where each chunk begins, by its name. Undefined if the file was never closed. */
export function readChunkMap(bytes: Bytes): Map<string, number> | undefined {
  const tail = readRange(bytes, Math.max(0, bytes.size - 40), 40);
  const chunk =
    tail.toString("latin1", 0, 32) === MAP_SIGNATURE && uint64(tail, 32) < bytes.size - 16
      ? chunkAt(bytes, uint64(tail, 32))
      : undefined;
  if (!chunk || chunk.offset + chunk.length > bytes.size) {
    return undefined;
  }
  const data = readMetadata(bytes, chunk.offset, chunk.length);
  const offsets = new Map<string, number>();
  for (let at = 0; ;) {
    const end = data.indexOf("!", at) + 1;
    const name = data.toString("latin1", at, end);
    if (name === MAP_SIGNATURE) {
      return offsets;
    }
    if (end === 0 || end + 16 > data.length) {
      return undefined;
    }
    offsets.set(name, uint64(data, end));
    at = end + 16;
  }
}

/** Finds the chunks without the map. Of two with one name, the later counts. */
export function* walkChunks(
  bytes: Bytes,
  offsets: Map<string, number>,
): Generator<undefined, void> {
  for (let at = 0; at + 16 <= bytes.size;) {
    const chunk = chunkAt(bytes, at);
    const end = chunk ? chunk.offset + chunk.length : at + 1;
    if (chunk && end <= bytes.size) {
      offsets.set(chunk.name, at);
    }
    at = Math.ceil((end <= bytes.size ? end : at + 1) / ALIGNMENT) * ALIGNMENT;
    yield undefined;
  }
}
