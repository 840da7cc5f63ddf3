import * as v from "valibot";
import type { Shape } from "./frame.ts";
import { COUNT } from "./validate.ts";

/** Where a frame's pixels lie in its source. Journals keep it, so it carries a version. */
export const PIXEL_REF = v.object({
  /** Names the decoder. */
  format: v.string(),
  version: COUNT,
  file: v.string(),
  /** Only the decoder knows what is in it. */
  locator: v.unknown(),
});
export type PixelRef = v.InferOutput<typeof PIXEL_REF>;

/** A frame in its source. */
export interface SourceFrame {
  ref: PixelRef;
  shape: Shape;
}
