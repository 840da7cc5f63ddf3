import { frameBytes, type Image, type Shape } from "../../model/frame.ts";
import { pageHeader, tiffHeader } from "./write.ts";

// More than the IFD and tag values of any page that we write.
const PAGE_OVERHEAD = 1024;

export function needsBigTiff(shape: Shape, pages: number, description = ""): boolean {
  return pages * (frameBytes(shape) + PAGE_OVERHEAD) + Buffer.byteLength(description) >= 2 ** 32;
}

export function stackBytes(
  shape: Shape,
  count: number,
  big: boolean,
  description?: string,
): number {
  let at = tiffHeader(big).length;
  for (let page = 0; page < count; page++) {
    at += pageHeader({
      shape,
      at,
      big,
      last: true,
      description: page === 0 ? description : undefined,
    }).length;
    at += frameBytes(shape) + (frameBytes(shape) % 2);
  }
  return at;
}

/** The bytes of an uncompressed TIFF with `count` pages, piece by piece. */
export async function* tiffStack(
  images: AsyncIterable<Image> | Iterable<Image>,
  count: number,
  big: boolean,
  description?: string,
): AsyncGenerator<Buffer> {
  const start = tiffHeader(big);
  let at = start.length;
  let page = 0;
  for await (const { shape, pixels } of images) {
    const header = pageHeader({
      shape,
      at,
      big,
      last: page === count - 1,
      description: page++ === 0 ? description : undefined,
    });
    // Nothing is given before the first image has been read.
    if (at === start.length) {
      yield start;
    }
    const pieces = [header, pixels, Buffer.alloc(pixels.length % 2)];
    yield* pieces;
    for (const piece of pieces) {
      at += piece.length;
    }
  }
}
