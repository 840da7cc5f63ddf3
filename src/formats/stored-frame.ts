// A frame as a store holds it: PNG where that is exact, else a single uncompressed TIFF page.
import { frameBytes, type Image, type Shape, storedAsPng } from "../model/frame.ts";
import { bytesIn } from "./bytes.ts";
import { decodePng } from "./png/decode.ts";
import { encodePng } from "./png/encode.ts";
import { isTiff, Tiff } from "./tiff/file.ts";
import { describePage } from "./tiff/page.ts";
import { readPixels } from "./tiff/pixels.ts";
import { pageHeader, tiffHeader } from "./tiff/write.ts";

/**
 * `fill` writes the pixels. The result is good until the next frame is encoded or decoded on this
 * thread.
 */
export function encodeFrame(shape: Shape, fill: (pixels: Buffer) => void): Buffer {
  if (storedAsPng(shape)) {
    return encodePng(shape, fill);
  }
  const start = tiffHeader(false);
  const header = pageHeader({ shape, at: start.length, big: false, last: true });
  const file = Buffer.concat([start, header], start.length + header.length + frameBytes(shape));
  fill(file.subarray(start.length + header.length));
  return file;
}

/** The pixels are good until the next frame is encoded or decoded on this thread. */
export function decodeFrame(file: Buffer): Image {
  if (!isTiff(file)) {
    return decodePng(file);
  }
  const bytes = bytesIn(file);
  const page = describePage(new Tiff(bytes).first());
  const pixels = Buffer.allocUnsafeSlow(frameBytes(page.shape));
  readPixels(bytes, page, pixels);
  return { shape: page.shape, pixels };
}
