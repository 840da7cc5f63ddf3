/** The first 16 bits of each 32 of two vectors. */
function evenWords(first: v128, second: v128): v128 {
  return i8x16.shuffle(first, second, 0, 1, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21, 24, 25, 28, 29);
}

function everySecondWord(at: usize): v128 {
  return evenWords(v128.load(at), v128.load(at, 16));
}

/** Gathers `count` 16-bit samples that lie `step` bytes apart. It writes no more than those. */
export function gatherWords(out: usize, start: usize, count: usize, step: usize): void {
  const end = out + 2 * count;
  let from = start;
  let to = out;
  for (; step === 4 && to + 16 <= end; to += 16, from += 32) {
    v128.store(to, everySecondWord(from));
  }
  for (; step === 8 && to + 16 <= end; to += 16, from += 64) {
    v128.store(to, evenWords(everySecondWord(from), everySecondWord(from + 32)));
  }
  for (; to < end; to += 2, from += step) {
    store<u16>(to, load<u16>(from));
  }
}

function addUpWords(row: usize, end: usize): usize {
  const zero = i8x16.splat(0);
  let sums = zero;
  let at = row;
  for (; at + 16 <= end; at += 16) {
    let v = v128.load(at);
    v = i16x8.add(v, i64x2.shl(v, 16));
    v = i16x8.add(v, i64x2.shl(v, 32));
    v = i16x8.add(v, i8x16.swizzle(v, i16x8(-1, -1, -1, -1, 0x0706, 0x0706, 0x0706, 0x0706)));
    v = i16x8.add(v, sums);
    v128.store(at, v);
    sums = i8x16.swizzle(v, i16x8.splat(0x0f0e));
  }
  return at;
}

function addUp<Sample>(first: usize, end: usize, step: usize): void {
  for (let at = first; at < end; at += sizeof<Sample>()) {
    store<Sample>(at, load<Sample>(at) + load<Sample>(at - step));
  }
}

/** Undoes TIFF's horizontal differences. A sample has `size` bytes, and a pixel `step`. */
export function addUpRows(
  start: usize,
  length: usize,
  stride: usize,
  step: usize,
  size: usize,
): void {
  for (let row = start; row < start + length; row += stride) {
    const end = row + stride;
    if (size === 1) {
      addUp<u8>(row + step, end, step);
    } else if (size === 2) {
      addUp<u16>(step === 2 ? max(addUpWords(row, end), row + step) : row + step, end, step);
    } else if (size === 4) {
      addUp<u32>(row + step, end, step);
    } else {
      addUp<u64>(row + step, end, step);
    }
  }
}

function meansOfWords(upper: usize, lower: usize): v128 {
  const sums = i32x4.add(
    i32x4.extadd_pairwise_i16x8_u(v128.load(upper)),
    i32x4.extadd_pairwise_i16x8_u(v128.load(lower)),
  );
  return i32x4.shr_u(i32x4.add(sums, i32x4.splat(2)), 2);
}

function meansOfBytes(upper: usize, lower: usize): v128 {
  const sums = i16x8.add(
    i16x8.extadd_pairwise_i8x16_u(v128.load(upper)),
    i16x8.extadd_pairwise_i8x16_u(v128.load(lower)),
  );
  return i16x8.shr_u(i16x8.add(sums, i16x8.splat(2)), 2);
}

/** The rounded means of the 2 x 2 blocks of two rows of unsigned grey. A last column counts twice. */
export function halveRow(out: usize, upper: usize, lower: usize, stride: usize, wide: bool): void {
  for (let x: usize = 0; x < stride; x += 32) {
    const a = upper + x;
    const b = lower + x;
    v128.store(
      out + (x >> 1),
      wide
        ? i16x8.narrow_i32x4_u(
            inline.always(meansOfWords(a, b)),
            inline.always(meansOfWords(a + 16, b + 16)),
          )
        : i8x16.narrow_i16x8_u(
            inline.always(meansOfBytes(a, b)),
            inline.always(meansOfBytes(a + 16, b + 16)),
          ),
    );
  }
  if (wide && stride & 2) {
    const last = stride - 2;
    store<u16>(
      out + (last >> 1),
      (<u32>load<u16>(upper + last) + load<u16>(lower + last) + 1) >> 1,
    );
  } else if (!wide && stride & 1) {
    const last = stride - 1;
    store<u8>(out + (last >> 1), (<u32>load<u8>(upper + last) + load<u8>(lower + last) + 1) >> 1);
  }
}
