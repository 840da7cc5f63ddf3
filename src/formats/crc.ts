// CRC-32s, and joining them, so that the parts of a file can be read in any order.

import { crc32 } from "node:zlib";
import { LRUCache } from "lru-cache";
import { frameSpace, sideSpace } from "./kernel/kernel.ts";

// The generator polynomial, with its bits reflected as zlib has them.
const POLYNOMIAL = 0xedb88320;
const ONE = 0x80000000;

function multiply(a: number, b: number): number {
  let product = 0;
  for (let rest = a | 0, term = b; rest !== 0; rest <<= 1) {
    if (rest < 0) {
      product ^= term;
    }
    term = (term >>> 1) ^ (term & 1 ? POLYNOMIAL : 0);
  }
  return product >>> 0;
}

/** What a CRC is multiplied by when 1, 2, 4, … bytes follow. */
const SHIFTS = [ONE >>> 8];
while (SHIFTS.length < 53) {
  const last = SHIFTS.at(-1) as number;
  SHIFTS.push(multiply(last, last));
}

/** The parts of a source have few different lengths. */
const shifts = new LRUCache<number, number>({
  max: 64,
  memoMethod(length) {
    let shift = ONE;
    for (let rest = length, bit = 0; rest > 0; rest = Math.floor(rest / 2), bit++) {
      if (rest % 2) {
        shift = multiply(SHIFTS[bit] as number, shift);
      }
    }
    return shift;
  },
});

/** The CRC-32 of two runs of bytes, one after the other. */
export function joinCrcs(first: number, second: number, secondLength: number): number {
  return (multiply(shifts.memo(secondLength), first) ^ second) >>> 0;
}

// As in the kernel's crc.ts.
const REST_BYTES = 4800;
const BLOCK_BYTES = 32_768;

/** About four times as fast as zlib, on a thread that has the kernel running. */
export function extendCrc(crc: number, bytes: Uint8Array): number {
  const { buffer, kernel } = bytes.buffer === sideSpace.buffer ? sideSpace : frameSpace;
  if (!buffer || bytes.length < 3 * REST_BYTES) {
    // zlib takes an empty buffer without memory for a request to start anew.
    return bytes.length > 0 ? crc32(bytes, crc) : crc;
  }
  const block = new Uint8Array(buffer, kernel.crcBlock(), BLOCK_BYTES);
  const folded = bytes.length - REST_BYTES - ((bytes.length - REST_BYTES) % 32);
  kernel.beginCrc(crc);
  for (let at = 0; at < folded; at += BLOCK_BYTES) {
    const length = Math.min(BLOCK_BYTES, folded - at);
    if (bytes.buffer === buffer) {
      kernel.foldCrc(bytes.byteOffset + at, length);
    } else {
      block.set(bytes.subarray(at, at + length));
      kernel.foldCrc(block.byteOffset, length);
    }
  }
  block.set(bytes.subarray(folded));
  kernel.finishCrc();
  return crc32(block.subarray(0, bytes.length - folded), 0xffffffff);
}
