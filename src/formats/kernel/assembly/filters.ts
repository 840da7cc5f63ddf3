// PNG's five row filters. They work byte by byte, so they commute with the swap between our
// little-endian samples and PNG's big-endian ones: pixels are filtered as they are, and the
// residuals are swapped.
import { COUNTS, countBytes } from "./huffman";

import { unfilterWave, WAVE_ROWS } from "./wavefront";

const NONE = 0;
const SUB = 1;
const UP = 2;
const AVERAGE = 3;
const PAETH = 4;

function distance(a: v128, b: v128): v128 {
  return v128.or(i8x16.sub_sat_u(a, b), i8x16.sub_sat_u(b, a));
}

function paeth(left: v128, up: v128, corner: v128): v128 {
  const fromLeft = inline.always(distance(up, corner));
  const fromUp = inline.always(distance(left, corner));
  // Saturation is harmless: a saturated sum is never the smallest of the three.
  const opposed = v128.xor(i8x16.ge_u(up, corner), i8x16.ge_u(left, corner));
  const fromCorner = v128.bitselect(
    inline.always(distance(fromLeft, fromUp)),
    i8x16.add_sat_u(fromLeft, fromUp),
    opposed,
  );
  const other = v128.bitselect(up, corner, i8x16.le_u(fromUp, fromCorner));
  return v128.bitselect(left, other, i8x16.le_u(fromLeft, i8x16.min_u(fromUp, fromCorner)));
}

function predict(filter: i32, left: v128, up: v128, corner: v128): v128 {
  if (filter === SUB) {
    return left;
  }
  if (filter === UP) {
    return up;
  }
  // avgr rounds up and PNG rounds down; on complements the two agree.
  if (filter === AVERAGE) {
    return v128.not(i8x16.avgr_u(v128.not(left), v128.not(up)));
  }
  if (filter === PAETH) {
    return inline.always(paeth(left, up, corner));
  }
  return i8x16.splat(0);
}

function swapped(v: v128): v128 {
  return v128.or(i16x8.shl(v, 8), i16x8.shr_u(v, 8));
}

function filterWith(
  filter: i32,
  out: usize,
  row: usize,
  above: usize,
  stride: usize,
  step: usize,
  wide: bool,
): void {
  // The first pixel has nothing to its left.
  let inside = i8x16.ge_u(
    i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15),
    i8x16.splat(<i8>step),
  );
  for (let x: usize = 0; x < stride; x += 16) {
    const left = v128.and(v128.load(row + x - step), inside);
    const corner = v128.and(v128.load(above + x - step), inside);
    const residual = i8x16.sub(
      v128.load(row + x),
      inline.always(predict(filter, left, v128.load(above + x), corner)),
    );
    v128.store(out + x, wide ? inline.always(swapped(residual)) : residual);
    inside = i8x16.splat(-1);
  }
}

// One inlined loop per filter, so that no loop branches on it.
function filterRow(
  filter: i32,
  out: usize,
  row: usize,
  above: usize,
  stride: usize,
  step: usize,
  wide: bool,
): void {
  if (filter === NONE) {
    inline.always(filterWith(NONE, out, row, above, stride, step, wide));
  } else if (filter === SUB) {
    inline.always(filterWith(SUB, out, row, above, stride, step, wide));
  } else if (filter === UP) {
    inline.always(filterWith(UP, out, row, above, stride, step, wide));
  } else if (filter === AVERAGE) {
    inline.always(filterWith(AVERAGE, out, row, above, stride, step, wide));
  } else {
    inline.always(filterWith(PAETH, out, row, above, stride, step, wide));
  }
}

/**
 * Writes scanlines, each led by its filter byte. The row before `pixels` must be readable: zeros
 * above the first.
 */
export function filterRows(
  filter: i32,
  out: usize,
  pixels: usize,
  rows: usize,
  stride: usize,
  step: usize,
  wide: bool,
): void {
  for (let y: usize = 0; y < rows; y++) {
    const line = out + y * (stride + 1);
    const row = pixels + y * stride;
    store<u8>(line, filter);
    filterRow(filter, line + 1, row, row - stride, stride, step, wide);
  }
}

const WEIGHTS = memory.data(1024 * 4, 16);

/** n log n, remembered for small n. */
function weightOf(count: u32): f32 {
  if (count >= 1024) {
    return <f32>count * Mathf.log2(<f32>count);
  }
  if (load<f32>(1023 << 2, WEIGHTS) === 0) {
    for (let n: u32 = 2; n < 1024; n++) {
      store<f32>(n << 2, <f32>n * Mathf.log2(<f32>n), WEIGHTS);
    }
  }
  return load<f32>(count << 2, WEIGHTS);
}

/** The filter whose residuals have the least entropy on a few of the rows. */
export function chooseFilter(
  scratch: usize,
  pixels: usize,
  rows: usize,
  stride: usize,
  step: usize,
): i32 {
  const samples = min(rows, (4095 + stride) / stride);
  let best = NONE;
  let bestScore: f32 = -1;
  for (let filter = NONE; filter <= PAETH; filter++) {
    memory.fill(COUNTS, 0, 1024);
    for (let sample: usize = 0; sample < samples; sample++) {
      const row = pixels + (((2 * sample + 1) * rows) / (2 * samples)) * stride;
      filterRow(filter, scratch, row, row - stride, stride, step, false);
      countBytes(scratch, stride);
    }
    // With the total fixed, entropy falls as the sum of n log n rises.
    let score: f32 = 0;
    for (let bin: usize = 0; bin < 1024; bin += 4) {
      score += weightOf(load<u32>(COUNTS + bin));
    }
    // Paeth is slow to undo, so it has to win clearly.
    if (filter === PAETH) {
      score -= <f32>(samples * stride) * 0.03;
    }
    if (score > bestScore) {
      bestScore = score;
      best = filter;
    }
  }
  return best;
}

export function swapBytes(start: usize, length: usize): void {
  let at = start;
  const end = start + length;
  for (; at + 16 <= end; at += 16) {
    v128.store(at, inline.always(swapped(v128.load(at))));
  }
  for (; at < end; at += 2) {
    store<u16>(at, bswap<u16>(load<u16>(at)));
  }
}

// One pixel a turn, since each depends on the one before. Every store overshoots, and the next one
// covers it.
function unfilterWith(filter: i32, row: usize, line: usize, stride: usize, step: usize): void {
  const above = row - stride;
  let left = i8x16.splat(0);
  let corner = left;
  for (let x: usize = 0; x < stride; x += step) {
    const up = v128.load64_zero(above + x);
    left = i8x16.add(v128.load64_zero(line + x), inline.always(predict(filter, left, up, corner)));
    v128.store64_lane(row + x, left, 0);
    corner = up;
  }
}

// Average is the usual filter of camera frames. Carrying the complement halves the chain from pixel
// to pixel.
function unfilterAverage(row: usize, line: usize, stride: usize, step: usize): void {
  const above = row - stride;
  let notLeft = i8x16.splat(-1);
  for (let x: usize = 0; x < stride; x += step) {
    notLeft = i8x16.sub(
      i8x16.avgr_u(notLeft, v128.not(v128.load64_zero(above + x))),
      v128.load64_zero(line + x),
    );
    v128.store64_lane(row + x, v128.not(notLeft), 0);
  }
}

function allAverage(lines: usize, rows: usize, stride: usize): bool {
  for (let y: usize = 0; y < rows; y++) {
    if (load<u8>(lines + y * (stride + 1)) !== AVERAGE) {
      return false;
    }
  }
  return true;
}

/**
 * The inverse of filterRows. It spoils `lines`, and returns false at a filter byte that PNG does
 * not define.
 */
export function unfilterRows(
  pixels: usize,
  lines: usize,
  rows: usize,
  stride: usize,
  step: usize,
  wide: bool,
): bool {
  for (let y: usize = 0; y < rows; y++) {
    const line = lines + y * (stride + 1) + 1;
    const row = pixels + y * stride;
    const filter = <i32>load<u8>(line - 1);
    if (
      wide &&
      step === 2 &&
      stride >= 32 &&
      y + WAVE_ROWS <= rows &&
      allAverage(line - 1, WAVE_ROWS, stride)
    ) {
      unfilterWave(row, line, stride);
      y += WAVE_ROWS - 1;
      continue;
    }
    if (wide) {
      swapBytes(line, stride);
    }
    if (filter === NONE) {
      memory.copy(row, line, stride);
    } else if (filter === SUB) {
      inline.always(unfilterWith(SUB, row, line, stride, step));
    } else if (filter === UP) {
      for (let x: usize = 0; x < stride; x += 16) {
        v128.store(row + x, i8x16.add(v128.load(line + x), v128.load(row - stride + x)));
      }
    } else if (filter === AVERAGE) {
      unfilterAverage(row, line, stride, step);
    } else if (filter === PAETH) {
      inline.always(unfilterWith(PAETH, row, line, stride, step));
    } else {
      return false;
    }
  }
  return true;
}
