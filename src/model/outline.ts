import type { Shape } from "./frame.ts";

/**
 * What a set of frames is, as the formats that we write need to know it. Steps are left out where
 * they are unknown or uneven.
 */
export interface ImageLayout {
  name: string;
  description: string | null;
  acquiredAt?: string;
  shape: Shape;
  channels: { index: number; name: string | null; colour: string }[];
  slices: number[];
  times: number[];
  positions: { index: number; label: string | null; well?: string }[];
  pixelWidthUm?: number;
  pixelHeightUm?: number;
  zStepUm?: number;
  timeStepS?: number;
  /** For each page of an OME-TIFF. */
  planes?: { timeS?: number; exposureS?: number; xUm?: number; yUm?: number; zUm?: number }[];
}
