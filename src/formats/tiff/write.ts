import { frameBytes, SAMPLE_BYTES, type Shape } from "../../model/frame.ts";
import { TAG, TYPE, TYPE_BYTES } from "./tags.ts";

/** The header of a little-endian TIFF whose first IFD follows at once. */
export function tiffHeader(big: boolean): Buffer {
  return Buffer.from(big ? "49492b00080000001000000000000000" : "49492a0008000000", "hex");
}

export interface PagePlan {
  shape: Shape;
  /** Where in the file this page starts. */
  at: number;
  big: boolean;
  last: boolean;
  description?: string;
}

/**
 * The IFD and tag values of an uncompressed page. Its pixels follow directly, and the next page
 * starts after them, at the next even byte.
 */
export function pageHeader({ shape, at, big, last, description }: PagePlan): Buffer {
  const word = big ? 8 : 4;
  const perSample = (value: number): number[] => Array(shape.colors).fill(value);
  const colour = shape.colors === 3 || shape.colors === 4;
  const extras = shape.colors - (colour ? 3 : 1);
  const pixelsAt = [0];
  const fields: [number, number, ArrayLike<number>][] = [
    [TAG.ImageWidth, TYPE.LONG, [shape.width]],
    [TAG.ImageLength, TYPE.LONG, [shape.height]],
    [TAG.BitsPerSample, TYPE.SHORT, perSample(8 * SAMPLE_BYTES[shape.type])],
    [TAG.Compression, TYPE.SHORT, [1]],
    [TAG.PhotometricInterpretation, TYPE.SHORT, [colour ? 2 : 1]],
    [TAG.ImageDescription, TYPE.ASCII, description ? Buffer.from(`${description}\0`) : []],
    [TAG.StripOffsets, big ? TYPE.LONG8 : TYPE.LONG, pixelsAt],
    [TAG.SamplesPerPixel, TYPE.SHORT, [shape.colors]],
    [TAG.RowsPerStrip, TYPE.LONG, [shape.height]],
    [TAG.StripByteCounts, TYPE.LONG, [frameBytes(shape)]],
    [TAG.PlanarConfiguration, TYPE.SHORT, [1]],
    [TAG.ExtraSamples, TYPE.SHORT, Array(extras).fill(0)],
    [TAG.SampleFormat, TYPE.SHORT, perSample(" uif".indexOf(shape.type.charAt(0)))],
  ];
  const present = fields.filter(([, , values]) => values.length > 0);
  const outside = (type: number, count: number): number => {
    const length = count * (TYPE_BYTES[type] ?? 0);
    return length > word ? length + (length % 2) : 0;
  };
  let spill = (big ? 8 : 2) + present.length * (4 + 2 * word) + word;
  const end = present.reduce((sum, [, type, values]) => sum + outside(type, values.length), spill);
  const header = Buffer.alloc(Math.ceil((at + end) / 8) * 8 - at);
  pixelsAt[0] = at + header.length;

  const put = (value: number, position: number, size: number): number =>
    size === 8
      ? header.writeBigUInt64LE(BigInt(value), position)
      : header.writeUIntLE(value, position, size);
  let cursor = put(present.length, 0, big ? 8 : 2);
  for (const [code, type, values] of present) {
    const slot = put(values.length, put(type, put(code, cursor, 2), 2), word);
    let to = slot;
    if (outside(type, values.length) > 0) {
      put(at + spill, slot, word);
      to = spill;
      spill += outside(type, values.length);
    }
    for (let i = 0; i < values.length; i++) {
      to = put(values[i] as number, to, TYPE_BYTES[type] as number);
    }
    cursor = slot + word;
  }
  put(last ? 0 : at + header.length + frameBytes(shape) + (frameBytes(shape) % 2), cursor, word);
  return header;
}
