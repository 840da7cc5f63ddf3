import type { DatasetView } from "../../frames/dataset-view.ts";
import type { Coordinate } from "../../model/frame.ts";

/** What a file says of where it came from. */
export function provenanceOf(
  { outline, box, applied }: DatasetView,
  missing: readonly Coordinate[],
): object {
  const { name: id, description, channels, slices, times, positions } = outline;
  return {
    id,
    description,
    channels: channels.map(({ index }) => index),
    slices,
    times,
    positions,
    crop: box,
    corrected: applied.illumination && { illumination: applied.illumination },
    aligned: applied.alignments && { alignments: applied.alignments, unaligned: applied.unaligned },
    missing,
  };
}
