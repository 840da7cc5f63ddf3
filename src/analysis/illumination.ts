// Illumination correction from each pixel's statistics over many frames (Stoeger et al. 2015).
import { FormatError } from "../model/errors.ts";
import type { Image, Shape } from "../model/frame.ts";
import { SAMPLE_BYTES, storedAsPng } from "../model/frame.ts";
import { blank, numbersOf, samplesOf } from "../model/pixels.ts";

const SIGMA = 5;
const RADIUS = 4 * SIGMA;

/** 0 counts as 1. */
function logOf(value: number): number {
  return value === 0 ? 0 : Math.log10(value);
}

let table: Float64Array | undefined;

function logTable(): Float64Array {
  table ??= Float64Array.from({ length: 2 ** 16 }, (_, value) => logOf(value));
  return table;
}

function floatImage(shape: Shape, values: ArrayLike<number>): Image {
  const image = blank({ ...shape, type: "float32" });
  (samplesOf(image.pixels, "float32") as Float32Array).set(values);
  return image;
}

/** The mean and the sample standard deviation of each pixel's log10, by Welford's method. */
export class PixelStatistics {
  #count = 0;
  /** Frames of 8 or 16 bits wait here, since the statistics take longer to fetch from memory than to update. */
  readonly #waiting: Uint16Array[] = [];
  #waitingCount = 0;
  readonly #shape: Shape;
  readonly #means: Float64Array;
  readonly #squares: Float64Array;

  constructor(shape: Shape) {
    this.#shape = shape;
    this.#means = new Float64Array(shape.width * shape.height);
    this.#squares = new Float64Array(shape.width * shape.height);
  }

  add(frame: Image): void {
    if (!storedAsPng(frame.shape)) {
      this.#addOne(numbersOf(frame));
      return;
    }
    this.#waiting[this.#waitingCount] ??= new Uint16Array(this.#means.length);
    this.#waiting[this.#waitingCount++]?.set(numbersOf(frame));
    if (this.#waitingCount === 4) {
      this.#addFour(...(this.#waiting as [Uint16Array, Uint16Array, Uint16Array, Uint16Array]));
      this.#waitingCount = 0;
    }
  }

  /** Chan's form of the update, which joins the statistics of two sets. */
  #addFour(first: Uint16Array, second: Uint16Array, third: Uint16Array, fourth: Uint16Array): void {
    const logs = logTable();
    const means = this.#means;
    const squares = this.#squares;
    const share = 4 / (this.#count + 4);
    const weight = this.#count * share;
    this.#count += 4;
    for (let at = 0; at < means.length; at++) {
      const a = logs[first[at] as number] as number;
      const b = logs[second[at] as number] as number;
      const c = logs[third[at] as number] as number;
      const d = logs[fourth[at] as number] as number;
      const mean = (a + b + (c + d)) * 0.25;
      const own =
        (a - mean) * (a - mean) +
        (b - mean) * (b - mean) +
        (c - mean) * (c - mean) +
        (d - mean) * (d - mean);
      const step = mean - (means[at] as number);
      means[at] = (means[at] as number) + step * share;
      squares[at] = (squares[at] as number) + own + step * step * weight;
    }
  }

  #addOne(values: ArrayLike<number>): void {
    const means = this.#means;
    const squares = this.#squares;
    const share = 1 / ++this.#count;
    const logs = values instanceof Uint16Array ? logTable() : undefined;
    for (let at = 0; at < means.length; at++) {
      const value = values[at] as number;
      const log = logs ? (logs[value] as number) : logOf(value);
      if (!Number.isFinite(log)) {
        throw new FormatError(`it holds the value ${value}, which has no logarithm`);
      }
      const before = means[at] as number;
      const mean = before + (log - before) * share;
      means[at] = mean;
      squares[at] = (squares[at] as number) + (log - before) * (log - mean);
    }
  }

  /** After two frames or more. It then starts anew, in the same memory. */
  take(): { mean: Image; std: Image } {
    for (const values of this.#waiting.slice(0, this.#waitingCount)) {
      this.#addOne(values);
    }
    const squares = this.#squares;
    for (let at = 0; at < squares.length; at++) {
      squares[at] = Math.sqrt((squares[at] as number) / (this.#count - 1));
    }
    const result = {
      mean: floatImage(this.#shape, this.#means),
      std: floatImage(this.#shape, squares),
    };
    this.#means.fill(0);
    squares.fill(0);
    this.#count = 0;
    this.#waitingCount = 0;
    return result;
  }
}

/** Blurs each row, mirrored at its ends, and gives the result transposed. */
function blurRows(values: ArrayLike<number>, width: number, height: number): Float32Array {
  const bell = Float64Array.from({ length: 2 * RADIUS + 1 }, (_, at) =>
    Math.exp(-((at - RADIUS) ** 2) / (2 * SIGMA ** 2)),
  );
  const total = bell.reduce((sum, weight) => sum + weight);
  const columns = Int32Array.from({ length: width + 2 * RADIUS }, (_, at) => {
    const column = (at + RADIUS * (2 * width - 1)) % (2 * width);
    return column < width ? column : 2 * width - 1 - column;
  });
  const row = new Float64Array(columns.length);
  const result = new Float32Array(width * height);
  for (let y = 0; y < height; y++) {
    for (let at = 0; at < row.length; at++) {
      row[at] = values[y * width + (columns[at] as number)] as number;
    }
    for (let x = 0; x < width; x++) {
      let sum = row[x + RADIUS] as number;
      for (let tap = 0; tap < RADIUS; tap++) {
        sum +=
          (bell[tap] as number) *
          ((row[x + tap] as number) + (row[x + 2 * RADIUS - tap] as number));
      }
      result[x * height + y] = sum / total;
    }
  }
  return result;
}

function smoothed(image: Image): Float32Array {
  const { width, height } = image.shape;
  return blurRows(blurRows(numbersOf(image), width, height), height, width);
}

function average(values: Float32Array): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** For one channel. */
export class Correction {
  readonly #means: Float32Array;
  readonly #deviations: Float32Array;
  readonly #mean: number;
  readonly #deviation: number;

  constructor(mean: Image, std: Image) {
    this.#means = smoothed(mean);
    this.#deviations = smoothed(std);
    this.#mean = average(this.#means);
    this.#deviation = average(this.#deviations);
  }

  /** In place. Integers are rounded. Gives how many pixels had to be clipped to their type's range. */
  apply(frame: Image): number {
    const { type } = frame.shape;
    const values = samplesOf(frame.pixels, type) as Float64Array;
    const logs = storedAsPng(frame.shape) ? logTable() : undefined;
    const isWhole = !type.startsWith("float");
    const bits = 8 * SAMPLE_BYTES[type] - Number(type.startsWith("int"));
    const largest = isWhole ? 2 ** bits - 1 : Number.POSITIVE_INFINITY;
    let clipped = 0;
    for (let at = 0; at < values.length; at++) {
      const value = values[at] as number;
      const log = logs ? (logs[value] as number) : logOf(value);
      const deviation = this.#deviations[at] as number;
      // Where a pixel never varied, only its mean is corrected.
      const gain = deviation > 0 ? this.#deviation / deviation : 1;
      const exact = Math.exp(Math.LN10 * ((log - (this.#means[at] as number)) * gain + this.#mean));
      const corrected = isWhole ? Math.round(exact) : exact;
      clipped += Number(corrected > largest);
      // A negative value has no logarithm, and stays.
      values[at] = value < 0 ? value : Math.min(corrected, largest);
    }
    return clipped;
  }
}
