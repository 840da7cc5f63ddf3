// tifffile describes the array that it wrote as JSON in the first page's description.

import { TAG } from "../../formats/tiff/tags.ts";
import { UnsupportedError } from "../../model/errors.ts";
import type { Axis, Coordinate } from "../../model/frame.ts";
import {
  AXIS_BY_LETTER,
  frameBytes,
  LARGEST_INDEX,
  type Shape,
  unravel,
} from "../../model/frame.ts";
import { product } from "../../model/numbers.ts";
import type { SourceFrame } from "../../model/pixel-ref.ts";
import type { Order } from "../axes.ts";
import { AXIS_WORDS, sizeOf } from "../axes.ts";
import { blockFrame, samplesAt } from "../block/decoder.ts";
import type { ScanContext } from "../scan-context.ts";
import type { Plane, Planes } from "./planes.ts";

export interface Shaped {
  images: number;
  /** Only where every axis with more than one index is one of ours. */
  order?: Order;
  /** All images lie behind the first IFD. */
  truncated: boolean;
  /** The order, where its fastest axes lie in the samples of each pixel. */
  withSamples?: Order;
  /** Where axes follow X, tifffile makes each row of a frame a page. */
  rowPages?: { order: Order; height: number };
}

/** Empty unless the description is tifffile's. */
export function shapedSizes(description: string): number[] {
  return /^\{.*?"shape": ?\[([\d, ]+)\]/s.exec(description)?.[1]?.split(",").map(Number) ?? [];
}

export function readShaped(
  [description = ""]: readonly string[],
  { width, height, colors }: Shape,
): Shaped | undefined {
  const sizes = shapedSizes(description);
  const images = product(sizes) / (width * height * colors);
  if (sizes.length === 0 || !Number.isSafeInteger(images) || images < 1) {
    return undefined;
  }
  const letters = /"axes": ?"([A-Z]+)"/.exec(description)?.[1]?.toLowerCase() ?? "";
  const order = [...letters].flatMap(
    (letter, at): Order =>
      AXIS_BY_LETTER[letter] && letter !== "p" ? [[AXIS_BY_LETTER[letter], sizes[at] ?? 0]] : [],
  );
  order.reverse();
  const total = sizeOf(order);
  const rows = sizes[letters.indexOf("y")] ?? 0;
  const isRowPages =
    /yx[czt]$/.test(letters) &&
    colors === 1 &&
    sizes.at(-2) === height &&
    sizes.at(-1) === width &&
    total * rows === images * width;
  const [, fastestSize] = order[0] ?? [];
  return {
    images,
    order: total === images && !isRowPages ? order : undefined,
    withSamples:
      colors > 1 && total === images * colors && fastestSize === colors ? order : undefined,
    rowPages: isRowPages ? { order, height: rows } : undefined,
    truncated: /"truncated": ?true/.test(description),
  };
}

/**
 * The frames of a file whose pages are rows. They can be had only where the rows follow each other
 * uncompressed.
 */
export function* framesOfRowPages(
  file: string,
  fileSize: number,
  planes: Planes,
  { order, height }: NonNullable<Shaped["rowPages"]>,
): Generator<{ index: number; frame: SourceFrame }> {
  const [, fastestSize] = order[0] ?? [];
  let start = 0;
  for (const { index, page } of planes.each()) {
    const { width: samples, height: width, type } = page.shape;
    const row = index % height;
    const stride = frameBytes(page.shape);
    start = row === 0 ? (page.offsets[0] ?? 0) : start;
    if (page.blocks || page.offsets[0] !== start + row * stride || samples !== fastestSize) {
      throw new UnsupportedError(
        "it has an axis after X, in pages that are compressed or lie apart, which is not read",
      );
    }
    for (let sample = 0; row === height - 1 && sample < samples; sample++) {
      const block = {
        offset: start,
        stride,
        samples: samplesAt(samples, sample, 1),
        big_endian: page.bigEndian,
      };
      yield {
        index: Math.floor(index / height) * samples + sample,
        frame: blockFrame(file, fileSize, { width, height, colors: 1, type }, block),
      };
    }
  }
}

/**
 * Places the pages of a file to which several arrays were written, each as a position. The first page
 * of each has its description. The result is to be called for each plane in turn.
 */
export function arrayLocator(context: ScanContext, assume: Axis): (plane: Plane) => Coordinate {
  let array = { start: 0, end: 0, position: -1, order: [] as Order };
  return ({ index, page, ifd }) => {
    if (index >= array.end) {
      const shaped = readShaped(ifd?.texts(TAG.ImageDescription) ?? [], page.shape);
      const images = shaped?.images ?? LARGEST_INDEX;
      if (!shaped?.order) {
        context.warn(
          `The pages of an array do not say what they are, and are taken as ${AXIS_WORDS[assume]}.`,
        );
      }
      array = {
        start: index,
        end: index + images,
        position: array.position + 1,
        order: shaped?.order ?? [[assume, images]],
      };
    }
    return { ...unravel(index - array.start, array.order), position: array.position };
  };
}
