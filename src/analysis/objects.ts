// The size, position and brightness of each object in one label image.
import type { Image } from "../model/frame.ts";
import { cutOut, numbersOf, wholeOf } from "../model/pixels.ts";
import type { LabelArray } from "./labels.ts";
import { labelsOf } from "./labels.ts";

export const STATISTICS = ["mean", "sum", "min", "max", "std"] as const;
export type Intensities = Record<(typeof STATISTICS)[number], Float64Array>;

/** Each run is three numbers: its first pixel, its end, and its label. */
const RUN = 3;

/** The stretches of one label within a row. Every channel is then read without a look at the background. */
function runsOf(labels: LabelArray, width: number): Uint32Array {
  let runs = new Uint32Array(RUN * 4096);
  let used = 0;
  for (let at = 0, rowEnd = width; at < labels.length; rowEnd += width) {
    while (at < rowEnd) {
      const start = at;
      const label = labels[at++] as number;
      while (at < rowEnd && labels[at] === label) {
        at++;
      }
      if (label === 0) {
        continue;
      }
      if (used === runs.length) {
        const earlier = runs;
        runs = new Uint32Array(2 * used);
        runs.set(earlier);
      }
      runs[used++] = start;
      runs[used++] = at;
      runs[used++] = label;
    }
  }
  return runs.subarray(0, used);
}

function indexIn(sorted: Uint32Array, value: number): number {
  let low = 0;
  for (let high = sorted.length - 1; low < high;) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as number) < value) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

/** Gives the labels in order, and puts each run's rank among them in place of its label. */
function rankLabels(runs: Uint32Array): Uint32Array {
  let largest = 0;
  for (let at = 2; at < runs.length; at += RUN) {
    largest = Math.max(largest, runs[at] as number);
  }
  return largest < Math.max(2 ** 16, runs.length)
    ? rankByTable(runs, largest)
    : rankBySorting(runs);
}

function rankByTable(runs: Uint32Array, largest: number): Uint32Array {
  const ranks = new Uint32Array(largest + 1);
  for (let at = 2; at < runs.length; at += RUN) {
    ranks[runs[at] as number] = 1;
  }
  const labels: number[] = [];
  for (let label = 1; label <= largest; label++) {
    if (ranks[label] === 1) {
      ranks[label] = labels.push(label) - 1;
    }
  }
  for (let at = 2; at < runs.length; at += RUN) {
    runs[at] = ranks[runs[at] as number] as number;
  }
  return Uint32Array.from(labels);
}

function rankBySorting(runs: Uint32Array): Uint32Array {
  const sorted = new Uint32Array(runs.length / RUN);
  for (let run = 0; run < sorted.length; run++) {
    sorted[run] = runs[RUN * run + 2] as number;
  }
  sorted.sort();
  let distinct = 0;
  for (const label of sorted) {
    if (label !== sorted[distinct - 1]) {
      sorted[distinct++] = label;
    }
  }
  const labels = sorted.slice(0, distinct);
  for (let at = 2; at < runs.length; at += RUN) {
    runs[at] = indexIn(labels, runs[at] as number);
  }
  return labels;
}

/** Each array has an item for each object, in the order of their labels. */
export class FrameObjects {
  readonly labels: Uint32Array;
  readonly area: Uint32Array;
  /** The centroid, from the frame's corner. The first pixel's centre is at 0.5. */
  readonly x: Float64Array;
  readonly y: Float64Array;
  /** The edges of the bounding box. `right` and `bottom` lie past its last pixel. */
  readonly left: Uint32Array;
  readonly top: Uint32Array;
  readonly right: Uint32Array;
  readonly bottom: Uint32Array;
  readonly #runs: Uint32Array;

  constructor(image: Image) {
    const { width } = image.shape;
    const runs = runsOf(labelsOf(image), width);
    this.#runs = runs;
    this.labels = rankLabels(runs);
    const { length } = this.labels;
    this.area = new Uint32Array(length);
    this.x = new Float64Array(length);
    this.y = new Float64Array(length);
    this.left = new Uint32Array(length).fill(width);
    this.top = new Uint32Array(length).fill(image.shape.height);
    this.right = new Uint32Array(length);
    this.bottom = new Uint32Array(length);
    const { area, x, y, left, top, right, bottom } = this;
    for (let at = 0; at < runs.length; at += RUN) {
      const start = runs[at] as number;
      const size = (runs[at + 1] as number) - start;
      const object = runs[at + 2] as number;
      const row = Math.floor(start / width);
      const column = start - row * width;
      area[object] = (area[object] as number) + size;
      x[object] = (x[object] as number) + size * (column + size / 2);
      y[object] = (y[object] as number) + size * (row + 0.5);
      left[object] = Math.min(left[object] as number, column);
      top[object] = Math.min(top[object] as number, row);
      right[object] = Math.max(right[object] as number, column + size);
      bottom[object] = row + 1;
    }
    for (let object = 0; object < length; object++) {
      x[object] = (x[object] as number) / (area[object] as number);
      y[object] = (y[object] as number) / (area[object] as number);
    }
  }

  /** One for each of the frame's colours. */
  measure(frame: Image): Intensities[] {
    const { shape } = frame;
    return Array.from({ length: shape.colors }, (_, sample) =>
      this.#intensities(
        numbersOf(shape.colors > 1 ? cutOut(frame, wholeOf(shape), 1, sample) : frame),
      ),
    );
  }

  #intensities(values: ArrayLike<number>): Intensities {
    const runs = this.#runs;
    const { area } = this;
    const sum = new Float64Array(area.length);
    const min = new Float64Array(area.length).fill(Number.POSITIVE_INFINITY);
    const max = new Float64Array(area.length).fill(Number.NEGATIVE_INFINITY);
    for (let at = 0; at < runs.length; at += RUN) {
      const object = runs[at + 2] as number;
      let total = 0;
      let least = min[object] as number;
      let most = max[object] as number;
      for (let pixel = runs[at] as number, end = runs[at + 1] as number; pixel < end; pixel++) {
        const value = values[pixel] as number;
        total += value;
        least = Math.min(least, value);
        most = Math.max(most, value);
      }
      sum[object] = (sum[object] as number) + total;
      min[object] = least;
      max[object] = most;
    }
    const mean = sum.map((total, object) => total / (area[object] as number));
    return { mean, sum, min, max, std: this.#deviations(values, mean) };
  }

  /** Of the population. A second pass keeps the digits that a sum of squares would lose. */
  #deviations(values: ArrayLike<number>, means: Float64Array): Float64Array {
    const runs = this.#runs;
    const squares = new Float64Array(means.length);
    for (let at = 0; at < runs.length; at += RUN) {
      const object = runs[at + 2] as number;
      const mean = means[object] as number;
      let total = 0;
      for (let pixel = runs[at] as number, end = runs[at + 1] as number; pixel < end; pixel++) {
        const deviation = (values[pixel] as number) - mean;
        total += deviation * deviation;
      }
      squares[object] = (squares[object] as number) + total;
    }
    for (let object = 0; object < squares.length; object++) {
      squares[object] = Math.sqrt((squares[object] as number) / (this.area[object] as number));
    }
    return squares;
  }
}
