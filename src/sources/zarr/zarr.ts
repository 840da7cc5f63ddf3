// OME-Zarr 0.4 and 0.5: one image, a plate, or the series that bioformats2raw writes. Each image is
// a position.

import { basename, dirname, join } from "node:path";
import { readMetadata, withBytes } from "../../formats/bytes.ts";
import { parseDeviceJson } from "../../formats/json.ts";
import { decodeText } from "../../formats/text.ts";
import type { ZarrArray } from "../../formats/zarr/array.ts";
import { objectAt, objectsIn, parseZarrArray } from "../../formats/zarr/array.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Axis } from "../../model/frame.ts";
import { AXIS_BY_LETTER, checkShape, unravel } from "../../model/frame.ts";
import type { Json, JsonObject } from "../../model/json.ts";
import { isObject, numberFrom, textFrom } from "../../model/json.ts";
import { normalWell } from "../../model/well.ts";
import { pathExists, readFolder, statIfThere } from "../../system/raw-names.ts";
import { naturalOrder } from "../../text/words.ts";
import { sizeOf } from "../axes.ts";
import { calibrationOf, type Spacing } from "../calibration.ts";
import { isInside } from "../file-tree.ts";
import { MOST_FRAMES } from "../frame-stats.ts";
import { RangeWatcher } from "../range-watcher.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import { inOwnFolders, pixelRef } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { type PositionImage, SeriesByShape } from "../series.ts";
import { tiffsIn } from "../tiff/names.ts";
import { countChunks, zarrDecoder } from "./decoder.ts";

const DEFAULT_AXES = ["t", "c", "z", "y", "x"];
const AXIS_BY_TYPE: Readonly<Record<string, string>> = { time: "t", channel: "c" };
const METADATA_FILES = [".zattrs", "zarr.json"];

interface ImageGroup {
  folder: string;
  label?: string;
  well?: string;
}

function readJson(path: string): JsonObject | undefined {
  return pathExists(path) ? parseDeviceJson(withBytes(path, readMetadata).toString()) : undefined;
}

function attributesOf(folder: string): JsonObject {
  return (
    readJson(join(folder, ".zattrs")) ??
    objectAt(readJson(join(folder, "zarr.json")), "attributes", "ome")
  );
}

function below(folder: string, path: Json | undefined): string {
  const inner = join(folder, String(path));
  if (
    typeof path !== "string" ||
    path.includes("\0") ||
    inner === folder ||
    !isInside(inner, folder)
  ) {
    throw new FormatError(`its metadata names the path ${path}, which lies outside it`);
  }
  return inner;
}

function imagesOf(context: ScanContext, root: string, attributes: JsonObject): ImageGroup[] {
  if (isObject(attributes.plate)) {
    return objectsIn(attributes.plate.wells).flatMap(({ path }) => {
      const folder = below(root, path);
      const well = normalWell(String(path).replace("/", ""));
      const fields = objectsIn(
        objectAt(
          context.attempt(root, () => attributesOf(folder)),
          "well",
        ).images,
      );
      if (fields.length === 0) {
        context.damaged(`${root} is damaged: its well ${path} is missing`);
      }
      return fields.map((field) => ({
        folder: below(folder, field.path),
        well,
        label: `${well ?? path} site ${field.path}`,
      }));
    });
  }
  if (attributes.multiscales) {
    return [{ folder: root }];
  }
  const listed = attributesOf(join(root, "OME")).series;
  const numbered = readFolder(root)
    .map(({ name }) => name)
    .filter((name) => /^\d+$/.test(name))
    .sort(naturalOrder);
  const gap = Array.isArray(listed) ? -1 : numbered.findIndex((name, at) => Number(name) !== at);
  if (gap >= 0) {
    context.warn(`${root} has no image ${gap}, and later ones are there. Is a folder missing?`);
  }
  return (Array.isArray(listed) ? listed : numbered).map((name) => ({ folder: below(root, name) }));
}

function scaleOf(holder: JsonObject | undefined, axis: number): number {
  const { scale } =
    objectsIn(holder?.coordinateTransformations).find(({ type }) => type === "scale") ?? {};
  return (Array.isArray(scale) ? numberFrom(scale[axis]) : undefined) ?? 1;
}

function describeGroup(folder: string): PositionImage & { array: ZarrArray; arrayFolder: string } {
  const attributes = attributesOf(folder);
  const [multiscale] = objectsIn(attributes.multiscales);
  const [level] = objectsIn(multiscale?.datasets);
  if (!multiscale || !level) {
    throw new FormatError(`its image ${basename(folder)} is missing, or has no multiscales`);
  }
  const arrayFolder = below(folder, level.path);
  const json = readJson(join(arrayFolder, ".zarray")) ?? readJson(join(arrayFolder, "zarr.json"));
  if (!json) {
    throw new FormatError(`its array ${level.path} is missing`);
  }
  const array = parseZarrArray(json);
  const axes = (Array.isArray(multiscale.axes) ? multiscale.axes : DEFAULT_AXES).map((axis) =>
    isObject(axis) ? axis : { name: axis },
  );
  const letters = axes.map(
    ({ name, type }) => textFrom(AXIS_BY_TYPE[String(type)]) ?? String(name).toLowerCase(),
  );
  if (
    letters.length !== array.shape.length ||
    new Set(letters).size < letters.length ||
    !/^[tcz]*yx$/.test(letters.join(""))
  ) {
    throw new UnsupportedError(
      `its axes are ${letters.join(", ")}, and only t, c and z before y and x are read`,
    );
  }
  const along = (letter: string): Spacing | undefined => {
    const axis = letters.indexOf(letter);
    const isUsed = axis >= letters.length - 2 || (array.shape[axis] ?? 0) > 1;
    const spacing = scaleOf(level, axis) * scaleOf(multiscale, axis);
    return isUsed ? { spacing, unit: textFrom(axes[axis]?.unit) } : undefined;
  };
  const order = letters
    .slice(0, -2)
    .map((letter, axis): [Axis, number] => [
      AXIS_BY_LETTER[letter] as Axis,
      array.shape[axis] as number,
    ])
    .reverse();
  if (sizeOf(order) > MOST_FRAMES) {
    throw new UnsupportedError(`it has more than the limit of ${MOST_FRAMES} frames`);
  }
  const channels = objectsIn(objectAt(attributes, "omero").channels);
  return {
    name: textFrom(multiscale.name),
    array,
    arrayFolder,
    order,
    calibration: calibrationOf([..."xyzt"].map(along)),
    channelNames: channels.map(({ label }) => textFrom(label)),
    channelColours: channels.map(
      ({ color }) => /^#?([\dA-F]{6})$/.exec(String(color).toUpperCase())?.[1],
    ),
  };
}

function* readImages(context: ScanContext, root: string): ScannedFrames {
  const attributes = attributesOf(root);
  const groups = imagesOf(context, root, attributes);
  const xml = join(root, "OME", "METADATA.ome.xml");
  context.metadata.OME_Zarr = attributes;
  context.metadata.ome_xml = pathExists(xml)
    ? context.optional(xml, "its OME-XML", () => decodeText(withBytes(xml, readMetadata)).text)
    : undefined;
  const byShape = new SeriesByShape(context);
  const chunks = { all: 0, absent: 0 };
  const files = new RangeWatcher(root, []);
  try {
    for (const [position, group] of groups.entries()) {
      const image = context.attempt(root, () => describeGroup(group.folder));
      if (!image) {
        continue;
      }
      const { array, arrayFolder, order, channelNames } = image;
      const [height, width] = array.shape.slice(-2) as [number, number];
      const shape = checkShape({ width, height, colors: 1, type: array.type });
      const series = byShape.add(shape, image);
      context.label(
        position,
        group.label ?? (groups.length > 1 ? image.name : undefined),
        group.well,
      );
      for (let plane = 0; plane < sizeOf(order); plane++) {
        const coordinate = { ...unravel(plane, order), position };
        const index = order.map(([axis]) => coordinate[axis]).reverse();
        const counted = context.attempt(root, () =>
          countChunks(arrayFolder, array, index, files.open),
        );
        chunks.all += counted?.all ?? 0;
        chunks.absent += counted?.absent ?? 0;
        yield counted && {
          shape,
          ref: pixelRef(zarrDecoder, arrayFolder, { array, index }),
          coordinate,
          channelName: channelNames[coordinate.channel] ?? null,
          metadata: {},
          series,
        };
      }
    }
  } finally {
    files.close();
  }
  byShape.finish();
  if (chunks.absent > 0) {
    context.warn(
      `${chunks.absent} of the ${chunks.all} pieces of the frames of ${root} have no chunk, and hold the fill value. If it is a copy, check that the copying has ended.`,
    );
  }
}

function* readZarr(context: ScanContext, root: string): ScannedFrames {
  context.learn({ layout: "OME-Zarr" });
  const files = context.tree.files.filter((file) => isInside(file, root));
  for (const file of files) {
    if (statIfThere(file)?.isFile()) {
      context.use(file);
    }
  }
  if (files.some((file) => /[\\/]labels[\\/]/.test(file.slice(root.length)))) {
    context.omit(`the labels in ${root}`);
  }
  try {
    yield* readImages(context, root);
  } catch (error) {
    context.fault(root, error);
  }
}

/** The topmost folders that are Zarr groups. */
function rootsAmong(files: readonly string[]): string[] {
  const roots: string[] = [];
  const groups = new Set(
    files.filter((file) => METADATA_FILES.includes(basename(file))).map((file) => dirname(file)),
  );
  for (const folder of [...groups].sort((a, b) => a.length - b.length)) {
    if (!roots.some((root) => isInside(folder, root))) {
      roots.push(folder);
    }
  }
  return roots;
}

export const zarrReader: SourceReader = {
  decoder: zarrDecoder,
  yieldsToTiffs: true,
  find(files) {
    const roots = new Set(rootsAmong(files));
    const rootOf = (path: string): string =>
      roots.has(path) ? path : dirname(path) === path ? "" : rootOf(dirname(path));
    return roots.size > 0 ? inOwnFolders("OME-Zarr", files, rootOf).filter(({ path }) => path) : [];
  },
  scan(context) {
    const { tree } = context;
    const [root] = tree.isFolder ? rootsAmong(tree.files) : [];
    return root !== undefined && (root === tree.root || tiffsIn(tree).length === 0)
      ? readZarr(context, root)
      : undefined;
  },
};
