// Moving large files past the system's cache. Filling the cache costs several times the processor
// time of the transfer itself, and pushes out what the microscope's software needs.
import { constants } from "node:fs";
import pLimit from "p-limit";

export const SECTOR = 4096;
export const SLOT_BYTES = 2 * 2 ** 20;
/** Below this, a wait for the disk costs more than the cache does. */
export const LEAST_DIRECT_BYTES = 2 ** 18;

const PAGE = 2 ** 16;
const SLOTS = 12;
// statfs's numbers for ext4 and XFS. On shares and other file systems, direct writes are slow or refused.
const SUITED = [0xef53, 0x58465342];

// libuv's flag for FILE_FLAG_NO_BUFFERING, which Node passes on and does not name.
const WINDOWS_DIRECT = 0x02000000;
export const DIRECT: number | undefined =
  process.platform === "win32" ? WINDOWS_DIRECT : constants.O_DIRECT;

export function suitsDirect({ type }: { type: number }): boolean {
  return process.platform === "linux" && SUITED.includes(type);
}

/**
 * Direct transfers need aligned memory, and only WebAssembly's is known to be. Where there is no room
 * for that, the system refuses the transfer, as it does where it has none.
 */
export function alignedBuffer(size: number): Buffer {
  const pages = Math.ceil(size / PAGE);
  try {
    return Buffer.from(new WebAssembly.Memory({ initial: pages, maximum: pages }).buffer);
  } catch {
    return Buffer.allocUnsafeSlow(pages * PAGE);
  }
}

let freeSlots: Buffer[] | undefined;
const limit = pLimit(SLOTS);

/** `use` must not wait for anything that needs a slot. */
export function withSlot<T>(use: (slot: Buffer) => Promise<T>): Promise<T> {
  return limit(async () => {
    if (!freeSlots) {
      const all = alignedBuffer(SLOTS * SLOT_BYTES);
      freeSlots = Array.from({ length: SLOTS }, (_, at) =>
        all.subarray(at * SLOT_BYTES, (at + 1) * SLOT_BYTES),
      );
    }
    const slot = freeSlots.pop() as Buffer;
    try {
      return await use(slot);
    } finally {
      freeSlots.push(slot);
    }
  });
}
