import { frameBytes, type Image, type Shape } from "../../model/frame.ts";
import { pageHeader, tiffHeader } from "./write.ts";

// More than the IFD and tag values of any page that we write.
const PAGE_OVERHEAD = 1024;

export function needsBigTiff(shape: Shape, pages: number, description = ""): boolean {
  return pages * (frameBytes(shape) + PAGE_OVERHEAD) + Buffer.byteLength(description) >= 2 ** 32;
}

/** The bytes of an uncompressed TIFF with `count` pages, piece by piece. */
export async function* tiffStack(
  images: AsyncIterable<Image> | Iterable<Image>,
  count: number,
  big: boolean,
  description?: string,
): AsyncGenerator<Buffer> {
  const start = tiffHeader(big);
  yield start;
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
    const pieces = [header, pixels, Buffer.alloc(pixels.length % 2)];
    yield* pieces;
    for (const piece of pieces) {
      at += piece.length;
    }
  }
}
