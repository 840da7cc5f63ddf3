// Moving pixels between a frame and their layout in a file.

import { FormatError } from "../model/errors.ts";
import type { Image, Shape } from "../model/frame.ts";
import { describeShape, pixelBytes, SAMPLE_BYTES } from "../model/frame.ts";
import type { FrameRange, PixelLayout } from "../model/recipe.ts";
import { rowBytesOf, spanOf } from "../model/recipe.ts";
import type { Bytes } from "./bytes.ts";
import { cutShort } from "./bytes.ts";
import { BAND_BYTES, bandBeside, frameSpace } from "./kernel/kernel.ts";

/** One sample of a frame, for one slot in a file's pixel. */
export interface Plane {
  image: Image;
  sample: number;
}

export function swapSamples(bytes: Buffer, size: number): void {
  if (size === 2) {
    bytes.swap16();
  } else if (size === 4) {
    bytes.swap32();
  } else if (size === 8) {
    bytes.swap64();
  }
}

function rowStart({ x, y, height, bottom_up }: PixelLayout, shape: Shape, row: number): number {
  return ((y + (bottom_up ? height - 1 - row : row)) * shape.width + x) * pixelBytes(shape);
}

/** Unrolled, since every channel of an ND2 file passes through here. */
function copyWords(
  source: Uint16Array,
  sourceStep: number,
  target: Uint16Array,
  targetStep: number,
): void {
  let a = 0;
  let b = 0;
  const end = target.length - 3 * targetStep;
  for (; b < end; a += 4 * sourceStep, b += 4 * targetStep) {
    target[b] = source[a] as number;
    target[b + targetStep] = source[a + sourceStep] as number;
    target[b + 2 * targetStep] = source[a + 2 * sourceStep] as number;
    target[b + 3 * targetStep] = source[a + 3 * sourceStep] as number;
  }
  for (; b < target.length; a += sourceStep, b += targetStep) {
    target[b] = source[a] as number;
  }
}

/** Copies `count` samples that lie at even steps. All in bytes. */
function copySamples(
  from: { bytes: Buffer; at: number; step: number },
  to: { bytes: Buffer; at: number; step: number },
  count: number,
  size: number,
): void {
  const { bytes: source, step: sourceStep } = from;
  const { bytes: target, step: targetStep } = to;
  let a = from.at;
  let b = to.at;
  if (
    size === 2 &&
    ((source.byteOffset + a) | (target.byteOffset + b) | sourceStep | targetStep) % 2 === 0
  ) {
    const words = (bytes: Buffer, at: number, step: number): Uint16Array =>
      new Uint16Array(bytes.buffer, bytes.byteOffset + at, ((count - 1) * step) / 2 + 1);
    copyWords(
      words(source, a, sourceStep),
      sourceStep >> 1,
      words(target, b, targetStep),
      targetStep >> 1,
    );
    return;
  }
  for (let left = count; left > 0; left--, a += sourceStep, b += targetStep) {
    for (let byte = 0; byte < size; byte++) {
      target[b + byte] = source[a + byte] as number;
    }
  }
}

function checkFits(layout: PixelLayout, { image: { shape }, sample }: Plane): void {
  const fits =
    layout.x + layout.width <= shape.width &&
    layout.y + layout.height <= shape.height &&
    sample < shape.colors &&
    layout.sample_bytes === SAMPLE_BYTES[shape.type];
  if (!fits) {
    throw new FormatError(`a range does not fit its frame of ${describeShape(shape)}`);
  }
}

/** The bytes of a range as the file had them. They may be a view of the frame's own. */
export function renderRange(
  layout: PixelLayout,
  planes: readonly Plane[],
  padding?: Buffer,
): Buffer {
  const { width, height, stride, sample_bytes: size } = layout;
  const step = planes.length * size;
  const rowBytes = width * step;
  for (const plane of planes) {
    checkFits(layout, plane);
  }
  const [{ image }] = planes as [Plane];
  const isWhole =
    planes.length === image.shape.colors &&
    planes.every((plane, at) => plane.image === image && plane.sample === at);
  const swaps = Boolean(layout.big_endian) && size > 1;
  if (
    isWhole &&
    !swaps &&
    !layout.bottom_up &&
    width === image.shape.width &&
    stride === rowBytes
  ) {
    const start = rowStart(layout, image.shape, 0);
    return image.pixels.subarray(start, start + height * stride);
  }
  const bytes = Buffer.allocUnsafeSlow((height - 1) * stride + rowBytes);
  for (let row = 0; row < height; row++) {
    const at = row * stride;
    if (isWhole) {
      const start = rowStart(layout, image.shape, row);
      image.pixels.copy(bytes, at, start, start + rowBytes);
    } else {
      for (const [slot, { image, sample }] of planes.entries()) {
        const { shape, pixels } = image;
        const from = {
          bytes: pixels,
          at: rowStart(layout, shape, row) + sample * size,
          step: pixelBytes(shape),
        };
        copySamples(from, { bytes, at: at + slot * size, step }, width, size);
      }
    }
    if (swaps) {
      swapSamples(bytes.subarray(at, at + rowBytes), size);
    }
    if (row < height - 1) {
      padding?.copy(
        bytes,
        at + rowBytes,
        row * (stride - rowBytes),
        (row + 1) * (stride - rowBytes),
      );
    }
  }
  return bytes;
}

let spareBand = Buffer.allocUnsafeSlow(0);

/** Reads a range into its frame, as little-endian samples. The inverse of `renderRange`. */
export function extractRange(bytes: Bytes, range: FrameRange, { shape, pixels }: Image): void {
  const { offset, width, height, stride, samples, sample_bytes: size } = range;
  const rowBytes = rowBytesOf(range);
  const isWhole = samples.length === shape.colors && samples.every((sample, at) => sample === at);
  if (isWhole && stride === rowBytes && width === shape.width && !range.bottom_up) {
    const start = rowStart(range, shape, 0);
    const rows = pixels.subarray(start, start + height * stride);
    bytes.readInto(rows, offset);
    if (range.big_endian) {
      swapSamples(rows, size);
    }
    return;
  }
  // A band stays in the processor's cache while its samples are picked out.
  const bandRows = Math.max(1, Math.floor(BAND_BYTES / stride));
  const inKernel = stride <= BAND_BYTES ? bandBeside(pixels) : undefined;
  for (let top = 0; top < height; top += bandRows) {
    const length = Math.min(bandRows * stride, spanOf(range) - top * stride);
    if (offset + top * stride + length > bytes.size) {
      throw cutShort(bytes.size, offset + spanOf(range));
    }
    if (!inKernel && spareBand.length < length) {
      spareBand = Buffer.allocUnsafeSlow(length);
    }
    const band = inKernel ?? spareBand;
    bytes.readInto(band.subarray(0, length), offset + top * stride);
    for (let row = top; row < Math.min(height, top + bandRows); row++) {
      const at = (row - top) * stride;
      const to = rowStart(range, shape, row);
      if (range.big_endian) {
        swapSamples(band.subarray(at, at + rowBytes), size);
      }
      if (isWhole) {
        band.copy(pixels, to, at, at + rowBytes);
      }
      for (const [slot, sample] of isWhole ? [] : samples.entries()) {
        if (sample === null) {
          continue;
        }
        if (inKernel && pixelBytes(shape) === 2 && size === 2) {
          frameSpace.kernel.gatherWords(
            pixels.byteOffset + to,
            band.byteOffset + at + slot * size,
            width,
            samples.length * size,
          );
          continue;
        }
        copySamples(
          { bytes: band, at: at + slot * size, step: samples.length * size },
          { bytes: pixels, at: to + sample * size, step: pixelBytes(shape) },
          width,
          size,
        );
      }
    }
  }
}
