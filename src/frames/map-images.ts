// Which frames the images of a ClickPoints project are.

import type { OpenDataset } from "../catalog/datasets.ts";
import { frameEntriesOf } from "../catalog/datasets.ts";
import type { ProjectImage } from "../interchange/clickpoints.ts";
import type { FrameEntry } from "../model/dataset.ts";
import { coordinateOf, eachEntry } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import { AXES, unravel } from "../model/frame.ts";
import { sortedDistinct } from "../model/numbers.ts";
import type { Axes } from "../model/selection.ts";
import { AXIS_WORDS, type Order, orderFor } from "../sources/axes.ts";
import { count } from "../text/words.ts";
import { describeAxes } from "./order.ts";

export interface Mapping {
  /** For the user. */
  how: string;
  frames: Map<unknown, Partial<Coordinate>>;
}

export function stemOf(path: string): string {
  return path.replace(/^.*[\\/]|\.\w+$/g, "");
}

/** The file that a frame came from, where its metadata names that. */
export function sourceNamesOf(entry: FrameEntry): string[] {
  const { source_file, MicroManagerMetadata } = JSON.parse(entry.metadata_json ?? "null") ?? {};
  return [source_file, MicroManagerMetadata?.FileName].filter(Boolean).map(String);
}

/**
 * Works if every image is a file that holds one frame: a downloaded one, or one of the source's.
 */
async function byName(
  { catalog, dataset }: OpenDataset,
  images: readonly ProjectImage[],
): Promise<Mapping | undefined> {
  const known = new Map<string, Coordinate | null>();
  for await (const entry of eachEntry(frameEntriesOf(catalog, dataset, { metadata: true }))) {
    for (const name of new Set([entry.file_name, ...sourceNamesOf(entry)].map(stemOf))) {
      known.set(name, known.has(name) ? null : coordinateOf(entry));
    }
  }
  if (
    !images.every(({ filename }) => known.get(stemOf(filename))) ||
    new Set(images.map(({ filename }) => filename)).size < images.length
  ) {
    return undefined;
  }
  return {
    how: `Its ${count(images.length, "image")} are matched to frames by their file names.`,
    frames: new Map(images.map(({ id, filename }) => [id, known.get(stemOf(filename)) ?? {}])),
  };
}

function byOrder(
  file: string,
  images: readonly ProjectImage[],
  axes: Axes,
  given: string | undefined,
): Mapping {
  const moments = sortedDistinct(images.map(({ order }) => order));
  const sizes = AXES.map((axis) => `${axes[axis].size} ${AXIS_WORDS[axis]}`).join(", ");
  const fitting = AXES.filter((axis) => axes[axis].size === moments.length);
  let order: Order =
    moments.length === 1 && fitting.includes("time")
      ? [["time", 1]]
      : fitting.map((axis) => [axis, moments.length]);
  if (given !== undefined) {
    order = orderFor(given, moments.length, false);
  }
  if (
    given === undefined
      ? order.length !== 1
      : order.some(([axis, size]) => axes[axis].size !== size)
  ) {
    throw new InputError(
      `${file} has ${count(moments.length, "image")} in its timeline, and the selected frames have ${sizes}. Say what the timeline runs along with --axes, as in t or t,z=5, or narrow the frames with -c, -z, -t and -p.`,
    );
  }
  const ranks = new Map(moments.map((moment, rank) => [moment, rank]));
  const indices = order.map(([axis]) => [axis, [...axes[axis].keys()]] as const);
  const coordinateFor = ({ order: moment }: ProjectImage): Partial<Coordinate> => {
    const at = unravel(ranks.get(moment) ?? 0, order);
    return Object.fromEntries(indices.map(([axis, own]) => [axis, own[at[axis]]]));
  };
  return {
    how: `Its timeline of ${count(moments.length, "image")} is matched, in order, to ${describeAxes(order.toReversed())}.`,
    frames: new Map(images.map((image) => [image.id, coordinateFor(image)])),
  };
}

/** `given` is what the timeline runs along, as in `upload --axes`. */
export async function mapImages(
  opened: OpenDataset,
  file: string,
  images: readonly ProjectImage[],
  axes: Axes,
  given: string | undefined,
): Promise<Mapping> {
  return (
    (given === undefined && (await byName(opened, images))) || byOrder(file, images, axes, given)
  );
}
