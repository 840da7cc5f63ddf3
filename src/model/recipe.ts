// How an original file is put together from frames and from bytes that are kept in packs.

import type { InferOutput } from "valibot";
import type { Shape } from "./frame.ts";
import { pixelBytes, SAMPLE_BYTES } from "./frame.ts";
import type { ORIGINAL_FILE, ORIGINAL_FOLDER, RECIPE, RECIPE_RANGE } from "./validate.ts";

export type Recipe = InferOutput<typeof RECIPE>;
export type RecipeRange = InferOutput<typeof RECIPE_RANGE>;
export type PixelLayout = Omit<RecipeRange, "samples">;

/** What a decoder says of one frame. */
export interface FrameRange extends PixelLayout {
  /** Only where it is another than the PixelRef's. */
  file?: string;
  /**
   * For each sample of a pixel in the file, which of the frame's it is. Null is another frame's.
   */
  samples: (number | null)[];
}

export type OriginalFolder = InferOutput<typeof ORIGINAL_FOLDER>;
export type OriginalFile = InferOutput<typeof ORIGINAL_FILE>;
export type OriginalItem = OriginalFolder | OriginalFile;

type Spanned = PixelLayout & { samples: readonly unknown[] };

export function rowBytesOf({ width, samples, sample_bytes }: Spanned): number {
  return width * samples.length * sample_bytes;
}

/** From its first pixel to its last. */
export function spanOf(range: Spanned): number {
  return (range.height - 1) * range.stride + rowBytesOf(range);
}

export function paddingOf(range: Spanned): number {
  return (range.height - 1) * (range.stride - rowBytesOf(range));
}

export interface Segment<Range> {
  offset: number;
  length: number;
  /** Undefined for a gap, all of which is kept. */
  range?: Range;
  /** Where its kept bytes begin among those of all the packs. */
  keptAt: number;
}

type Ranged<Range> = { size: number; ranges: readonly Range[] };

/** The ranges and the gaps between them, which cover the file exactly. */
export function* segmentsOf<Range extends Spanned>({
  size,
  ranges,
  kept_at,
}: Ranged<Range> & { kept_at: number }): Generator<Segment<Range>> {
  let offset = 0;
  let keptAt = kept_at;
  for (const range of ranges) {
    if (range.offset > offset) {
      yield { offset, length: range.offset - offset, keptAt };
    }
    keptAt += range.offset - offset;
    yield { offset: range.offset, length: spanOf(range), range, keptAt };
    keptAt += paddingOf(range);
    offset = range.offset + spanOf(range);
  }
  if (size > offset) {
    yield { offset, length: size - offset, keptAt };
  }
}

export function keptBytesOf({ size, ranges }: Ranged<Spanned>): number {
  return ranges.reduce((rest, range) => rest - range.height * rowBytesOf(range), size);
}

/** The range of a frame whose rows follow each other whole. */
export function wholeFrameRange(
  shape: Shape,
  offset: number,
  changes: Partial<FrameRange> = {},
): FrameRange {
  const { width, height, colors, type } = shape;
  const samples = Array.from({ length: colors }, (_, sample) => sample);
  return {
    offset,
    x: 0,
    y: 0,
    width,
    height,
    stride: width * pixelBytes(shape),
    sample_bytes: SAMPLE_BYTES[type],
    samples,
    ...changes,
  };
}

export function isRecipe(item: OriginalFolder | Recipe): item is Recipe {
  return item.kind === "file";
}
