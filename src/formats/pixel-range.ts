// Moving pixels between a frame and their layout in a file.

import { FormatError } from "../model/errors.ts";
import type { Image, Shape } from "../model/frame.ts";
import { describeShape, pixelBytes, SAMPLE_BYTES } from "../model/frame.ts";
import type { PixelLayout } from "../model/recipe.ts";

/** One sample of a frame, for one place in a file's pixel. */
export interface Plane {
  image: Image;
  sample: number;
}

function swapSamples(bytes: Buffer, size: number): void {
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
  if (size === 2) {
    for (let left = count; left > 0; left--, a += sourceStep, b += targetStep) {
      target[b] = source[a] as number;
      target[b + 1] = source[a + 1] as number;
    }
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
      for (const [
        place,
        {
          image: { shape, pixels },
          sample,
        },
      ] of planes.entries()) {
        const from = {
          bytes: pixels,
          at: rowStart(layout, shape, row) + sample * size,
          step: pixelBytes(shape),
        };
        copySamples(from, { bytes, at: at + place * size, step }, width, size);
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
