// Regions from GeoJSON and from ClickPoints.

import { axesIn, frameShape } from "../../archive/reader.ts";
import { openToChange } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { parseUserJson } from "../../formats/json.ts";
import { readText } from "../../formats/text.ts";
import type { Mapping } from "../../frames/map-images.ts";
import { mapImages } from "../../frames/map-images.ts";
import { type Marker, type ProjectImage, readClickPoints } from "../../interchange/clickpoints.ts";
import { readGeoJson } from "../../interchange/geojson.ts";
import { acquisitionOf } from "../../model/dataset.ts";
import { InputError, located, messageOf } from "../../model/errors.ts";
import type { Shape } from "../../model/frame.ts";
import { AXES } from "../../model/frame.ts";
import { sortedDistinct } from "../../model/numbers.ts";
import { checkName } from "../../model/property.ts";
import type { FoundRegion, Region } from "../../model/region.ts";
import { checkRegion } from "../../model/region.ts";
import { type Axes, type Selection, select } from "../../model/selection.ts";
import { checkOnFrames, saveRegions } from "./regions.ts";

export interface RegionImport extends Selection {
  /** What a ClickPoints timeline runs along, as in `upload --axes`. */
  axes?: string;
  overwrite?: boolean;
  dryRun?: boolean;
}

function regionOfMarker(
  { label, images, ...marker }: Marker,
  { frames: mapping }: Mapping,
  layered: ReadonlyMap<unknown, unknown[]>,
  file: string,
): FoundRegion {
  const where = `${file}, ${label}`;
  const coordinates = images.map((image) => mapping.get(image));
  if (coordinates.includes(undefined)) {
    throw new InputError(`${where} lies on an image that the project does not list.`);
  }
  const isTrack = marker.shape === "track";
  // Through slices or positions a track is no path in time, and stays only as a line.
  const inTime =
    isTrack &&
    new Set(coordinates.map((coordinate) => coordinate?.time)).size === coordinates.length &&
    coordinates[0]?.time !== undefined;
  const spanned = AXES.filter(
    (axis) => coordinates[0]?.[axis] !== undefined && !(inTime && axis === "time"),
  );
  const shownAt = images
    .flatMap((image) => layered.get(image) ?? [])
    .map((image) => mapping.get(image));
  const frames = Object.fromEntries(
    spanned.map((axis) => [
      `${axis}s`,
      sortedDistinct([...coordinates, ...shownAt].map((coordinate) => coordinate?.[axis] ?? 0)),
    ]),
  );
  const points = inTime
    ? marker.points.map((point, at) => [...point, coordinates[at]?.time ?? 0])
    : marker.points;
  const shape = isTrack && !inTime ? (points.length > 1 ? "line" : "point") : marker.shape;
  return { where, name: label.replace(" ", "-"), region: { ...marker, shape, points, frames } };
}

/** For each image, those of the same moment on the layers that are based on its own. */
function layersOf(images: readonly ProjectImage[]): Map<unknown, unknown[]> {
  const moments = Map.groupBy(images, ({ order }) => order);
  return new Map(
    images.map(({ id, order, layer }) => [
      id,
      moments
        .get(order)
        ?.filter(({ baseLayer }) => baseLayer === layer)
        .map((other) => other.id) ?? [],
    ]),
  );
}

/** ClickPoints keeps a stray click as a marker without a size, and lets one lie beside the image. */
function isUsable(
  { where, region }: FoundRegion,
  frame: Shape,
  warn: (message: string) => void,
): boolean {
  try {
    checkRegion(region, frame);
    return true;
  } catch (error) {
    warn(`${where} is left out. ${messageOf(error)}`);
    return false;
  }
}

async function fromClickPoints(
  vault: Vault,
  opened: OpenDataset,
  file: string,
  axes: Axes,
  given: string | undefined,
): Promise<{ found: FoundRegion[]; mapping: string }> {
  const { images, markers, masks, hasAnnotations } = readClickPoints(file);
  if (hasAnnotations) {
    vault.warn(`${file} has annotations, which are no regions and are left out.`);
  }
  if (masks.length > 0) {
    vault.warn(
      `${file} has masks, which are no regions and are left out. \`framevault derive labels\` adds them.`,
    );
  }
  const { width, height } = frameShape(opened.dataset);
  const misfit = images.find(
    (image) => (image.width ?? width) !== width || (image.height ?? height) !== height,
  );
  if (misfit) {
    throw new InputError(
      `${file}: ${misfit.filename} is ${misfit.width} x ${misfit.height}, and the frames of ${opened.dataset.id} are ${width} x ${height}.`,
    );
  }
  const mapping = await mapImages(opened, file, images, axes, given);
  const layered = layersOf(images);
  const found = markers.map((marker) => regionOfMarker(marker, mapping, layered, file));
  return {
    found: found.filter((each) => isUsable(each, frameShape(opened.dataset), vault.warn)),
    mapping: mapping.how,
  };
}

export async function importRegions(
  vault: Vault,
  id: string,
  file: string,
  options: RegionImport,
): Promise<{ regions: string[]; changed: number; mapping?: string }> {
  const opened = await openToChange(vault, id);
  const all = await axesIn(opened);
  const axes = select(all, options, acquisitionOf(opened.dataset), vault.warn);
  const { found, mapping } = /\.cdb$/i.test(file)
    ? await fromClickPoints(vault, opened, file, axes, options.axes)
    : {
        found: readGeoJson(parseUserJson(readText(file, vault.warn), file), file, axes),
        mapping: undefined,
      };
  // The selection says which frames a region applies to where the file does not.
  const selected = Object.fromEntries(
    AXES.filter((axis) => axes[axis].size < all[axis].size).map((axis) => [
      `${axis}s`,
      [...axes[axis].keys()],
    ]),
  );
  const regions = new Map<string, Region>();
  const counts = new Map<string, number>();
  let cell = "";
  for (const { where, name: stated, region, isNucleus } of found) {
    located(where, () => {
      const given = isNucleus ? `${cell}-nucleus` : stated;
      const stem = checkName(given ?? region.type ?? region.shape, "a region");
      let name = stem;
      while (regions.has(name) || (given === undefined && name === stem)) {
        name = `${stem}-${counts.set(stem, (counts.get(stem) ?? Number(given !== undefined)) + 1).get(stem)}`;
      }
      cell = isNucleus ? cell : name;
      regions.set(
        name,
        checkOnFrames({ ...region, frames: { ...selected, ...region.frames } }, opened, all),
      );
    });
  }
  if (regions.size === 0) {
    throw new InputError(`${file} holds no region.`);
  }
  if (all.position.size > 1 && regions.values().some(({ frames }) => !frames.positions)) {
    vault.warn(
      `${file} does not say which position it belongs to, so its regions apply to all ${all.position.size}. -p chooses one.`,
    );
  }
  const changes = options.dryRun
    ? []
    : await saveRegions(vault, opened, regions, options.overwrite ?? false);
  return { regions: [...regions.keys()], changed: changes.length, mapping };
}
