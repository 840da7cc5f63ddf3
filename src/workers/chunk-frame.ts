import type { PyramidLevel } from "../formats/ome-zarr.ts";
import type { Chunk } from "../formats/pyramid.ts";
import { gzippedChunks } from "../formats/pyramid.ts";
import type { Image } from "../model/frame.ts";
import type { Box } from "../model/pixels.ts";
import { cropped } from "../model/pixels.ts";
import { scratchOf } from "./scratch.ts";

export interface ChunkRequest {
  box: Box;
  levels: PyramidLevel[];
  isLabels: boolean;
}

/** Where a chunk lies among the bytes of all. */
export type PackedChunk = Omit<Chunk, "bytes"> & { start: number; end: number };

/** All the Zarr chunks of a frame, one after another, so that they travel in one buffer. */
export function chunkFrame(
  frame: Image,
  { box, levels, isLabels }: ChunkRequest,
): { bytes: Buffer; chunks: PackedChunk[] } {
  const chunks: PackedChunk[] = [];
  let all = scratchOf(frame.pixels.length);
  let end = 0;
  for (const { bytes, ...position } of gzippedChunks(cropped(frame, box), levels, isLabels)) {
    if (end + bytes.length > all.length) {
      const earlier = all;
      all = scratchOf(2 * (end + bytes.length));
      earlier.copy(all, 0, 0, end);
    }
    chunks.push({ ...position, start: end, end: end + bytes.length });
    end += bytes.copy(all, end);
  }
  return { bytes: all.subarray(0, end), chunks };
}
