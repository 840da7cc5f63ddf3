// A CZI file is a row of segments. A directory lists those that hold pixels.

import type { Bytes } from "../../formats/bytes.ts";
import {
  paddedText,
  readMetadata,
  readRange,
  uint64,
  unlessMalformed,
} from "../../formats/bytes.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";

const HEADER_BYTES = 32;
const DIMENSION_BYTES = 20;
const MOST_DIMENSIONS = 40;

export interface Dimension {
  start: number;
  size: number;
  storedSize: number;
}

export interface Subblock {
  offset: number;
  pixelType: number;
  compression: number;
  part: number;
  isPyramid: boolean;
  dimensions: Map<string, Dimension>;
}

export interface CziIndex {
  subblocks: Subblock[];
  metadataAt: number;
}

export function isCzi(start: Buffer): boolean {
  return start.toString("latin1", 0, 10) === "ZISRAWFILE";
}

function segmentAt(bytes: Bytes, at: number, id: string, length: number): Buffer {
  const header = readRange(bytes, at, length);
  if (paddedText(header, 0, 16) !== id) {
    throw new FormatError(`it has no ${id} segment at byte ${at}`);
  }
  return header;
}

function entryLength(start: Buffer): number {
  const dimensions = start.readUInt32LE(28);
  if (start.toString("latin1", 0, 2) !== "DV" || dimensions > MOST_DIMENSIONS) {
    throw new FormatError("an entry of its directory is garbled");
  }
  return 32 + DIMENSION_BYTES * dimensions;
}

function readEntry(bytes: Bytes, at: number): { subblock: Subblock; length: number } {
  const entry = readRange(bytes, at, entryLength(readRange(bytes, at, 32)));
  const dimensions = new Map<string, Dimension>();
  for (let own = 32; own < entry.length; own += DIMENSION_BYTES) {
    dimensions.set(paddedText(entry, own, 4), {
      start: entry.readInt32LE(own + 4),
      size: entry.readInt32LE(own + 8),
      storedSize: entry.readInt32LE(own + 16),
    });
  }
  const subblock = {
    pixelType: entry.readInt32LE(2),
    offset: uint64(entry, 6),
    part: entry.readInt32LE(14),
    compression: entry.readInt32LE(18),
    isPyramid: entry[22] !== 0,
    dimensions,
  };
  return { subblock, length: entry.length };
}

/** Throws if the directory is lost, or was being rewritten. */
export function readDirectory(bytes: Bytes): CziIndex {
  const header = readRange(bytes, 0, 112);
  if (header.readInt32LE(80) !== 0) {
    throw new UnsupportedError("it is one part of a CZI set of several files, which is not read");
  }
  if (header.readInt32LE(100) !== 0 || uint64(header, 84) === 0) {
    throw new FormatError("it was never closed");
  }
  const start = uint64(header, 84);
  const subblocks: Subblock[] = [];
  let at = start + 160;
  for (
    let left = segmentAt(bytes, start, "ZISRAWDIRECTORY", 36).readUInt32LE(32);
    left > 0;
    left--
  ) {
    const { subblock, length } = readEntry(bytes, at);
    if (subblock.part !== 0) {
      throw new UnsupportedError("it is a CZI set of several files, which is not read");
    }
    subblocks.push(subblock);
    at += length;
  }
  return { subblocks, metadataAt: uint64(header, 92) };
}

/** Finds the whole subblocks without the directory, each by its own copy of its entry. */
export function* walkSegments(bytes: Bytes): Generator<undefined, CziIndex> {
  const index: CziIndex = { subblocks: [], metadataAt: 0 };
  for (let at = 0; at + HEADER_BYTES <= bytes.size;) {
    const header = readRange(bytes, at, HEADER_BYTES);
    const id = paddedText(header, 0, 16);
    const isWhole =
      /^(ZISRAW|DELETED)/.test(id) && at + HEADER_BYTES + uint64(header, 24) <= bytes.size;
    const entry =
      isWhole && id === "ZISRAWSUBBLOCK" && unlessMalformed(() => readEntry(bytes, at + 48));
    if (entry) {
      index.subblocks.push({ ...entry.subblock, offset: at });
    }
    if (isWhole && id === "ZISRAWMETADATA") {
      index.metadataAt = at;
    }
    at += HEADER_BYTES + (isWhole ? uint64(header, 16) : 0);
    yield undefined;
  }
  return index;
}

export function readDocument(bytes: Bytes, at: number): string {
  const length = segmentAt(bytes, at, "ZISRAWMETADATA", 36).readUInt32LE(32);
  return readMetadata(bytes, at + 288, length)
    .toString()
    .replace(/\0+$/, "");
}

/** Where a subblock's pixels lie, and its own XML. */
export function openSubblock(
  bytes: Bytes,
  { offset }: Subblock,
): { offset: number; length: number; xml: string } {
  const header = segmentAt(bytes, offset, "ZISRAWSUBBLOCK", 80);
  const xmlAt = offset + HEADER_BYTES + Math.max(256, 16 + entryLength(header.subarray(48)));
  const xmlLength = header.readUInt32LE(32);
  return {
    offset: xmlAt + xmlLength,
    length: uint64(header, 40),
    xml: readMetadata(bytes, xmlAt, xmlLength).toString(),
  };
}
