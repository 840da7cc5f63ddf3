import { statSync } from "node:fs";
import { access, open, stat } from "node:fs/promises";
import { isCorruption } from "../model/errors.ts";
import { ifAbsent } from "./durable.ts";
import { osPath } from "./raw-names.ts";

export interface ByteRange {
  start: number;
  length: number;
}

/** Reads a range of a file, or all of it. The result is shorter where the file ends early. */
export async function readLocal(path: string, range?: ByteRange, into?: Buffer): Promise<Buffer> {
  const file = await open(osPath(path), "r");
  try {
    const { start, length } = range ?? { start: 0, length: (await file.stat()).size };
    const bytes = into ?? Buffer.allocUnsafeSlow(length);
    let done = 0;
    while (done < length) {
      const { bytesRead } = await file.read(bytes, done, length - done, start + done);
      if (bytesRead === 0) {
        break;
      }
      done += bytesRead;
    }
    return bytes.subarray(0, done);
  } finally {
    await file.close();
  }
}

/** A corrupt file is left out of a listing, so that the others are still checked. */
function ifAbsentOrCorrupt(error: unknown): undefined {
  return isCorruption(error) ? undefined : ifAbsent(error);
}

/**
 * -1 for what is no file. Synchronous, because Node's thread pool makes a large listing five times
 * as slow.
 */
export function fileSizes(folder: string, names: readonly string[]): number[] {
  return names.map((name) => {
    try {
      const stats = statSync(`${folder}/${name}`);
      return stats.isFile() ? stats.size : -1;
    } catch (error) {
      return ifAbsentOrCorrupt(error) ?? -1;
    }
  });
}

/** The same for a few files, without holding this thread if their mount hangs. */
export function fileSizesAsync(folder: string, names: readonly string[]): Promise<number[]> {
  return Promise.all(
    names.map(async (name) => {
      const stats = await stat(`${folder}/${name}`).catch(ifAbsentOrCorrupt);
      return stats?.isFile() ? stats.size : -1;
    }),
  );
}

export function exists(path: string): Promise<boolean> {
  return access(path).then(
    () => true,
    (error: unknown) => ifAbsent(error) ?? false,
  );
}
