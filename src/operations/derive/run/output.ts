// Where the planes that a program has written lie among the dataset's axes.

import { isDeepStrictEqual } from "node:util";
import type { DatasetView } from "../../../frames/dataset-view.ts";
import { describeAxes, sizesOf, spannedAxes } from "../../../frames/order.ts";
import type { Acquisition } from "../../../model/dataset.ts";
import { InputError } from "../../../model/errors.ts";
import type { Axis, Coordinate, Shape } from "../../../model/frame.ts";
import { unravel } from "../../../model/frame.ts";
import type { ImageLayout } from "../../../model/outline.ts";
import { type Order, orderFor, sizeOf } from "../../../sources/axes.ts";
import type { PlaneFile } from "../planes.ts";
import { statedCoordinates } from "../planes.ts";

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

function theOnly(name: string, orders: readonly Order[]): Order | undefined {
  if (orders.length > 1) {
    throw new InputError(
      `${name} could be ${orders.map(describeAxes).join(" or ")}. Say which with --axes.`,
    );
  }
  return orders[0];
}

function subsetsOf(input: Order): Order[] {
  return input.reduce<Order[]>(
    (all, axis) => all.flatMap((subset) => [subset, [...subset, axis]]),
    [[]],
  );
}

/** Those of the input's axes that have these sizes, in this order. */
function subsetsSized(input: Order, sizes: readonly number[]): Order[] {
  return subsetsOf(input).filter((subset) => isDeepStrictEqual(sizesOf(subset), sizes));
}

/** An array's dimensions are known by their sizes. A program may add or drop channels, and change the order. */
function orderOfArray(name: string, sizes: readonly number[], input: Order): Order {
  const choices = [
    ...input.filter(([axis]) => axis !== "channel"),
    ["channel", undefined] as const,
  ];
  const all = sizes.reduce<Order[]>(
    (orders, size) =>
      orders.flatMap((order) =>
        choices
          .filter(([axis, own = size]) => own === size && !order.some(([taken]) => taken === axis))
          .map(([axis]): Order => [...order, [axis, size]]),
      ),
    [[]],
  );
  const rank = ([axis]: Order[number]): number => choices.findIndex(([own]) => own === axis);
  const inOrder = all.filter((order) =>
    isDeepStrictEqual(
      order,
      order.toSorted((a, b) => rank(a) - rank(b)),
    ),
  );
  const order =
    theOnly(name, subsetsSized(input, sizes)) ?? theOnly(name, inOrder) ?? theOnly(name, all);
  if (!order) {
    throw new InputError(
      `${name} has ${sizes.join(" x ")} planes, and the input has ${describeAxes(input)}. Say what they run along with --axes.`,
    );
  }
  return order;
}

/** Plain pages run along those of the input's axes that give their number. */
function orderOfPages(
  { name, planes }: PlaneFile,
  input: Order,
  warn: (message: string) => void,
): Order {
  const order = theOnly(
    name,
    subsetsOf(input).filter((subset) => sizeOf(subset) === planes.length),
  );
  if (!order && input.some(([axis]) => axis !== "channel")) {
    warn(
      `The ${planes.length} pages of ${name} do not say what they are, and are taken as channels. --axes overrides that.`,
    );
  }
  return order ?? [["channel", planes.length]];
}

/** Unless it is told, a writer names an array's last dimensions slices and channels. Undefined if the file's own names stand. */
function renamedOrder(
  { name }: PlaneFile,
  stated: Order,
  input: Order,
  warn: (message: string) => void,
): Order | undefined {
  const alike = subsetsSized(input, sizesOf(stated));
  const other = alike.find((order) => !isDeepStrictEqual(order, stated));
  if (
    !other ||
    isDeepStrictEqual(stated, input) ||
    stated.some(([axis]) => axis === "time" || axis === "position")
  ) {
    return undefined;
  }
  if (input.length > 1) {
    throw new InputError(
      `${name} says that it has ${describeAxes(stated)}, which are the sizes of the input's ${describeAxes(other)}. Say what it runs along with --axes.`,
    );
  }
  warn(
    `${name} says that it has ${describeAxes(stated)}, which are taken as the input's ${describeAxes(other)}. --axes overrides that.`,
  );
  return other;
}

/** Each counts from 0. */
function ranksOf(
  file: PlaneFile,
  input: Order,
  axes: string | undefined,
  warn: (message: string) => void,
): Coordinate[] {
  const { name, planes } = file;
  const along = (slowestFirst: Order): Coordinate[] =>
    planes.map((_plane, at) => unravel(at, slowestFirst.toReversed()));
  if (axes !== undefined) {
    return along(orderFor(axes, planes.length, false).reverse());
  }
  const stated = statedCoordinates(file);
  if (stated) {
    const renamed = renamedOrder(file, spannedAxes(stated), input, warn);
    return renamed ? along(renamed) : stated;
  }
  const sizes = file.sizes?.filter((size) => size > 1) ?? [];
  return along(
    sizes.length > 1 ? orderOfArray(name, sizes, input) : orderOfPages(file, input, warn),
  );
}

export interface MappedOutput {
  coordinates: Coordinate[];
  /** The axes that have as many indices as the input's, and so keep those. */
  kept: Set<InnerAxis>;
}

export function mapOutput(
  file: PlaneFile,
  input: ImageLayout,
  { labels = false, axes }: OutputOptions,
  warn: (message: string) => void,
): MappedOutput {
  const indices = indicesOf(input, labels);
  const inner = Object.keys(indices) as InnerAxis[];
  const wanted = inner
    .map((axis): Order[number] => [axis, indices[axis].length])
    .filter(([, size]) => size > 1);
  const ranks = ranksOf(file, wanted, axes, labels ? () => {} : warn);
  const sizes = new Map(spannedAxes(ranks));
  const kept = new Set(inner.filter((axis) => (sizes.get(axis) ?? 1) === indices[axis].length));
  if (sizes.has("position")) {
    throw new InputError(
      `${file.name} holds ${sizes.get("position")} separate images, and has to hold one.`,
    );
  }
  if (labels && (kept.size < inner.length || ranks.length !== sizeOf(wanted))) {
    throw new InputError(
      `${file.name} has ${describeAxes([...sizes])}, and labels need one page for each slice and time point of the selection: ${describeAxes(wanted)}.`,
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
  { kept }: MappedOutput,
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
