import type { Shape } from "./frame.ts";

/** Where a frame's pixels lie in its source. Journals keep it, so it carries a version. */
export interface PixelRef {
  /** Names the decoder. */
  format: string;
  version: number;
  file: string;
  /** Only the decoder knows what is in it. */
  locator: unknown;
}

/** A frame in its source. */
export interface SourceFrame {
  ref: PixelRef;
  shape: Shape;
}
