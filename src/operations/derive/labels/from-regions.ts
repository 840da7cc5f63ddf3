import { drawLabel, hasArea } from "../../../analysis/rasterize.ts";
import { frameShape } from "../../../archive/reader.ts";
import { notesOf } from "../../../catalog/notes.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate, Image, Shape } from "../../../model/frame.ts";
import { blank } from "../../../model/pixels.ts";
import type { Region } from "../../../model/region.ts";
import { count, naturalOrder, someOf } from "../../../text/words.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";

const MOST_NAMED = 500;

function liesAt({ frames }: Region, coordinate: Coordinate): boolean {
  return (["slice", "time", "position"] as const).every(
    (axis) => frames[`${axis}s`]?.includes(coordinate[axis]) ?? true,
  );
}

/** A region keeps its label on every frame. They are numbered from 1, in the order of their names. */
export async function masksOfRegions(
  { parent, coordinates }: Targets,
  type: string | undefined,
  warn: (message: string) => void,
): Promise<MatchedMasks> {
  const { catalog, dataset } = parent;
  const regions = [...(await notesOf(catalog, dataset)).region]
    .filter(([, region]) => hasArea(region) && (type === undefined || region.type === type))
    .sort(([a], [b]) => naturalOrder(a, b))
    .map(([name, region], at) => ({ name, region, label: at + 1 }));
  const shape: Shape = { ...frameShape(dataset), colors: 1, type: "uint32" };
  const masks = coordinates.flatMap((coordinate): Mask[] => {
    const own = regions.filter(({ region }) => liesAt(region, coordinate));
    const read = async (): Promise<Image> => {
      const image = blank(shape);
      const covering = own.filter(({ region, label }) => drawLabel(image, region, label));
      if (covering.length > 0) {
        warn(
          `Some regions overlap. The later name keeps the pixels: ${someOf(
            covering.map(({ name }) => name),
            4,
          )}.`,
        );
      }
      return image;
    };
    return own.length > 0 ? [{ coordinate, from: "regions", read }] : [];
  });
  if (masks.length === 0) {
    throw new InputError(
      `${dataset.id} has no polygon, rectangle or ellipse${type === undefined ? "" : ` of the type ${type}`} on the selected frames.`,
    );
  }
  const legend = someOf(
    regions.map(({ name, label }) => `${label} is ${name}`),
    MOST_NAMED,
  );
  return {
    masks,
    method: `Drawn from ${count(regions.length, "region")}, in the order of their names. Label ${legend}.`,
  };
}
