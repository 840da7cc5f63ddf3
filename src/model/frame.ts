import { FormatError, UnsupportedError } from "./errors.ts";

/** Bytes per sample, by NumPy's name for the type. */
export const SAMPLE_BYTES = {
  uint8: 1,
  uint16: 2,
  uint32: 4,
  uint64: 8,
  int8: 1,
  int16: 2,
  int32: 4,
  int64: 8,
  float16: 2,
  float32: 4,
  float64: 8,
} as const;

export type SampleType = keyof typeof SAMPLE_BYTES;

export function checkSampleType(type: string): SampleType {
  if (!Object.hasOwn(SAMPLE_BYTES, type)) {
    throw new UnsupportedError(`its samples are of the type ${type}, which is not read`);
  }
  return type as SampleType;
}

export interface Shape {
  width: number;
  height: number;
  colors: number;
  type: SampleType;
}

/**
 * Pixels run in rows from the top, samples interleaved, little-endian: the form that
 * `frames.sha256` covers.
 */
export interface Image {
  shape: Shape;
  pixels: Buffer;
}

export const AXES = ["channel", "slice", "time", "position"] as const;
export type Axis = (typeof AXES)[number];
export type Coordinate = Record<Axis, number>;

export const ZERO_COORDINATE: Readonly<Coordinate> = { channel: 0, slice: 0, time: 0, position: 0 };
export const AXIS_BY_LETTER: Readonly<Record<string, Axis>> = {
  c: "channel",
  z: "slice",
  t: "time",
  p: "position",
};

/** The catalog's index columns are 32-bit. */
export const LARGEST_INDEX = 2 ** 31 - 1;
const LARGEST_FRAME = 2 ** 30;
const LONGEST_SIDE = 2 ** 20;
const MOST_COLORS = 64;

export function pixelBytes(shape: Shape): number {
  return shape.colors * SAMPLE_BYTES[shape.type];
}

export function frameBytes(shape: Shape): number {
  return shape.width * shape.height * pixelBytes(shape);
}

export function describeShape({ width, height, colors, type }: Shape): string {
  return `${width} x ${height}${colors === 1 ? "" : ` x ${colors}`} ${type}`;
}

export function sameShape(a: Shape, b: Shape): boolean {
  return a.width === b.width && a.height === b.height && a.colors === b.colors && a.type === b.type;
}

/** Guards every allocation whose size a file's header chose. */
export function checkShape(shape: Shape): Shape {
  const { width, height, colors } = shape;
  if (![width, height, colors].every((size) => Number.isInteger(size) && size > 0)) {
    throw new FormatError(`an image claims the impossible size ${describeShape(shape)}`);
  }
  if (
    Math.max(width, height) > LONGEST_SIDE ||
    colors > MOST_COLORS ||
    frameBytes(shape) > LARGEST_FRAME
  ) {
    throw new UnsupportedError(
      `an image of ${describeShape(shape)} is past the limit of 1 GiB, ${LONGEST_SIDE} pixels a side and ${MOST_COLORS} samples`,
    );
  }
  return shape;
}

export function storedAsPng({ type, colors }: Shape): boolean {
  return (type === "uint8" || type === "uint16") && colors <= 4;
}

export function frameName({ channel, slice, time, position }: Coordinate, shape: Shape): string {
  const [c, z, t, p] = [channel, slice, time, position].map((index) =>
    String(index).padStart(3, "0"),
  );
  return `im_c${c}_z${z}_t${t}_p${p}.${storedAsPng(shape) ? "png" : "tif"}`;
}

export function describeCoordinate(coordinate: Coordinate): string {
  return AXES.map((axis) => `${axis} ${coordinate[axis]}`).join(", ");
}

/** The coordinate of the nth frame, where `order` lists the axes and their sizes, fastest first. */
export function unravel(index: number, order: readonly (readonly [Axis, number])[]): Coordinate {
  const coordinate = { ...ZERO_COORDINATE };
  let rest = index;
  for (const [axis, size] of order) {
    coordinate[axis] = rest % size;
    rest = Math.floor(rest / size);
  }
  return coordinate;
}
