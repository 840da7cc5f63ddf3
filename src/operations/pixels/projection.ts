import type { DatasetView } from "../../frames/dataset-view.ts";
import type { Coordinate, Image } from "../../model/frame.ts";
import { blank, isPlainNumber, numbersOf } from "../../model/pixels.ts";

/** The brightest of the slices at each pixel. Undefined unless every slice is there. */
export async function projected(
  view: DatasetView,
  stack: Omit<Coordinate, "slice">,
): Promise<Image | undefined> {
  const coordinates = view.outline.slices.map((slice) => ({ ...stack, slice }));
  if (!coordinates.every((each) => view.has(each))) {
    return undefined;
  }
  let result: Image | undefined;
  for await (const frame of view.stream("project", coordinates, { borrow: true })) {
    const values = numbersOf(frame);
    if (!result) {
      result = blank({
        ...frame.shape,
        type: isPlainNumber(frame.shape.type) ? frame.shape.type : "float64",
      });
      (numbersOf(result) as Float64Array).set(values);
    }
    const brightest = numbersOf(result) as Float64Array;
    for (let at = 0; at < values.length; at++) {
      if ((values[at] as number) > (brightest[at] as number) || Number.isNaN(brightest[at])) {
        brightest[at] = values[at] as number;
      }
    }
  }
  return result;
}
