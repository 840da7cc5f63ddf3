import * as v from "valibot";
import type { Page } from "../../formats/tiff/page.ts";
import { readPixels } from "../../formats/tiff/pixels.ts";
import { rangesOfPage } from "../../formats/tiff/ranges.ts";
import type { Shape } from "../../model/frame.ts";
import { frameBytes } from "../../model/frame.ts";
import type { SourceFrame } from "../../model/pixel-ref.ts";
import { COUNT, SHAPE } from "../../model/validate.ts";
import type { PixelDecoder } from "../reader.ts";
import { pixelRef } from "../reader.ts";

const LOCATOR = v.object({
  page: v.object({
    shape: SHAPE,
    offsets: v.array(v.number()),
    bigEndian: v.optional(v.boolean()),
    blocks: v.optional(
      v.object({
        lengths: v.array(v.number()),
        width: COUNT,
        height: COUNT,
        bits: COUNT,
        tiled: v.boolean(),
        planar: v.boolean(),
        compression: v.optional(v.picklist(["lzw", "deflate", "packbits"])),
        predictor: COUNT,
      }),
    ),
  }),
  /** The page's floats are whole numbers, to be stored as uint16. */
  toUint16: v.optional(v.boolean()),
});

export const tiffDecoder: PixelDecoder<v.InferOutput<typeof LOCATOR>> = {
  format: "tiff",
  version: 1,
  locator: LOCATOR,
  read({ file, locator: { page, toUint16 } }, pixels, open) {
    const raw = toUint16 ? Buffer.allocUnsafeSlow(frameBytes(page.shape)) : pixels;
    readPixels(open(file), page, raw);
    if (toUint16) {
      pixels.set(new Uint8Array(new Uint16Array(new Float32Array(raw.buffer)).buffer));
    }
  },
  ranges: ({ locator: { page, toUint16 } }) => (toUint16 ? [] : rangesOfPage(page)),
  isCompressed: ({ page }) => page.blocks?.compression !== undefined,
};

export function tiffFrame(file: string, page: Page, toUint16?: true): SourceFrame {
  const shape: Shape = toUint16 ? { ...page.shape, type: "uint16" } : page.shape;
  return { shape, ref: pixelRef(tiffDecoder, file, { page, toUint16 }) };
}
