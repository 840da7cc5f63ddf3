// Reading a file from its disk or server, and not from this PC's memory of it.

import { constants } from "node:fs";
import { open } from "node:fs/promises";
import { codeOf } from "../model/errors.ts";
import { DIRECT, SECTOR, SLOT_BYTES, withSlot } from "./direct.ts";
import type { ByteRange } from "./local-file.ts";
import { readLocal } from "./local-file.ts";

async function readDirect(
  path: string,
  flag: number,
  range: ByteRange | undefined,
): Promise<Buffer> {
  const file = await open(path, constants.O_RDONLY | flag);
  try {
    const { size } = await file.stat();
    const start = range?.start ?? 0;
    const bytes = Buffer.allocUnsafeSlow(
      Math.max(0, Math.min(range?.length ?? size, size - start)),
    );
    return await withSlot(async (slot) => {
      let done = 0;
      while (done < bytes.length) {
        const skip = (start + done) % SECTOR;
        const length = Math.min(
          SLOT_BYTES,
          Math.ceil((skip + bytes.length - done) / SECTOR) * SECTOR,
        );
        const { bytesRead } = await file.read(slot, 0, length, start + done - skip);
        if (bytesRead <= skip) {
          break;
        }
        done += slot.copy(bytes, done, skip, bytesRead);
      }
      return bytes.subarray(0, done);
    });
  } finally {
    await file.close();
  }
}

/**
 * Like `readLocal`. Where the system cannot bypass its cache, `onCached` is called and the cache is
 * used.
 */
export async function readUncached(
  path: string,
  range: ByteRange | undefined,
  onCached: () => void,
): Promise<Buffer> {
  try {
    if (DIRECT !== undefined) {
      return await readDirect(path, DIRECT, range);
    }
  } catch (error) {
    if (!["EINVAL", "ENOTSUP"].includes(codeOf(error))) {
      throw error;
    }
  }
  const bytes = await readLocal(path, range);
  onCached();
  return bytes;
}
