// Reading the next stored frame past the cache while this thread works on the one before.

import { closeSync, constants, fstatSync, openSync, read, statfsSync } from "node:fs";
import { promisify } from "node:util";
import pLimit from "p-limit";
import { frameBytes } from "../model/frame.ts";
import { alignedBuffer, LEAST_DIRECT_BYTES, suitsDirect } from "../system/direct.ts";
import type { Inspection } from "./tasks.ts";

const LARGEST_BYTES = 64 * 2 ** 20;

const limit = pLimit(2);
const spares: Buffer[] = [];

/** Undefined if the system refuses, or anything is amiss. The ordinary read then says why. */
async function readDirect(path: string): Promise<{ room: Buffer; size: number } | undefined> {
  try {
    if (!suitsDirect(statfsSync(path))) {
      return undefined;
    }
    const fd = openSync(path, constants.O_RDONLY | constants.O_DIRECT);
    try {
      const { size } = fstatSync(fd);
      if (size < LEAST_DIRECT_BYTES || size > LARGEST_BYTES) {
        return undefined;
      }
      const spare = spares.pop();
      const room = spare && spare.length > size ? spare : alignedBuffer(1.25 * size);
      const { bytesRead } = await promisify(read)(fd, room, 0, room.length, 0);
      return bytesRead === size ? { room, size } : undefined;
    } finally {
      closeSync(fd);
    }
  } catch {
    return undefined;
  }
}

/** `use` gets the same inspection, with the file's bytes in place of its path where that pays. */
export function withFileRead(
  inspection: Inspection,
  use: (ready: Inspection) => Promise<void>,
): Promise<void> {
  const { file, shape } = inspection;
  if (!("path" in file) || frameBytes(shape) < 2 * LEAST_DIRECT_BYTES) {
    return use(inspection);
  }
  return limit(async () => {
    const found = await readDirect(file.path);
    // The next read has to be under way before this thread gets busy.
    await new Promise(setImmediate);
    await use(
      found ? { ...inspection, file: { bytes: found.room.subarray(0, found.size) } } : inspection,
    );
    if (found) {
      spares.push(found.room);
    }
  });
}
