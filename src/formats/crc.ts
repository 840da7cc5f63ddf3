// Joining CRC-32s, so that the parts of a file can be read in any order.

import { crc32 } from "node:zlib";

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

/** The CRC-32 of two runs of bytes, one after the other. */
export function joinCrcs(first: number, second: number, secondLength: number): number {
  let shifted = first;
  for (let rest = secondLength, bit = 0; rest > 0; rest = Math.floor(rest / 2), bit++) {
    if (rest % 2) {
      shifted = multiply(SHIFTS[bit] as number, shifted);
    }
  }
  return (shifted ^ second) >>> 0;
}

/** zlib takes an empty buffer without memory for a request to start anew. */
export function extendCrc(crc: number, bytes: Uint8Array): number {
  return bytes.length > 0 ? crc32(bytes, crc) : crc;
}
