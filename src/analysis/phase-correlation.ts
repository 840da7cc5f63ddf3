// Phase correlation of two pictures of one field.
import FFT from "fft.js";
import type { Shift } from "../model/derivation.ts";

export interface Picture {
  width: number;
  height: number;
  values: Float32Array;
}

const TAPER = 0.1;
/** In pixels. Without it, noise would count as much as the specimen. */
const BLUR = 0.8;
const PEAKS = 8;
const PEAK_RADIUS = 4;

/** Complex numbers as pairs, in rows. Both sides are powers of two. */
interface Grid {
  width: number;
  height: number;
  pairs: Float64Array;
}

function transform({ width, height, pairs }: Grid, way: "transform" | "inverseTransform"): void {
  const passes = [
    { size: width, lines: height, step: 2, lineStep: 2 * width },
    { size: height, lines: width, step: 2 * width, lineStep: 2 },
  ];
  for (const { size, lines, step, lineStep } of passes) {
    const fft = new FFT(size);
    const line = new Float64Array(2 * size);
    const result = new Float64Array(2 * size);
    for (let start = 0; start < lines * lineStep; start += lineStep) {
      for (let at = 0; at < size; at++) {
        line[2 * at] = pairs[start + at * step] as number;
        line[2 * at + 1] = pairs[start + at * step + 1] as number;
      }
      fft[way](result, line);
      for (let at = 0; at < size; at++) {
        pairs[start + at * step] = result[2 * at] as number;
        pairs[start + at * step + 1] = result[2 * at + 1] as number;
      }
    }
  }
}

function spread(values: Float32Array): { mean: number; std: number } {
  let sum = 0;
  for (let at = 0; at < values.length; at++) {
    sum += values[at] as number;
  }
  const mean = sum / values.length;
  let squares = 0;
  for (let at = 0; at < values.length; at++) {
    squares += ((values[at] as number) - mean) ** 2;
  }
  return { mean, std: Math.sqrt(squares / values.length) };
}

/** The picture fades out at its edges, which would otherwise match each other. */
function fillGrid(grid: Grid, { width, height, values }: Picture, part: 0 | 1): void {
  const { mean, std } = spread(values);
  const taper = (size: number): Float64Array =>
    Float64Array.from({ length: size }, (_, at) => {
      const inside = Math.min(at + 0.5, size - at - 0.5) / (TAPER * size);
      return Math.sin((Math.min(1, inside) * Math.PI) / 2) ** 2;
    });
  const across = taper(width);
  for (const [y, fade] of taper(height).entries()) {
    for (let x = 0; x < width; x++) {
      const value = ((values[y * width + x] as number) - mean) / (std || 1);
      grid.pairs[2 * (y * grid.width + x) + part] = value * fade * (across[x] as number);
    }
  }
}

/** From the spectrum of reference + i × moved, which holds both of theirs, to their difference in phase. */
function crossPower({ width, height, pairs }: Grid): void {
  const blur = (size: number): Float64Array =>
    Float64Array.from({ length: size }, (_, at) =>
      Math.exp(-2 * ((Math.PI * BLUR * Math.min(at, size - at)) / size) ** 2),
    );
  const across = blur(width);
  for (const [y, down] of blur(height).entries()) {
    for (let x = 0; x < width; x++) {
      const at = 2 * (y * width + x);
      const mirror = 2 * (((height - y) % height) * width + ((width - x) % width));
      if (mirror < at) {
        continue;
      }
      const referenceRe = (pairs[at] as number) + (pairs[mirror] as number);
      const referenceIm = (pairs[at + 1] as number) - (pairs[mirror + 1] as number);
      const movedRe = (pairs[at + 1] as number) + (pairs[mirror + 1] as number);
      const movedIm = (pairs[mirror] as number) - (pairs[at] as number);
      const re = movedRe * referenceRe + movedIm * referenceIm;
      const im = movedIm * referenceRe - movedRe * referenceIm;
      const scale = (down * (across[x] as number)) / (Math.sqrt(re * re + im * im) || 1);
      pairs[at] = re * scale;
      pairs[at + 1] = im * scale;
      pairs[mirror] = re * scale;
      pairs[mirror + 1] = -im * scale;
    }
  }
}

/** Each peak can stand for a shift in either direction, since the correlation wraps around. */
function* peaks({ width, height, pairs }: Grid): Generator<Shift> {
  for (let found = 0; found < PEAKS; found++) {
    let highest = 0;
    for (let at = 0; at < width * height; at++) {
      highest = (pairs[2 * at] as number) > (pairs[2 * highest] as number) ? at : highest;
    }
    const x = highest % width;
    const y = Math.floor(highest / width);

    yield* [y, y - height].flatMap((dy) => [x, x - width].map((dx) => ({ dx, dy })));
    for (let down = -PEAK_RADIUS; down <= PEAK_RADIUS; down++) {
      for (let right = -PEAK_RADIUS; right <= PEAK_RADIUS; right++) {
        pairs[2 * (((y + down) & (height - 1)) * width + ((x + right) & (width - 1)))] = 0;
      }
    }
  }
}

/** The shifts at which the pictures may match, the likeliest first. They have one size. */
export function likelyShifts(reference: Picture, moved: Picture): Shift[] {
  const [width, height] = [reference.width, reference.height].map((size) =>
    Math.max(4, 2 ** Math.ceil(Math.log2(size))),
  ) as [number, number];
  const grid = { width, height, pairs: new Float64Array(2 * width * height) };
  fillGrid(grid, reference, 0);
  fillGrid(grid, moved, 1);
  transform(grid, "transform");
  crossPower(grid);
  transform(grid, "inverseTransform");
  return [...peaks(grid)];
}
