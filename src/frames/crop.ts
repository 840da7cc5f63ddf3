// Which part of each frame a selection takes.
import { frameShape } from "../archive/reader.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { notesOf } from "../catalog/notes.ts";
import { acquisitionOf } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import { AXES } from "../model/frame.ts";
import type { Box } from "../model/pixels.ts";
import type { Region } from "../model/region.ts";
import { pixelsOf } from "../model/region.ts";
import type { Axes, CropSelection } from "../model/selection.ts";
import { parseRange } from "../model/selection.ts";
import { suggest } from "../text/words.ts";

/** The first index and the length of a crop along x or y. */
function span(
  term: string | undefined,
  axis: string,
  size: number,
  stepUm: number | undefined,
  [lowest, highest]: readonly [number, number],
): [number, number] {
  if (term === undefined) {
    return [lowest, highest - lowest + 1];
  }
  const range = parseRange(term, { name: "pixel size", unit: "um", step: stepUm });
  if (!range) {
    throw new InputError(`-${axis} ${term} is not a range such as 100-355 or 10um..40um.`);
  }
  const [first, end] = range;
  // A length may end on the frame's far edge, which is one past the last pixel.
  const last = /\p{L}/u.test(term) && end === size ? size - 1 : end;
  if (first < 0 || last >= size) {
    throw new InputError(
      `-${axis} ${term} reaches outside the frame, whose pixels are 0-${size - 1}.`,
    );
  }
  const from = Math.max(first, lowest);
  const to = Math.min(last, highest);
  if (from > to) {
    throw new InputError(`-${axis} ${term} leaves no pixel.`);
  }
  return [from, to - from + 1];
}

async function regionOf({ catalog, dataset }: OpenDataset, name: string): Promise<Region> {
  const regions = (await notesOf(catalog, dataset)).region;
  const region = regions.get(name);
  if (region) {
    return region;
  }
  throw new InputError(
    `${dataset.id} has no region ${name}. ${regions.size > 0 ? suggest(name, [...regions.keys()].slice(0, 50)) : "It has none."}`,
  );
}

function narrowTo(axes: Axes, { frames, shape, points }: Region, name: string): void {
  for (const axis of AXES) {
    const indices =
      frames[`${axis}s`] ??
      (shape === "track" && axis === "time" ? points.map(([, , time]) => time) : undefined);
    if (indices) {
      axes[axis] = new Map([...axes[axis]].filter(([index]) => indices.includes(index)));
    }
    if (axes[axis].size === 0) {
      throw new InputError(`The region ${name} applies to none of the selected frames.`);
    }
  }
}

/** A region narrows `axes` to its own frames too. */
export async function cropOf(
  opened: OpenDataset,
  selection: CropSelection,
  axes: Axes,
): Promise<Box> {
  const shape = frameShape(opened.dataset);
  const acquisition = acquisitionOf(opened.dataset);
  const region = selection.roi === undefined ? undefined : await regionOf(opened, selection.roi);
  if (region) {
    narrowTo(axes, region, selection.roi ?? "");
  }
  const bounds = (region && pixelsOf(region, shape)) ?? {
    x: [0, shape.width - 1] as const,
    y: [0, shape.height - 1] as const,
  };
  const [x, width] = span(selection.x, "x", shape.width, acquisition.pixel_size_um, bounds.x);
  const [y, height] = span(
    selection.y,
    "y",
    shape.height,
    acquisition.pixel_height_um ?? acquisition.pixel_size_um,
    bounds.y,
  );

  return { x, y, width, height };
}
