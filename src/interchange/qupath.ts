import type { Axis } from "../model/frame.ts";
import type { Json, JsonObject } from "../model/json.ts";
import { isObject, numberFrom, textFrom } from "../model/json.ts";
import type { Region } from "../model/region.ts";
import type { Axes } from "../model/selection.ts";
import { sha256 } from "../system/checksum.ts";

// What QuPath adds to GeoJSON: classes and planes. Its planes count along the image that it has open.

const PLANE_AXES = [
  ["c", "channel"],
  ["z", "slice"],
  ["t", "time"],
] as const;
/** Between the parts of a derived class, as QuPath shows one. */
const DERIVED = ": ";

/** QuPath refuses a whole file for one class without a colour. */
export function classificationOf({ type, color }: Region): object | undefined {
  if (!type) {
    return undefined;
  }
  const names = type.split(DERIVED);
  const own =
    color ??
    [...Buffer.from(sha256(type), "hex").subarray(0, 3)].map(
      (level) => 64 + Math.floor(level * 0.75),
    );
  return names.length > 1 && names.every(Boolean)
    ? { names, color: own }
    : { name: type, color: own };
}

export function readClassification(given: Json | undefined): Pick<Region, "type" | "color"> {
  const { name, names, color } = isObject(given) ? given : ({ name: given } as JsonObject);
  const isColour = Array.isArray(color) && color.length === 3 && color.every(Number.isInteger);
  return {
    type: textFrom(Array.isArray(names) ? names.join(DERIVED) : name),
    color: isColour ? (color as number[]) : undefined,
  };
}

/** The first of the region's planes. -1 is all channels. */
export function planeOf(
  { frames, shape, points }: Region,
  axes: Axes,
): { c: number; z: number; t: number } {
  const rank = (axis: Axis, index: number | undefined): number =>
    Math.max(0, [...axes[axis].keys()].indexOf(index ?? -1));
  return {
    c: frames.channels?.length === 1 ? rank("channel", frames.channels[0]) : -1,
    z: rank("slice", frames.slices?.[0]),
    t: rank("time", frames.times?.[0] ?? (shape === "track" ? points[0]?.[2] : undefined)),
  };
}

export function spansPlanes({ frames }: Region, axes: Axes): boolean {
  return (
    (frames.slices?.length ?? axes.slice.size) > 1 || (frames.times?.length ?? axes.time.size) > 1
  );
}

/** A number past the selected frames is taken as the dataset's own index. */
export function readPlane(plane: JsonObject, axes: Axes): Region["frames"] {
  return Object.fromEntries(
    PLANE_AXES.flatMap(([letter, axis]) => {
      const rank = numberFrom(plane[letter] ?? (letter === "c" ? -1 : 0)) ?? Number.NaN;
      return letter === "c" && rank < 0
        ? []
        : [[`${axis}s`, [[...axes[axis].keys()][rank] ?? rank]]];
    }),
  );
}
