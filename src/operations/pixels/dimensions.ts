// A cut as an array: its dimensions, their coordinates and their units.
import type { Dimension, Order } from "../../api.d.ts";
import type { DatasetView } from "../../frames/dataset-view.ts";
import { InputError } from "../../model/errors.ts";
import { rounded } from "../../model/units.ts";

export const ORDERS = ["PTCZYX", "XYGZCTP"] as const;

export function checkOrder(order: string = ORDERS[0]): Order {
  const known = ORDERS.find((each) => each === order.toUpperCase());
  if (!known) {
    throw new InputError(`There is no order ${order}. Choose from ${ORDERS.join(", ")}.`);
  }
  return known;
}

/**
 * Physical coordinates count from the dataset's first slice and time point, and from the frame's
 * top left pixel.
 */
export function dimensionsOf(view: DatasetView, order: Order): Dimension[] {
  const { outline, box, reader, first } = view;
  const measured = (
    name: Dimension["name"],
    indices: number[],
    step?: number,
    unit?: "um" | "s",
    first = 0,
  ): Dimension =>
    step
      ? {
          name,
          indices,
          coordinates: indices.map((index) => rounded((index - first) * step)),
          unit: unit ?? null,
        }
      : { name, indices, coordinates: indices, unit: null };
  const labelled = (axis: "position" | "channel", labels: (string | null)[]): Dimension => ({
    ...measured(axis, view.indices(axis)),
    labels,
  });
  const run = (first: number, length: number): number[] =>
    Array.from({ length }, (_, at) => first + at);
  const { channels, positions, shape } = outline;
  const position = labelled(
    "position",
    positions.map(({ label }) => label),
  );
  const channel = labelled(
    "channel",
    channels.map(({ name }) => name),
  );
  const time = measured("time", outline.times, reader.acquisition.time_interval_s, "s", first.time);
  const slice = measured("slice", outline.slices, reader.acquisition.z_step_um, "um", first.slice);
  const y = measured("y", run(box.y, box.height), outline.pixelHeightUm, "um");
  const x = measured("x", run(box.x, box.width), outline.pixelWidthUm, "um");
  const color = shape.colors > 1 ? [measured("color", run(0, shape.colors))] : [];
  if (order === "PTCZYX") {
    return [position, time, channel, slice, y, x, ...color];
  }
  // imagingDB calls the rows X, and drops the axes that have one index.
  return [
    y,
    x,
    ...color,
    ...[slice, channel, time, position].filter(({ indices }) => indices.length > 1),
  ];
}
