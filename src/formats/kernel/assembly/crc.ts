// Shortens a message to 300 vectors with the same CRC-32, by XOR alone, since WebAssembly has no
// carry-less multiplication. The generator divides y^300 + y^155 + y^117 + y^89 + 1 for y = x^128, so
// a vector can be cancelled by adding it to those that lie 145, 183, 211 and 300 positions on.

const REST_BYTES: usize = 300 * 16;
const BLOCK_BYTES: usize = 32768;

/** The last 300 vectors that were cancelled, and then the block that is being worked on. */
const WINDOW = memory.data(<i32>(REST_BYTES + BLOCK_BYTES), 64);
const BLOCK = WINDOW + REST_BYTES;

/** Room for one block of a message that lies outside the kernel's memory. */
export function crcBlock(): usize {
  return BLOCK;
}

export function beginCrc(crc: u32): void {
  memory.fill(WINDOW, 0, REST_BYTES);
  store<u32>(WINDOW, ~crc);
}

function carried(at: usize): v128 {
  return v128.xor(
    v128.xor(v128.load(at, BLOCK - 145 * 16), v128.load(at, BLOCK - 183 * 16)),
    v128.xor(v128.load(at, BLOCK - 211 * 16), v128.load(at, WINDOW)),
  );
}

/** `length` is a multiple of 32, and at most a block. */
export function foldCrc(start: usize, length: usize): void {
  for (let at: usize = 0; at < length; at += 32) {
    v128.store(at, v128.xor(v128.load(start + at), inline.always(carried(at))), BLOCK);
    v128.store(
      at,
      v128.xor(v128.load(start + at, 16), inline.always(carried(at + 16))),
      BLOCK + 16,
    );
  }
  memory.copy(WINDOW, WINDOW + length, REST_BYTES);
}

/** Turns the 300 vectors that follow, which the caller has put in the block, into the short message. */
export function finishCrc(): void {
  for (let at: usize = 0; at < REST_BYTES; at += 16) {
    let sum = v128.xor(v128.load(at, BLOCK), v128.load(at, WINDOW));
    if (at < 145 * 16) {
      sum = v128.xor(sum, v128.load(at, BLOCK - 145 * 16));
    }
    if (at < 183 * 16) {
      sum = v128.xor(sum, v128.load(at, BLOCK - 183 * 16));
    }
    if (at < 211 * 16) {
      sum = v128.xor(sum, v128.load(at, BLOCK - 211 * 16));
    }
    v128.store(at, sum, BLOCK);
  }
}
