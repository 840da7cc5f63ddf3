// The shift between two pictures of one field, in whole pixels, and whether it can be trusted.
import type { Shift } from "../model/derivation.ts";
import type { Picture } from "./phase-correlation.ts";
import { likelyShifts } from "./phase-correlation.ts";

export interface Match extends Shift {
  /** Between the detail of the two pictures where they overlap, from -1 to 1. */
  correlation: number;
  isWeak: boolean;
}

/** Of a larger frame only the middle is compared, which bounds the memory. */
export const LONGEST_SIDE = 2048;
const LEAST_OVERLAP = 0.25;
const REFINED = 6;
/** Shifts that lie this near each other are one match. */
const SAME_MATCH = 2;
const LEAST_CORRELATION = 0.25;
/** Cells look alike, so any two fields match somewhere. A true match is far better than the next. */
const LEAST_LEAD = 3;

/** The sums over `2 * radius + 1` pixels along each row, transposed. The ends that lack some are left out. */
function summed({ width, height, values }: Picture, radius: number): Picture {
  const length = Math.max(0, width - 2 * radius);
  const sums = new Float32Array(length * height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < length; x++) {
      let sum = 0;
      for (let at = y * width + x, end = at + 2 * radius; at <= end; at++) {
        sum += values[at] as number;
      }
      sums[x * height + y] = sum;
    }
  }
  return { width: height, height: length, values: sums };
}

/** Without the noise, and without the illumination, which would match at any shift. It is smaller by a margin. */
function detailOf(picture: Picture): Picture {
  const radius = Math.min(3, Math.floor(Math.sqrt(Math.min(picture.width, picture.height) / 30)));
  const smooth = summed(summed(picture, radius), radius);
  const step = 2 * radius + 1;
  const width = Math.max(0, smooth.width - 2 * step);
  const height = Math.max(0, smooth.height - 2 * step);
  const values = new Float32Array(width * height);
  const from = smooth.values;
  const down = step * smooth.width;
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const at = (y + step) * smooth.width + x + step;
      const around =
        (from[at - step] as number) +
        (from[at + step] as number) +
        (from[at - down] as number) +
        (from[at + down] as number);
      values[y * width + x] = 4 * (from[at] as number) - around;
    }
  }
  return { width, height, values };
}

interface Trial extends Shift {
  correlation: number;
  /** Fisher's z, weighted by the overlap. */
  evidence: number;
}

function trial(reference: Picture, moved: Picture, { dx, dy }: Shift): Trial {
  const { width, height } = reference;
  const overlap = Math.max(0, 1 - Math.abs(dx) / width) * Math.max(0, 1 - Math.abs(dy) / height);
  if (!(overlap >= LEAST_OVERLAP)) {
    return { dx, dy, correlation: 0, evidence: 0 };
  }
  let products = 0;
  let referenceSquares = 0;
  let movedSquares = 0;
  for (let y = Math.max(0, -dy); y < height - Math.max(0, dy); y++) {
    const end = (y + 1) * width - Math.max(0, dx);
    for (let at = y * width + Math.max(0, -dx); at < end; at++) {
      const one = reference.values[at] as number;
      const other = moved.values[at + dy * width + dx] as number;
      products += one * other;
      referenceSquares += one * one;
      movedSquares += other * other;
    }
  }
  const correlation = products / Math.sqrt(referenceSquares * movedSquares) || 0;
  return {
    dx,
    dy,
    correlation,
    evidence: Math.atanh(Math.min(0.9999, correlation)) * Math.sqrt(overlap),
  };
}

/** Where a picture is smooth or noisy, the peak of its phase correlation can be a pixel or two off. */
function refined(reference: Picture, moved: Picture, start: Trial): Trial {
  let best = start;
  for (let from: Trial | undefined; from !== best;) {
    from = best;
    for (const [right, down] of [
      [1, 0],
      [-1, 0],
      [0, 1],
      [0, -1],
    ] as const) {
      const next = trial(reference, moved, { dx: from.dx + right, dy: from.dy + down });
      best = next.correlation > best.correlation && next.evidence > 0 ? next : best;
    }
  }
  return best;
}

function middleOf(a: number, b: number, c: number): number {
  return Math.max(Math.min(a, b), Math.min(Math.max(a, b), c));
}

/** The median of each 3 x 3 pixels, from the least, the middle and the greatest of its columns. It is smaller by a margin. */
function despeckled(picture: Picture): Picture {
  const from = picture.values;
  const stride = picture.width;
  const width = Math.max(1, stride - 2);
  const height = Math.max(1, picture.height - 2);
  const values = new Float32Array(width * height);
  const least = new Float32Array(stride);
  const middle = new Float32Array(stride);
  const most = new Float32Array(stride);
  for (let y = 0; y < picture.height - 2; y++) {
    for (let x = 0; x < stride; x++) {
      const a = from[y * stride + x] as number;
      const b = from[(y + 1) * stride + x] as number;
      const c = from[(y + 2) * stride + x] as number;
      least[x] = Math.min(a, b, c);
      middle[x] = middleOf(a, b, c);
      most[x] = Math.max(a, b, c);
    }
    for (let x = 0; x < stride - 2; x++) {
      values[y * width + x] = middleOf(
        Math.max(least[x] as number, least[x + 1] as number, least[x + 2] as number),
        middleOf(middle[x] as number, middle[x + 1] as number, middle[x + 2] as number),
        Math.min(most[x] as number, most[x + 1] as number, most[x + 2] as number),
      );
    }
  }
  return { width, height, values };
}

function bestMatch(reference: Picture, moved: Picture): Match {
  const shifts = likelyShifts(reference, moved);
  const [one, other] = [detailOf(reference), detailOf(moved)];
  const bestFirst = (a: Trial, b: Trial): number => b.evidence - a.evidence;
  const trials = shifts.map((shift) => trial(one, other, shift)).sort(bestFirst);
  const isSame = (a: Shift, b: Shift): boolean =>
    Math.hypot(a.dx - b.dx, a.dy - b.dy) <= SAME_MATCH;
  const matches: Trial[] = [];
  for (const start of trials.filter(({ evidence }) => evidence > 0).slice(0, REFINED)) {
    const match = refined(one, other, start);
    if (!matches.some((known) => isSame(known, match))) {
      matches.push(match);
    }
  }
  const [best, next] = matches.sort(bestFirst);
  const { dx = 0, dy = 0, correlation = 0, evidence = 0 } = best ?? {};
  const isWeak = correlation < LEAST_CORRELATION || evidence < LEAST_LEAD * (next?.evidence ?? 0);
  return { dx, dy, correlation, isWeak };
}

/** The pictures have one size. */
export function findShift(reference: Picture, moved: Picture): Match {
  // A camera's hot and dead pixels match at no shift, and far better than a dim specimen does.
  const match = bestMatch(despeckled(reference), despeckled(moved));
  if (!match.isWeak) {
    return match;
  }
  // Single bright pixels that have moved are beads.
  const plain = bestMatch(reference, moved);
  return plain.isWeak || (plain.dx === 0 && plain.dy === 0) ? match : plain;
}

/**
 * A camera's own pattern matches at no shift, whatever it looks at. So such a match counts only if
 * it is far better than that of the reference with another field.
 */
export function isCameraPattern(reference: Picture, moved: Picture, otherField: Picture): boolean {
  const detail = detailOf(despeckled(reference)).values;
  const shared = (picture: Picture): number =>
    detailOf(despeckled(picture)).values.reduce(
      (sum, value, at) => sum + value * (detail[at] as number),
      0,
    );
  return shared(moved) < LEAST_LEAD * shared(otherField);
}
