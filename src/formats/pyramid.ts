// A frame's levels of detail, and their chunks as Zarr stores them.

import { constants, gzipSync } from "node:zlib";
import type { Image } from "../model/frame.ts";
import { frameBytes, pixelBytes } from "../model/frame.ts";
import { blank, cutOut, halved, wholeOf } from "../model/pixels.ts";
import { writeGzipHeader, writeGzipTrailer } from "./gzip.ts";
import { BAND_BYTES, sideSpace } from "./kernel/kernel.ts";
import type { PyramidLevel } from "./ome-zarr.ts";

// Huffman codes alone suit camera noise. Past this share of repeats, zlib's matches are worth their time.
const MANY_REPEATS = 0.1;

/** The mean of each 2 x 2 block. `into` is memory for the result, which may be the image's own. */
export function halve(image: Image, into?: Buffer): Image {
  const { shape, pixels } = image;
  if (shape.colors > 1 || (shape.type !== "uint8" && shape.type !== "uint16")) {
    return halved(image);
  }
  const { width, height } = wholeOf(shape, 2);
  const half = { ...shape, width, height };
  const result = into?.subarray(0, frameBytes(half)) ?? blank(half).pixels;
  const stride = shape.width * pixelBytes(shape);
  const halfStride = width * pixelBytes(shape);
  const bandRows = 2 * Math.ceil(BAND_BYTES / 4 / stride);
  const { heap, kernel, band, out } = sideSpace.layOut({
    band: bandRows * stride,
    out: (bandRows / 2) * halfStride,
  });
  for (let top = 0; top < shape.height; top += bandRows) {
    const rows = Math.min(bandRows, shape.height - top);
    pixels.copy(heap, band, top * stride, (top + rows) * stride);
    for (let y = 0; y < rows; y += 2) {
      const lower = Math.min(y + 1, rows - 1);
      kernel.halveRow(
        out + (y / 2) * halfStride,
        band + y * stride,
        band + lower * stride,
        stride,
        shape.type === "uint16",
      );
    }
    heap.copy(result, (top / 2) * halfStride, out, out + Math.ceil(rows / 2) * halfStride);
  }
  return { shape: half, pixels: result };
}

/** The first pixel of each 2 x 2 block, since the mean of two labels is a third. */
export function halveLabels(image: Image): Image {
  return cutOut(image, wholeOf(image.shape, 2), 2);
}

export function chunkBytes({ shape }: Image, { chunkWidth, chunkHeight }: PyramidLevel): number {
  return chunkWidth * chunkHeight * pixelBytes(shape);
}

/** One chunk of a single-colour image. At the edges it keeps its full size, as Zarr requires. */
export function chunkOf(
  image: Image,
  level: PyramidLevel,
  row: number,
  column: number,
  into: Buffer = Buffer.allocUnsafeSlow(chunkBytes(image, level)),
): Buffer {
  const { shape, pixels } = image;
  const { chunkWidth, chunkHeight } = level;
  const size = pixelBytes(shape);
  const columns = Math.min(chunkWidth, shape.width - column * chunkWidth);
  const rows = Math.min(chunkHeight, shape.height - row * chunkHeight);
  if (columns < chunkWidth || rows < chunkHeight) {
    into.fill(0);
  }
  for (let y = 0; y < rows; y++) {
    const start = ((row * chunkHeight + y) * shape.width + column * chunkWidth) * size;
    pixels.copy(into, y * chunkWidth * size, start, start + columns * size);
  }
  return into;
}

/** The result is good until the side space is used again. */
function gzippedChunk(image: Image, level: PyramidLevel, row: number, column: number): Buffer {
  const length = chunkBytes(image, level);
  const bands = Math.ceil(length / BAND_BYTES);
  const { heap, kernel, plain, file } = sideSpace.layOut({
    plain: length,
    file: 2 * length + 512 * bands + 32,
  });
  const chunk = chunkOf(image, level, row, column, heap.subarray(plain, plain + length));
  if (kernel.repeatShare(plain, length) > MANY_REPEATS) {
    return gzipSync(chunk, { level: constants.Z_BEST_SPEED, chunkSize: BAND_BYTES });
  }
  let at = writeGzipHeader(heap, file);
  for (let done = 0; done < length; done += BAND_BYTES) {
    const band = Math.min(BAND_BYTES, length - done);
    at += kernel.deflateLiterals(at, plain + done, band, band, done + band === length);
  }
  return heap.subarray(file, writeGzipTrailer(heap, at, chunk));
}

export interface Chunk {
  sample: number;
  level: number;
  row: number;
  column: number;
  /** Good until the next chunk is taken. */
  bytes: Buffer;
}

/** Every chunk of every level, for each of the frame's samples. It spoils the frame's pixels. */
export function* gzippedChunks(
  frame: Image,
  levels: readonly PyramidLevel[],
  isLabels = false,
): Generator<Chunk> {
  for (let sample = 0; sample < frame.shape.colors; sample++) {
    let plane = frame.shape.colors > 1 ? cutOut(frame, wholeOf(frame.shape), 1, sample) : frame;
    for (const [index, level] of levels.entries()) {
      if (index > 0) {
        plane = isLabels ? halveLabels(plane) : halve(plane, plane.pixels);
      }
      for (let row = 0; row * level.chunkHeight < level.height; row++) {
        for (let column = 0; column * level.chunkWidth < level.width; column++) {
          yield {
            sample,
            level: index,
            row,
            column,
            bytes: gzippedChunk(plane, level, row, column),
          };
        }
      }
    }
  }
}
