// Where the planes that a program has written lie among the dataset's axes.

import type { Acquisition } from "../../../model/dataset.ts";
import { InputError } from "../../../model/errors.ts";
import type { Axis, Coordinate, Shape } from "../../../model/frame.ts";
import { unravel } from "../../../model/frame.ts";
import type { ImageLayout } from "../../../model/outline.ts";
import { type Order, orderFor, sizeOf } from "../../../sources/axes.ts";
import { count } from "../../../text/words.ts";
import type { DatasetView } from "../../pixels/dataset-view.ts";
import type { PlaneFile } from "../planes.ts";
import { describeAxes, spannedAxes, statedCoordinates } from "../planes.ts";

export interface OutputOptions {
  labels?: boolean;
  /** What its pages run along, as in `upload --axes`. */
  axes?: string;
}

type InnerAxis = Exclude<Axis, "position">;

function indicesOf(
  { channels, slices, times }: ImageLayout,
  isLabels: boolean,
): Record<InnerAxis, number[]> {
  return {
    time: times,
    slice: slices,
    channel: isLabels ? [0] : channels.map(({ index }) => index),
  };
}

/** Pages that do not say what they are run along those of the input's axes that give their number. */
function inferredOrder(name: string, pages: number, input: Order): Order {
  const subsets = input.reduce<Order[]>(
    (all, axis) => all.flatMap((subset) => [subset, [...subset, axis]]),
    [[]],
  );
  const fitting = subsets.filter((subset) => sizeOf(subset) === pages);
  if (fitting.length > 1) {
    throw new InputError(
      `${name} has ${pages} pages, which could be ${fitting.map(describeAxes).join(" or ")}. Say which with --axes.`,
    );
  }
  return fitting[0] ?? [["channel", pages]];
}

/** Each counts from 0. */
function ranksOf(file: PlaneFile, input: Order, axes: string | undefined): Coordinate[] {
  const { name, planes } = file;
  const along = (fastestFirst: Order): Coordinate[] =>
    planes.map((_plane, at) => unravel(at, fastestFirst));
  if (axes !== undefined) {
    return along(orderFor(axes, planes.length, false));
  }
  const stated = statedCoordinates(file);
  // Many writers call any third dimension slices, or channels.
  const isPlainStack =
    stated &&
    input.length === 1 &&
    spannedAxes(stated).length === 1 &&
    sizeOf(input) === planes.length;
  return stated && !isPlainStack
    ? stated
    : along(inferredOrder(name, planes.length, input).toReversed());
}

export interface Placed {
  coordinates: Coordinate[];
  /** The axes that have as many indices as the input's, and so keep those. */
  kept: Set<InnerAxis>;
}

export function placeOutput(
  file: PlaneFile,
  input: ImageLayout,
  { labels = false, axes }: OutputOptions,
): Placed {
  const indices = indicesOf(input, labels);
  const inner = Object.keys(indices) as InnerAxis[];
  const wanted = inner
    .map((axis): Order[number] => [axis, indices[axis].length])
    .filter(([, size]) => size > 1);
  const ranks = ranksOf(file, wanted, axes);
  const sizes = new Map(spannedAxes(ranks));
  const kept = new Set(inner.filter((axis) => (sizes.get(axis) ?? 1) === indices[axis].length));
  if (sizes.has("position")) {
    throw new InputError(
      `${file.name} holds ${sizes.get("position")} separate images, and has to hold one.`,
    );
  }
  if (labels && (kept.size < inner.length || ranks.length !== sizeOf(wanted))) {
    throw new InputError(
      `${file.name} has ${count(ranks.length, "page")}, and labels need one for each slice and time point of the selection: ${describeAxes(wanted)}.`,
    );
  }
  const coordinates = ranks.map((rank) => {
    const coordinate = { ...rank, position: input.positions[0]?.index ?? 0 };
    for (const axis of inner.filter(
      (each) => kept.has(each) || (each !== "channel" && !sizes.has(each)),
    )) {
      coordinate[axis] = indices[axis][rank[axis]] ?? rank[axis];
    }
    return coordinate;
  });
  return { coordinates, kept };
}

/** The parent's calibration holds wherever the program has kept the size. */
export function factsOfOutput(
  { reader, outline }: DatasetView,
  { facts: own = {} }: PlaneFile,
  { kept }: Placed,
  shape: Shape,
): Acquisition {
  const parent = reader.acquisition;
  const { pixel_size_um, pixel_height_um } =
    shape.width === outline.shape.width && shape.height === outline.shape.height ? parent : own;
  return {
    pixel_size_um,
    pixel_height_um,
    z_step_um: (kept.has("slice") ? parent : own).z_step_um,
    time_interval_s: (kept.has("time") ? parent : own).time_interval_s,
  };
}
