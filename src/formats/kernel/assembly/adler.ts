const MODULUS: u64 = 65521;
// Short enough that no 32-bit lane overflows.
const RUN: usize = 4096;

function total(v: v128): u64 {
  const low = <u64>(<u32>i32x4.extract_lane(v, 0)) + <u32>i32x4.extract_lane(v, 1);
  return low + <u32>i32x4.extract_lane(v, 2) + <u32>i32x4.extract_lane(v, 3);
}

export function adler32(seed: u32, start: usize, length: usize): u32 {
  let a: u64 = seed & 0xffff;
  let b: u64 = seed >> 16;
  let at = start;
  const end = start + length;
  const early = i16x8(16, 15, 14, 13, 12, 11, 10, 9);
  const late = i16x8(8, 7, 6, 5, 4, 3, 2, 1);
  const ones = i16x8.splat(1);
  while (end - at >= 16) {
    const run = min(RUN, (end - at) & ~15);
    let sums = i32x4.splat(0);
    let carried = sums;
    let weighted = sums;
    for (const stop = at + run; at < stop; at += 16) {
      const low = v128.load8x8_u(at);
      const high = v128.load8x8_u(at, 8);
      carried = i32x4.add(carried, sums);
      sums = i32x4.add(sums, i32x4.dot_i16x8_s(i16x8.add(low, high), ones));
      weighted = i32x4.add(
        weighted,
        i32x4.add(i32x4.dot_i16x8_s(low, early), i32x4.dot_i16x8_s(high, late)),
      );
    }
    b = (b + a * run + 16 * total(carried) + total(weighted)) % MODULUS;
    a = (a + total(sums)) % MODULUS;
  }
  for (; at < end; at++) {
    a += load<u8>(at);
    b += a;
  }
  return <u32>(((b % MODULUS) << 16) | (a % MODULUS));
}
