// Looking at a frame's samples, and cutting frames down.
import { frameBytes, type Image, pixelBytes, type SampleType, type Shape } from "./frame.ts";

export interface Box {
  x: number;
  y: number;
  width: number;
  height: number;
}

const VIEWS = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  // JavaScript has no array of half floats everywhere yet, so these are their bits.
  float16: Uint16Array,
  float32: Float32Array,
  float64: Float64Array,
} as const;

export type Samples = InstanceType<(typeof VIEWS)[SampleType]>;

/** A view of the same memory. */
export function samplesOf(pixels: Uint8Array, type: SampleType): Samples {
  const View = VIEWS[type];
  return new View(
    pixels.buffer as ArrayBuffer,
    pixels.byteOffset,
    pixels.length / View.BYTES_PER_ELEMENT,
  );
}

function halfFloat(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  const size =
    exponent === 31
      ? fraction
        ? Number.NaN
        : Number.POSITIVE_INFINITY
      : (fraction + (exponent ? 1024 : 0)) * 2 ** ((exponent || 1) - 25);
  return bits & 0x8000 ? -size : size;
}

export function isPlainNumber(type: SampleType): boolean {
  return type !== "float16" && type !== "int64" && type !== "uint64";
}

/** The samples as numbers, for display. Integers past 2^53 are rounded. */
export function numbersOf({ shape, pixels }: Image): ArrayLike<number> {
  const samples = samplesOf(pixels, shape.type);
  if (isPlainNumber(shape.type)) {
    return samples as ArrayLike<number>;
  }
  return Float64Array.from(
    samples as ArrayLike<number>,
    shape.type === "float16" ? halfFloat : Number,
  );
}

export function blank(shape: Shape): Image {
  return { shape, pixels: Buffer.from(new ArrayBuffer(frameBytes(shape))) };
}

/** Always a copy. `box` is in the grid of every `step`th pixel, and `sample` keeps one colour. */
export function cutOut({ shape, pixels }: Image, box: Box, step = 1, sample?: number): Image {
  const result = blank({
    ...shape,
    width: box.width,
    height: box.height,
    colors: sample === undefined ? shape.colors : 1,
  });
  const from = pixelBytes(shape);
  const to = pixelBytes(result.shape);
  for (let y = 0, at = 0; y < box.height; y++) {
    const start = ((box.y + y) * shape.width + box.x) * step * from + (sample ?? 0) * to;
    if (step === 1 && from === to) {
      at += pixels.copy(result.pixels, at, start, start + box.width * to);
    } else {
      for (let x = 0; x < box.width; x++) {
        for (let byte = 0; byte < to; byte++) {
          result.pixels[at++] = pixels[start + x * step * from + byte] as number;
        }
      }
    }
  }
  return result;
}

/** The image itself where the box is all of it. */
export function cropped(image: Image, box: Box): Image {
  return box.width === image.shape.width && box.height === image.shape.height
    ? image
    : cutOut(image, box);
}

export function wholeOf({ width, height }: Pick<Shape, "width" | "height">, step = 1): Box {
  return { x: 0, y: 0, width: Math.ceil(width / step), height: Math.ceil(height / step) };
}

/**
 * The mean of each 2 x 2 block. Types that JavaScript cannot average take the block's first pixel.
 */
export function halved(image: Image): Image {
  const { width, height, colors, type } = image.shape;
  const box = wholeOf(image.shape, 2);
  if (!isPlainNumber(type)) {
    return cutOut(image, box, 2);
  }
  const result = blank({ ...image.shape, width: box.width, height: box.height });
  const [from, to] = [samplesOf(image.pixels, type), samplesOf(result.pixels, type)] as [
    Float64Array,
    Float64Array,
  ];
  const whole = !type.startsWith("float");
  for (let y = 0, at = 0; y < height; y += 2) {
    const down = y + 1 < height ? width * colors : 0;
    for (let x = 0; x < width; x += 2) {
      const right = x + 1 < width ? colors : 0;
      for (let first = (y * width + x) * colors, end = first + colors; first < end; first++) {
        const mean =
          ((from[first] as number) +
            (from[first + right] as number) +
            (from[first + down] as number) +
            (from[first + down + right] as number)) /
          4;
        to[at++] = whole ? Math.round(mean) : mean;
      }
    }
  }
  return result;
}

/**
 * Writes a frame's samples, in their order, to `start` and then apart by the strides of column, row
 * and colour.
 */
export function scatter(
  { shape, pixels }: Image,
  into: Uint8Array,
  start: number,
  strides: { x: number; y: number; color: number },
): void {
  // As unsigned integers, so that no NaN is changed on the way.
  const bits = shape.type.replace(/\D+/, "uint") as SampleType;
  const [from, to] = [samplesOf(pixels, bits), samplesOf(into, bits)] as [Uint8Array, Uint8Array];
  for (let y = 0, at = 0; y < shape.height; y++) {
    for (let x = 0; x < shape.width; x++) {
      for (let color = 0; color < shape.colors; color++) {
        to[start + y * strides.y + x * strides.x + color * strides.color] = from[at++] as number;
      }
    }
  }
}
