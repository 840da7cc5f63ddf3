// tifffile describes the array that it wrote as JSON in the first page's description.
import { AXIS_BY_LETTER, type Shape } from "../../model/frame.ts";
import type { Order } from "../axes.ts";

export interface Shaped {
  images: number;
  /** Only where every axis with more than one index is one of ours. */
  order?: Order;
  /** All images lie behind the first IFD. */
  truncated: boolean;
}

export function readShaped(
  [description = ""]: readonly string[],
  { width, height, colors }: Shape,
): Shaped | undefined {
  const sizes =
    /^\{.*?"shape": ?\[([\d, ]+)\]/s.exec(description)?.[1]?.split(",").map(Number) ?? [];
  const images = sizes.reduce((product, size) => product * size, 1) / (width * height * colors);
  if (sizes.length === 0 || !Number.isSafeInteger(images) || images < 1) {
    return undefined;
  }
  const letters = /"axes": ?"([A-Z]+)"/.exec(description)?.[1]?.toLowerCase() ?? "";
  const order = [...letters].flatMap(
    (letter, at): Order =>
      AXIS_BY_LETTER[letter] && letter !== "p" ? [[AXIS_BY_LETTER[letter], sizes[at] ?? 0]] : [],
  );
  const explained = order.reduce((product, [, size]) => product * size, 1) === images;
  return {
    images,
    order: explained ? order.reverse() : undefined,
    truncated: /"truncated": ?true/.test(description),
  };
}
