// Frames that lie in one block of a file, as rows of interleaved samples. Most vendor formats come
// down to this.

import * as v from "valibot";
import { bytesIn, cutShort, readRange } from "../../formats/bytes.ts";
import { decodeJpegXr, decompressExactly } from "../../formats/codecs.ts";
import { extractRange } from "../../formats/pixel-range.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Shape } from "../../model/frame.ts";
import { checkShape } from "../../model/frame.ts";
import type { SourceFrame } from "../../model/pixel-ref.ts";
import type { FrameRange } from "../../model/recipe.ts";
import { rowBytesOf, spanOf, wholeFrameRange } from "../../model/recipe.ts";
import { COUNT } from "../../model/validate.ts";
import type { PixelDecoder } from "../reader.ts";
import { pixelRef } from "../reader.ts";

const LOCATOR = v.object({
  offset: COUNT,
  stride: COUNT,
  /**
   * For each sample of a pixel in the block, which of the frame's it is. Null is another frame's.
   */
  samples: v.array(v.nullable(COUNT)),
  big_endian: v.optional(v.boolean()),
  bottom_up: v.optional(v.boolean()),
  /** "zstd-split" has all low bytes of the samples before all high ones. */
  packed: v.optional(
    v.object({ codec: v.picklist(["zlib", "zstd", "zstd-split", "jpeg-xr"]), length: COUNT }),
  ),
});

export type Block = v.InferOutput<typeof LOCATOR>;

function rangeOf({ packed: _packed, offset, ...layout }: Block, shape: Shape): FrameRange {
  return wholeFrameRange(shape, offset, layout);
}

function joinHalves(halves: Buffer): Buffer {
  const joined = Buffer.allocUnsafeSlow(halves.length);
  const count = halves.length >> 1;
  for (let at = 0; at < count; at++) {
    joined[2 * at] = halves[at] as number;
    joined[2 * at + 1] = halves[count + at] as number;
  }
  return joined;
}

export const blockDecoder: PixelDecoder<Block> = {
  format: "block",
  version: 1,
  locator: LOCATOR,
  read({ file, locator, shape }, pixels, open) {
    const range = rangeOf(locator, shape);
    const { packed } = locator;
    if (!packed) {
      return extractRange(open(file), range, { shape, pixels });
    }
    const input = readRange(open(file), locator.offset, packed.length);
    const plain = decompressExactly(
      packed.codec === "zlib" ? "zlib" : "zstd",
      input,
      shape.height * locator.stride,
    );
    extractRange(
      bytesIn(packed.codec === "zstd-split" ? joinHalves(plain) : plain),
      { ...range, offset: 0 },
      { shape, pixels },
    );
  },
  readAsync: ({ file, locator: { offset, packed }, shape }, open) =>
    packed?.codec === "jpeg-xr"
      ? decodeJpegXr(readRange(open(file), offset, packed.length), shape)
      : undefined,
  ranges: ({ locator, shape }) => (locator.packed ? [] : [rangeOf(locator, shape)]),
  isCompressed: ({ packed }) => packed !== undefined,
};

/** The `samples` of a pixel with `count` of them, of which the frame's begin at `first`. */
export function samplesAt(
  count: number,
  first: number,
  colors: number,
  isBgr = false,
): Block["samples"] {
  if (count > MOST_SAMPLES) {
    throw new UnsupportedError(`its pixels have more than the limit of ${MOST_SAMPLES} samples`);
  }
  return Array.from({ length: count }, (_, at) => {
    const own = at - first;
    if (own < 0 || own >= colors) {
      return null;
    }
    return isBgr && own < 3 ? 2 - own : own;
  });
}

const MOST_SAMPLES = 1024;
const LARGEST_BLOCK = 2 ** 31;

/** Throws unless the whole block lies inside a file of this size. */
export function blockFrame(
  file: string,
  fileSize: number,
  shape: Shape,
  block: Block,
): SourceFrame {
  const range = rangeOf(block, checkShape(shape));
  const length = block.packed?.length ?? spanOf(range);
  if (!v.is(LOCATOR, block) || block.stride < rowBytesOf(range)) {
    throw new FormatError("an image has an impossible place or row length");
  }
  if (block.packed && Math.max(length, shape.height * block.stride) > LARGEST_BLOCK) {
    throw new UnsupportedError("a compressed image is past the limit of 2 GiB");
  }
  if (block.offset + length > fileSize) {
    throw cutShort(fileSize, block.offset + length);
  }
  return { shape, ref: pixelRef(blockDecoder, file, block) };
}
