// The order of frames, and the axes that some of them lie along.

import type { Axis, Coordinate } from "../model/frame.ts";
import { sortedDistinct } from "../model/numbers.ts";
import { AXIS_WORDS, type Order } from "../sources/axes.ts";

/** Of an exported OME-TIFF, slowest first. */
export const PAGE_ORDER = ["position", "time", "slice", "channel"] as const;

/** Compares by `PAGE_ORDER`. */
export function frameOrder(a: Coordinate, b: Coordinate): number {
  return a.position - b.position || a.time - b.time || a.slice - b.slice || a.channel - b.channel;
}

export function indicesAlong(coordinates: readonly Coordinate[], axis: Axis): number[] {
  return sortedDistinct(coordinates.map((coordinate) => coordinate[axis]));
}

/** The axes along which there are several of these coordinates, slowest first. */
export function spannedAxes(coordinates: readonly Coordinate[]): Order {
  const all: Order = PAGE_ORDER.map((axis) => [axis, indicesAlong(coordinates, axis).length]);
  return all.filter(([, size]) => size > 1);
}

export function sizesOf(order: Order): number[] {
  return order.map(([, size]) => size);
}

export function describeAxes(order: Order): string {
  return order.map(([axis, size]) => `${size} ${AXIS_WORDS[axis]}`).join(" of ") || "one frame";
}
