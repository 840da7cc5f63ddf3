// Masks, and the frames that they belong to.
import { axesIn } from "../../../archive/reader.ts";
import type { OpenDataset } from "../../../catalog/datasets.ts";
import { frameEntriesOf } from "../../../catalog/datasets.ts";
import { frameOrder } from "../../../frames/order.ts";
import { acquisitionOf, coordinateOf, eachEntry } from "../../../model/dataset.ts";
import type { Coordinate, Image } from "../../../model/frame.ts";
import type { Axes, Selection } from "../../../model/selection.ts";
import { includes, select } from "../../../model/selection.ts";

/** Its coordinate has channel 0, since labels hold for every channel. */
export interface Mask {
  coordinate: Coordinate;
  /** For messages, and for the record. */
  from: string;
  read(): Promise<Image>;
}

export interface MatchedMasks {
  masks: Mask[];
  /** How they were matched, for the user. */
  method: string;
}

/** What masks are matched to. */
export interface Targets {
  parent: OpenDataset;
  axes: Axes;
  /** The selected coordinates that have a frame, by position, time and slice. */
  coordinates: Coordinate[];
}

export const HINT =
  "Select the frames with -p, --wells, -t and -z, choose the files with --only, or say what they run along with --axes, which ignores their names.";

export function maskCoordinate(coordinate: Coordinate): Coordinate {
  return { ...coordinate, channel: 0 };
}

export function describePlane({ slice, time, position }: Coordinate): string {
  return `position ${position}, time ${time}, slice ${slice}`;
}

export async function targetsOf(
  parent: OpenDataset,
  selection: Selection,
  warn: (message: string) => void,
): Promise<Targets> {
  const axes = select(await axesIn(parent), selection, acquisitionOf(parent.dataset), warn);
  const coordinates = new Map<string, Coordinate>();
  for await (const entry of eachEntry(frameEntriesOf(parent.catalog, parent.dataset))) {
    if (includes(axes, entry)) {
      coordinates.set(describePlane(coordinateOf(entry)), maskCoordinate(coordinateOf(entry)));
    }
  }
  return { parent, axes, coordinates: [...coordinates.values()].sort(frameOrder) };
}
