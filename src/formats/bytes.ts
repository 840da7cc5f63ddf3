import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { FormatError, UnsupportedError } from "../model/errors.ts";
import { osPath } from "../system/raw-names.ts";
import { decodeNarrow } from "./text.ts";

/** Positioned reads from a file or from memory. */
export interface Bytes {
  readonly size: number;
  /** Fills `into` completely, or throws. */
  readInto(into: Buffer, position: number): void;
}

export type OpenFile = Bytes & { close(): void };

export function cutShort(size: number, needed: number): FormatError {
  return new FormatError(
    `it is cut short: it has ${size} bytes, and refers to data up to byte ${needed}`,
  );
}

/** Undefined where the bytes break their format. */
export function unlessMalformed<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof FormatError) {
      return undefined;
    }
    throw error;
  }
}

export function openBytes(path: string): OpenFile {
  const fd = openSync(osPath(path), "r");
  return {
    size: fstatSync(fd).size,
    readInto(into, position) {
      for (let done = 0; done < into.length;) {
        const got = readSync(fd, into, done, into.length - done, position + done);
        if (got === 0) {
          throw cutShort(position + done, position + into.length);
        }
        done += got;
      }
    },
    close: () => closeSync(fd),
  };
}

const WINDOW_BYTES = 2048;

/** For a reader that takes a structure apart in many small reads, most of them near each other. */
export function windowed(bytes: Bytes): Bytes {
  let start = 0;
  let window = Buffer.alloc(0);
  return {
    size: bytes.size,
    readInto(into, position) {
      if (into.length > WINDOW_BYTES / 2 || position + into.length > bytes.size) {
        return bytes.readInto(into, position);
      }
      if (position < start || position + into.length > start + window.length) {
        const fresh = Buffer.allocUnsafe(Math.min(WINDOW_BYTES, bytes.size - position));
        bytes.readInto(fresh, position);
        window = fresh;
        start = position;
      }
      window.copy(into, 0, position - start, position - start + into.length);
    },
  };
}

export function withBytes<T>(path: string, use: (bytes: Bytes) => T): T {
  const bytes = openBytes(path);
  try {
    return use(bytes);
  } finally {
    bytes.close();
  }
}

export function bytesIn(buffer: Buffer): Bytes {
  return {
    size: buffer.length,
    readInto(into, position) {
      if (position + into.length > buffer.length) {
        throw cutShort(buffer.length, position + into.length);
      }
      buffer.copy(into, 0, position, position + into.length);
    },
  };
}

/** Checks the range before it allocates, since a damaged file chooses the length. */
export function readRange(bytes: Bytes, position: number, length: number): Buffer {
  if (!Number.isInteger(position) || !Number.isInteger(length) || position < 0 || length < 0) {
    throw new FormatError("it holds an impossible offset or length");
  }
  if (position + length > bytes.size) {
    throw cutShort(bytes.size, position + length);
  }
  const buffer = Buffer.allocUnsafe(length);
  bytes.readInto(buffer, position);
  return buffer;
}

const LARGEST_METADATA = 128 * 2 ** 20;

/** All of the bytes, unless a range is given. */
export function readMetadata(bytes: Bytes, position = 0, length = bytes.size): Buffer {
  if (length > LARGEST_METADATA && position + length <= bytes.size) {
    throw new UnsupportedError("its metadata is past the limit of 128 MiB");
  }
  return readRange(bytes, position, length);
}

/** Exact up to 2^53, and past the end of any file beyond that. */
export function uint64(buffer: Buffer, at: number): number {
  return Number(buffer.readBigUInt64LE(at));
}

/** Text up to its first NUL. */
export function paddedText(buffer: Buffer, at = 0, length = buffer.length): string {
  return decodeNarrow(buffer.subarray(at, at + length)).replace(/\0.*/s, "");
}
