import { InputError } from "../model/errors.ts";
import { AXES, AXIS_BY_LETTER, type Axis } from "../model/frame.ts";

/** Axes and their sizes, fastest first. */
export type Order = [Axis, number][];

export const AXIS_WORDS: Readonly<Record<Axis, string>> = {
  channel: "channels",
  slice: "z slices",
  time: "time points",
  position: "positions",
};

/** Reads --axes, which lists the slowest axis first. The one axis without a size has NaN. */
export function parseAxes(text: string): Order {
  const order = text
    .toLowerCase()
    .split(",")
    .map((term): [Axis | undefined, number] => {
      const [, name = "", size] = /^\s*([a-z]+)\s*(?:=\s*([1-9]\d*)\s*)?$/.exec(term) ?? [];
      return [
        name.length === 1 ? AXIS_BY_LETTER[name] : AXES.find((axis) => axis === name),
        Number(size),
      ];
    });
  const axes = new Set(order.map(([axis]) => axis));
  if (
    axes.has(undefined) ||
    axes.size < order.length ||
    order.filter(([, size]) => Number.isNaN(size)).length > 1
  ) {
    throw new InputError(
      `--axes ${text} is not a list of c, z, t and p, slowest first, with a size for all but one. For example: t, or t,z=5,c=2.`,
    );
  }
  return order.reverse() as Order;
}

/** The order that --axes gives to this many images. Only a salvaged source may fall short of it. */
export function orderFor(text: string, images: number, mayFallShort: boolean): Order {
  const given = parseAxes(text);
  const known = given.reduce((product, [, size]) => product * (size || 1), 1);
  const order = given.map(([axis, size]): [Axis, number] => [
    axis,
    size || Math.ceil(images / known),
  ]);
  const total = sizeOf(order);
  if (total < images || (total > images && !mayFallShort)) {
    throw new InputError(
      `--axes ${text} does not fit the source's ${images} images: it calls for ${total}.`,
    );
  }
  return order;
}

export function sizeOf(order: Order): number {
  return order.reduce((product, [, size]) => product * size, 1);
}
