import type { FrameRange } from "../../model/recipe.ts";
import { wholeFrameRange } from "../../model/recipe.ts";
import type { Page } from "./page.ts";
import { blockBounds, rowBytes } from "./page.ts";

/**
 * Where a page's samples lie as they are in the frame. Compressed and bit-packed pages have no such
 * ranges.
 */
export function rangesOfPage({ shape, offsets, blocks, bigEndian }: Page): FrameRange[] {
  const whole = wholeFrameRange(shape, offsets[0] ?? 0, bigEndian ? { big_endian: true } : {});
  if (!blocks) {
    return [whole];
  }
  if (blocks.compression || blocks.reversed || blocks.bits % 8 !== 0) {
    return [];
  }
  const ranges: FrameRange[] = [];
  for (const [index, offset] of offsets.entries()) {
    const { left, top, plane, rows } = blockBounds(shape, blocks, index);
    const range = {
      ...whole,
      offset,
      x: left,
      y: top,
      width: Math.min(blocks.width, shape.width - left),
      height: Math.min(rows, shape.height - top),
      stride: rowBytes(shape, blocks),
      samples: blocks.planar ? [plane] : whole.samples,
    };
    const last = ranges.at(-1);
    const follows =
      last &&
      last.x === left &&
      last.y + last.height === top &&
      last.offset + last.height * last.stride === offset;
    if (follows) {
      last.height += range.height;
    } else {
      ranges.push(range);
    }
  }
  return ranges;
}
