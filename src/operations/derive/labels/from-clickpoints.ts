import { basename } from "node:path";
import { mapImages } from "../../../frames/map-images.ts";
import { readClickPoints } from "../../../interchange/clickpoints.ts";
import { decodeMask } from "../../../interchange/clickpoints-mask.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import { AXES } from "../../../model/frame.ts";
import type { Mask, MatchedMasks, Targets } from "./masks.ts";
import { describePlane, maskCoordinate } from "./masks.ts";

/** An image on which nobody has painted gets no labels, which is not the same as none found. */
export async function masksInProject(
  file: string,
  { parent, axes, coordinates }: Targets,
  given: string | undefined,
): Promise<MatchedMasks> {
  const project = readClickPoints(file);
  const mapping = await mapImages(parent, file, project.images, axes, given);
  const images = new Map(project.images.map((image) => [image.id, image]));
  const selected = new Set(coordinates.map(describePlane));
  const masks = project.masks.flatMap(({ image, data }): Mask[] => {
    const mapped = mapping.frames.get(image);
    if (!mapped) {
      throw new InputError(`${file} has a mask on an image that the project does not list.`);
    }
    const open = AXES.find(
      (axis) => axis !== "channel" && mapped[axis] === undefined && axes[axis].size > 1,
    );
    if (open) {
      throw new InputError(
        `${file} does not say which ${open} its masks belong to. Select one with --${open}s.`,
      );
    }
    const coordinate = { ...(coordinates[0] as Coordinate), ...mapped };
    const isSelected =
      selected.has(describePlane(coordinate)) &&
      (mapped.channel === undefined || axes.channel.has(mapped.channel));
    const from = `${basename(file)}, the mask of ${images.get(image)?.filename}`;
    return isSelected
      ? [{ coordinate: maskCoordinate(coordinate), from, read: () => decodeMask(data) }]
      : [];
  });
  if (masks.length === 0) {
    throw new InputError(
      `${file} has no mask${project.masks.length > 0 ? " on the selected frames" : ""}.`,
    );
  }
  const types = project.maskTypes.length > 0 ? ` Label ${project.maskTypes.join(", ")}.` : "";
  return {
    masks,
    method: `From a ClickPoints project. ${mapping.how} ${masks.length} of the ${coordinates.length} places have a mask.${types}`,
  };
}
