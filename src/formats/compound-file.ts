// Microsoft's compound files, as far as finding their streams. The libraries for it need the whole
// file in memory.

import { FormatError } from "../model/errors.ts";
import type { Bytes } from "./bytes.ts";
import { cutShort, readMetadata, readRange } from "./bytes.ts";

const END_OF_CHAIN = 0xfffffffa;
const ENTRY_BYTES = 128;
const MINI_SECTOR = 64;
const KIND = { storage: 1, stream: 2 };

/** The runs of a file that a stream consists of, each an offset and a length. */
export type Extents = [number, number][];

export function isCompoundFile(start: Buffer): boolean {
  return start.toString("hex", 0, 8) === "d0cf11e0a1b11ae1";
}

/** Where a run of a stream lies in the file. */
export function extentsWithin(extents: Extents, start: number, length: number): Extents {
  const found: Extents = [];
  let at = 0;
  for (const [offset, size] of extents) {
    const from = Math.max(start, at);
    const to = Math.min(start + length, at + size);
    if (to > from) {
      found.push([offset + from - at, to - from]);
    }
    at += size;
  }
  return found;
}

export function streamBytes(file: Bytes, extents: Extents): Bytes {
  const size = extents.reduce((sum, [, length]) => sum + length, 0);
  return {
    size,
    readInto(into, position) {
      if (position + into.length > size) {
        throw cutShort(size, position + into.length);
      }
      let done = 0;
      for (const [offset, length] of extentsWithin(extents, position, into.length)) {
        file.readInto(into.subarray(done, done + length), offset);
        done += length;
      }
    },
  };
}

function chainOf(table: Buffer, first: number, sectorSize: number, base: number): Extents {
  const extents: Extents = [];
  for (
    let sector = first, left = table.length / 4;
    sector < END_OF_CHAIN;
    sector = table.readUInt32LE(4 * sector)
  ) {
    if (4 * sector >= table.length || left-- === 0) {
      throw new FormatError("a chain of its sectors is broken");
    }
    const last = extents.at(-1);
    const offset = base + sector * sectorSize;
    if (last && last[0] + last[1] === offset) {
      last[1] += sectorSize;
    } else {
      extents.push([offset, sectorSize]);
    }
  }
  return extents;
}

function readSectorTable(bytes: Bytes, header: Buffer, sectorSize: number): Buffer {
  const sector = (number: number): Buffer =>
    readRange(bytes, (number + 1) * sectorSize, sectorSize);
  const wanted = header.readUInt32LE(44);
  if (wanted * sectorSize > bytes.size) {
    throw cutShort(bytes.size, wanted * sectorSize);
  }
  const parts: Buffer[] = [];
  for (let list = header.subarray(76), next = header.readUInt32LE(68); ;) {
    for (let at = 0; at < list.length && parts.length < wanted; at += 4) {
      parts.push(sector(list.readUInt32LE(at)));
    }
    if (parts.length === wanted) {
      return Buffer.concat(parts);
    }
    const more = sector(next);
    list = more.subarray(0, -4);
    next = more.readUInt32LE(sectorSize - 4);
  }
}

/** Gives a function for each stream that finds its extents, by its name without its storage's. */
export function listStreams(bytes: Bytes): Map<string, () => Extents> {
  const header = readRange(bytes, 0, 512);
  const sectorSize = 2 ** header.readUInt16LE(30);
  if (sectorSize !== 512 && sectorSize !== 4096) {
    throw new FormatError("its sectors have an impossible size");
  }
  const table = readSectorTable(bytes, header, sectorSize);
  const chain = (first: number): Extents => chainOf(table, first, sectorSize, sectorSize);
  const readChain = (first: number): Buffer => readMetadata(streamBytes(bytes, chain(first)));
  const directory = readChain(header.readUInt32LE(48));
  const miniTable = readChain(header.readUInt32LE(60));
  const streams = new Map<string, () => Extents>();
  for (let at = 0; at + ENTRY_BYTES <= directory.length; at += ENTRY_BYTES) {
    if (directory[at + 66] !== KIND.stream) {
      continue;
    }
    const first = directory.readUInt32LE(at + 116);
    const size = directory.readUInt32LE(at + 120);
    streams.set(directory.toString("utf16le", at, at + 64).replace(/\0.*/s, ""), () => {
      // Small streams lie inside the root's own.
      const whole =
        size >= header.readUInt32LE(56)
          ? chain(first)
          : chainOf(miniTable, first, MINI_SECTOR, 0).flatMap(([start, length]) =>
              extentsWithin(chain(directory.readUInt32LE(116)), start, length),
            );
      const extents = extentsWithin(whole, 0, size);
      const end = extents.reduce((most, [offset, length]) => Math.max(most, offset + length), 0);
      if (end > bytes.size || streamBytes(bytes, extents).size < size) {
        throw cutShort(bytes.size, end);
      }
      return extents;
    });
  }
  return streams;
}
