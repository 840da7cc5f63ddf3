// Any other program's PNG, with the values that it holds: a palette's indices, and nothing scaled.
import { inflateSync } from "node:zlib";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Image, Shape } from "../../model/frame.ts";
import { checkShape } from "../../model/frame.ts";
import { blank } from "../../model/pixels.ts";
import { readChunks } from "./chunks.ts";

const SAMPLES: Readonly<Record<number, number>> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

/** upng-js checks neither a checksum nor a length. */
function checkedLayout(file: Buffer): { shape: Shape; depth: number } {
  const chunks = [...readChunks(file)];
  const [header] = chunks;
  if (header?.type !== "IHDR" || header.data.length < 13) {
    throw new FormatError("the PNG has no header");
  }
  if (chunks.some(({ type }) => type === "acTL")) {
    throw new UnsupportedError("it is an animated PNG");
  }
  const depth = header.data.readUInt8(8);
  // upng-js misplaces the pixels of these.
  if (depth === 1 && header.data.readUInt8(12) !== 0) {
    throw new UnsupportedError("it is an interlaced PNG of one bit. Save it without interlacing");
  }
  const shape = checkShape({
    width: header.data.readUInt32BE(0),
    height: header.data.readUInt32BE(4),
    colors: SAMPLES[header.data.readUInt8(9)] ?? 0,
    type: depth === 16 ? "uint16" : "uint8",
  });
  const least = shape.height * (1 + Math.ceil((shape.width * shape.colors * depth) / 8));
  const packed = Buffer.concat(
    chunks.filter(({ type }) => type === "IDAT").map(({ data }) => data),
  );
  if (![1, 2, 4, 8, 16].includes(depth) || inflated(packed, 2 * least + 64).length < least) {
    throw new FormatError("the PNG lacks some of its pixels");
  }
  return { shape, depth };
}

export function inflated(packed: Buffer, most: number): Buffer {
  try {
    return inflateSync(packed, { maxOutputLength: most });
  } catch (cause) {
    throw new FormatError("its pixels cannot be decompressed", { cause });
  }
}

/** Pixels of fewer than 8 bits, the highest bits first. Each row begins at a whole byte. */
function unpackBits(packed: Uint8Array, shape: Shape, depth: number): Image {
  const rowBits = 8 * Math.ceil((shape.width * shape.colors * depth) / 8);
  const image = blank(shape);
  const width = shape.width * shape.colors;
  for (let y = 0, at = 0; y < shape.height; y++) {
    for (let x = 0, bit = y * rowBits; x < width; x++, bit += depth) {
      image.pixels[at++] =
        ((packed[Math.floor(bit / 8)] as number) >> (8 - depth - (bit % 8))) & (2 ** depth - 1);
    }
  }
  return image;
}

export async function decodeForeignPng(file: Buffer): Promise<Image> {
  const { shape, depth } = checkedLayout(file);
  const { default: UPNG } = await import("upng-js");
  const { data } = UPNG.decode(new Uint8Array(file).buffer);
  if (depth < 8) {
    return unpackBits(data, shape, depth);
  }
  const { pixels } = blank(shape);
  pixels.set(data.subarray(0, pixels.length));
  return { shape, pixels: depth === 16 ? pixels.swap16() : pixels };
}
