import { join } from "node:path";
import { LRUCache } from "lru-cache";
import * as v from "valibot";
import type { Bytes } from "../../formats/bytes.ts";
import { bytesIn, readRange, unlessMalformed } from "../../formats/bytes.ts";
import { extractRange } from "../../formats/pixel-range.ts";
import type { ZarrArray } from "../../formats/zarr/array.ts";
import { chunkBytes, ZARR_ARRAY } from "../../formats/zarr/array.ts";
import type { PlanePart } from "../../formats/zarr/chunks.ts";
import { decodeChunk, partsOfPlane, readChunkIndex } from "../../formats/zarr/chunks.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Image } from "../../model/frame.ts";
import { frameBytes, SAMPLE_BYTES } from "../../model/frame.ts";
import { product } from "../../model/numbers.ts";
import type { FrameRange } from "../../model/recipe.ts";
import { COUNT } from "../../model/validate.ts";
import type { ByteRange } from "../../system/local-file.ts";
import { statIfThere } from "../../system/raw-names.ts";
import { samplesAt } from "../block/decoder.ts";
import { MOST_FILES } from "../file-tree.ts";
import { RangeWatcher } from "../range-watcher.ts";
import type { LocatedFrame, PixelDecoder } from "../reader.ts";

const LOCATOR = v.object({
  array: ZARR_ARRAY,
  /** Along every axis but the rows and columns. */
  index: v.array(COUNT),
});

// A chunk can span many slices, and would otherwise be decoded once for each.
const CACHE_BYTES = 64 * 2 ** 20;
let cache: LRUCache<string, Buffer> | undefined;

/** Uncompressed chunks are read in part, and others whole. */
function isPlain({ chunk }: ZarrArray): boolean {
  return chunk.codecs.length === 0;
}

function rangeOfPart(array: ZarrArray, part: PlanePart, chunkAt: number): FrameRange {
  const { x, y, width, height, start, rowStep, columnStep } = part;
  const size = SAMPLE_BYTES[array.type];
  // With an axis stored inside the columns, a pixel has a sample of each of its planes.
  const sample = start % columnStep;
  const samples = samplesAt(columnStep, sample, 1);
  return {
    offset: chunkAt + (start - sample) * size,
    x,
    y,
    width,
    height,
    stride: rowStep * size,
    sample_bytes: size,
    samples,
    big_endian: array.chunk.bigEndian || undefined,
  };
}

function isInRows({ rowStep, columnStep, width }: PlanePart): boolean {
  return columnStep <= 64 && rowStep >= width * columnStep;
}

function copyTransposed(
  chunk: Buffer,
  array: ZarrArray,
  part: PlanePart,
  { shape, pixels }: Image,
): void {
  const size = SAMPLE_BYTES[array.type];
  const swaps = array.chunk.bigEndian;
  for (let y = 0; y < part.height; y++) {
    for (let x = 0; x < part.width; x++) {
      const from = (part.start + y * part.rowStep + x * part.columnStep) * size;
      const to = ((part.y + y) * shape.width + part.x + x) * size;
      for (let byte = 0; byte < size; byte++) {
        pixels[to + byte] = chunk[from + (swaps ? size - 1 - byte : byte)] as number;
      }
    }
  }
}

/** The chunks of a plane that were written, each with its file and its extent there. */
function* storedParts(
  folder: string,
  array: ZarrArray,
  index: readonly number[],
  open: (file: string) => Bytes,
): Generator<{ part: PlanePart; file: string; extent: ByteRange; stamp: string }> {
  let current:
    | { file: string; stamp: string; find?: ReturnType<typeof readChunkIndex> }
    | undefined;
  for (const part of partsOfPlane(array, index)) {
    const file = join(folder, part.key);
    if (current?.file !== file) {
      const stats = statIfThere(file);
      current = {
        file,
        stamp: `${stats?.ctimeMs} ${stats?.size}`,
        find: stats && readChunkIndex(array, open(file)),
      };
    }
    const extent = current.find?.(part.slot);
    if (extent && isPlain(array) && extent.length !== chunkBytes(array)) {
      throw new FormatError(
        `the chunk ${part.key} holds ${extent.length} of its ${chunkBytes(array)} bytes`,
      );
    }
    if (extent) {
      yield { part, file, extent, stamp: current.stamp };
    }
  }
}

async function readPlane(
  { file: folder, locator: { array, index }, shape }: LocatedFrame<v.InferOutput<typeof LOCATOR>>,
  open: (file: string) => Bytes,
): Promise<Buffer> {
  const image = {
    shape,
    pixels: Buffer.allocUnsafeSlow(frameBytes(shape)).fill(array.fill, "hex"),
  };
  cache ??= new LRUCache({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ length }) => Math.min(length + 256, CACHE_BYTES),
  });
  for (const { part, file, extent, stamp } of storedParts(folder, array, index, open)) {
    if (isPlain(array) && isInRows(part)) {
      extractRange(open(file), rangeOfPart(array, part, extent.start), image);
      continue;
    }
    const key = `${file} ${stamp} ${part.slot}`;
    const chunk =
      cache.get(key) ??
      (await decodeChunk(array, readRange(open(file), extent.start, extent.length)));
    if (product(array.chunk.shape.slice(0, -2)) > 1) {
      cache.set(key, chunk);
    }
    if (isInRows(part)) {
      extractRange(bytesIn(chunk), rangeOfPart(array, part, 0), image);
    } else {
      copyTransposed(chunk, array, part, image);
    }
  }
  return image.pixels;
}

/** The PixelRef's file is the array's folder. */
export const zarrDecoder: PixelDecoder<v.InferOutput<typeof LOCATOR>> = {
  format: "zarr",
  version: 1,
  locator: LOCATOR,
  readAsync: readPlane,
  ranges({ file: folder, locator: { array, index } }) {
    const files = new RangeWatcher(folder, []);
    const stored = (): FrameRange[] =>
      [...storedParts(folder, array, index, files.open)]
        .filter(({ part }) => isInRows(part))
        .map(({ part, file, extent }) => ({ ...rangeOfPart(array, part, extent.start), file }));
    try {
      // Its damage is reported when the frame is read.
      return isPlain(array) ? (unlessMalformed(stored) ?? []) : [];
    } finally {
      files.close();
    }
  },
  isCompressed: () => true,
};

/** How many of a plane's chunks there should be, and how many of them were never written. */
export function countChunks(
  folder: string,
  array: ZarrArray,
  index: readonly number[],
  open: (file: string) => Bytes,
): { all: number; absent: number } {
  const all = product(
    array.shape
      .slice(-2)
      .map((size, at) => Math.ceil(size / (array.chunk.shape.at(at - 2) as number))),
  );
  if (all > MOST_FILES) {
    throw new UnsupportedError(`a plane has more than the limit of ${MOST_FILES} chunks`);
  }
  return { all, absent: storedParts(folder, array, index, open).reduce((left) => left - 1, all) };
}
