import * as v from "valibot";
import { bytesIn } from "../../formats/bytes.ts";
import { extractRange } from "../../formats/pixel-range.ts";
import { PAGE, type Page } from "../../formats/tiff/page.ts";
import { readPixels } from "../../formats/tiff/pixels.ts";
import { rangesOfPage } from "../../formats/tiff/ranges.ts";
import type { Shape } from "../../model/frame.ts";
import { frameBytes } from "../../model/frame.ts";
import type { SourceFrame } from "../../model/pixel-ref.ts";
import type { FrameRange } from "../../model/recipe.ts";
import { wholeFrameRange } from "../../model/recipe.ts";
import { COUNT } from "../../model/validate.ts";
import { samplesAt } from "../block/decoder.ts";
import type { PixelDecoder } from "../reader.ts";
import { pixelRef } from "../reader.ts";

const LOCATOR = v.object({
  page: PAGE,
  /** The page's floats are whole numbers, to be stored as uint16. */
  toUint16: v.optional(v.boolean()),
  /** The frame is this one of each pixel's samples. */
  sample: v.optional(COUNT),
});

function rangesOfSample(page: Page, sample: number): FrameRange[] {
  return rangesOfPage(page)
    .filter(({ samples }) => samples.includes(sample))
    .map((range) => ({
      ...range,
      samples: range.samples.map((own) => (own === sample ? 0 : null)),
    }));
}

export const tiffDecoder: PixelDecoder<v.InferOutput<typeof LOCATOR>> = {
  format: "tiff",
  version: 1,
  locator: LOCATOR,
  read({ file, locator: { page, toUint16, sample }, shape }, pixels, open) {
    const raw =
      toUint16 || sample !== undefined ? Buffer.allocUnsafeSlow(frameBytes(page.shape)) : pixels;
    readPixels(open(file), page, raw);
    if (sample !== undefined) {
      const whole = wholeFrameRange(page.shape, 0, {});
      extractRange(
        bytesIn(raw),
        { ...whole, samples: samplesAt(page.shape.colors, sample, 1) },
        { shape, pixels },
      );
    } else if (toUint16) {
      pixels.set(new Uint8Array(new Uint16Array(new Float32Array(raw.buffer)).buffer));
    }
  },
  ranges({ locator: { page, toUint16, sample } }) {
    if (toUint16) {
      return [];
    }
    return sample === undefined ? rangesOfPage(page) : rangesOfSample(page, sample);
  },
  isCompressed: ({ page }) => page.blocks?.compression !== undefined,
};

export function tiffFrame(file: string, page: Page, toUint16?: true): SourceFrame {
  const shape: Shape = toUint16 ? { ...page.shape, type: "uint16" } : page.shape;
  return { shape, ref: pixelRef(tiffDecoder, file, { page, toUint16 }) };
}

export function tiffSampleFrame(file: string, page: Page, sample: number): SourceFrame {
  return {
    shape: { ...page.shape, colors: 1 },
    ref: pixelRef(tiffDecoder, file, { page, sample }),
  };
}
