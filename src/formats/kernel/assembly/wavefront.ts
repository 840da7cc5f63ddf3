// Undoes PNG's Average filter on eight rows of 16-bit grey at once. A pixel needs the one to its left
// and the one above, so each row runs one pixel behind the row before, and a vector holds one pixel
// of each.

export const WAVE_ROWS: usize = 8;

/** Eight vectors between their rows and their columns. */
const TILE = memory.data(128, 16);
/** The complements of each row's latest pixel. */
const LATEST = memory.data(16, 16);

function lowWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}

function highWords(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

/** Transposes eight vectors of words, which lie `fromStep` bytes apart and go `toStep` apart. */
function transpose(to: usize, toStep: usize, from: usize, fromStep: usize): void {
  const r0 = v128.load(from);
  const r1 = v128.load(from + fromStep);
  const r2 = v128.load(from + 2 * fromStep);
  const r3 = v128.load(from + 3 * fromStep);
  const r4 = v128.load(from + 4 * fromStep);
  const r5 = v128.load(from + 5 * fromStep);
  const r6 = v128.load(from + 6 * fromStep);
  const r7 = v128.load(from + 7 * fromStep);
  inline.always(
    spread(to, toStep, lowWords(r0, r4), lowWords(r1, r5), lowWords(r2, r6), lowWords(r3, r7)),
  );
  inline.always(
    spread(
      to + 4 * toStep,
      toStep,
      highWords(r0, r4),
      highWords(r1, r5),
      highWords(r2, r6),
      highWords(r3, r7),
    ),
  );
}

/** The second and third round of a transposition, for four of its results. */
function spread(to: usize, step: usize, a: v128, b: v128, c: v128, d: v128): void {
  const evenFront = lowWords(a, c);
  const oddFront = lowWords(b, d);
  const evenBack = highWords(a, c);
  const oddBack = highWords(b, d);
  v128.store(to, lowWords(evenFront, oddFront));
  v128.store(to + step, highWords(evenFront, oddFront));
  v128.store(to + 2 * step, lowWords(evenBack, oddBack));
  v128.store(to + 3 * step, highWords(evenBack, oddBack));
}

/** avgr rounds up and PNG rounds down; on complements the two agree. `above` ends with the top row's. */
function advance(latest: v128, above: v128, column: usize): v128 {
  const up = v128.shuffle<u16>(above, latest, 7, 8, 9, 10, 11, 12, 13, 14);
  const residuals = i8x16.swizzle(
    v128.load(column, TILE),
    i8x16(1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14),
  );
  return i8x16.sub(i8x16.avgr_u(latest, up), residuals);
}

function undoColumn(latest: v128, above: usize, index: usize, isFirst: bool): v128 {
  let next = inline.always(
    advance(latest, v128.not(v128.load(above + 2 * index - 14)), 16 * index),
  );
  if (isFirst) {
    // The rows that have not begun have zeros to their left.
    next = v128.or(next, i16x8.gt_s(i16x8(0, 1, 2, 3, 4, 5, 6, 7), i16x8.splat(<i16>index)));
  }
  v128.store(16 * index, v128.not(next), TILE);
  return next;
}

function undoTile(line: usize, above: usize, stride: usize, isFirst: bool): void {
  inline.always(transpose(TILE, 16, line, stride - 1));
  let latest = isFirst ? i8x16.splat(-1) : v128.load(LATEST);
  latest = inline.always(undoColumn(latest, above, 0, isFirst));
  latest = inline.always(undoColumn(latest, above, 1, isFirst));
  latest = inline.always(undoColumn(latest, above, 2, isFirst));
  latest = inline.always(undoColumn(latest, above, 3, isFirst));
  latest = inline.always(undoColumn(latest, above, 4, isFirst));
  latest = inline.always(undoColumn(latest, above, 5, isFirst));
  latest = inline.always(undoColumn(latest, above, 6, isFirst));
  v128.store(LATEST, inline.always(undoColumn(latest, above, 7, isFirst)));
}

/** `line` is the first residual, and each line has one byte more than `stride`, which is at least 16. */
export function unfilterWave(row: usize, line: usize, stride: usize): void {
  const above = row - stride;
  // What a row writes before its start is the end of the row above, which comes later.
  inline.always(undoTile(line, above, stride, true));
  inline.always(transpose(row, stride - 2, TILE, 16));
  let x: usize = 16;
  for (; x + 16 <= stride; x += 16) {
    inline.always(undoTile(line + x, above + x, stride, false));
    inline.always(transpose(row + x, stride - 2, TILE, 16));
  }
  for (; x < stride + 14; x += 16) {
    undoTile(line + x, above + x, stride, false);
    for (let lane: usize = 0; lane < 16; lane += 2) {
      for (let at: usize = 0; at < 16 && x + at < stride + lane; at += 2) {
        store<u16>(row + (lane >> 1) * stride + x + at - lane, load<u16>(8 * at + lane, TILE));
      }
    }
  }
}
