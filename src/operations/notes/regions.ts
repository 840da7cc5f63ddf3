// Adding, listing and removing regions.

import { resolve } from "node:path";
import { axesIn, frameShape } from "../../archive/reader.ts";
import { changeNotes, openToChange } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { openRecord } from "../../catalog/cached.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { frameEntriesOf } from "../../catalog/datasets.ts";
import { notesOf } from "../../catalog/notes.ts";
import { csvLine } from "../../formats/csv.ts";
import { writeGeoJson } from "../../interchange/geojson.ts";
import { spansPlanes } from "../../interchange/qupath.ts";
import { type Acquisition, acquisitionOf } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { AXES } from "../../model/frame.ts";
import { numberFrom } from "../../model/json.ts";
import type { Change } from "../../model/notes.ts";
import { checkName } from "../../model/property.ts";
import { checkRegion, REGION_AXES, type Region } from "../../model/region.ts";
import {
  type Axes,
  axesOf,
  type Scale,
  type Selection,
  select,
  stepsFrom,
} from "../../model/selection.ts";
import { publishBytes } from "../../system/publish.ts";
import { someOf } from "../../text/words.ts";
import { effective } from "./meta.ts";

export interface RegionSpec extends Selection {
  shape: Region["shape"];
  /** Numbers, each in pixels or with a unit, apart by commas or spaces. */
  numbers: string;
  type?: string;
  overwrite?: boolean;
}

/** Throws unless the region lies on frames that the dataset has. */
export function checkOnFrames(region: Region, { dataset }: OpenDataset, axes: Axes): Region {
  checkRegion(region, frameShape(dataset));
  for (const axis of AXES) {
    const onTrack =
      axis === "time" && region.shape === "track"
        ? region.points.map(([, , time = 0]) => time)
        : [];
    const absent = [...(region.frames[`${axis}s`] ?? []), ...onTrack].find(
      (index) => !axes[axis].has(index),
    );
    if (absent !== undefined) {
      throw new InputError(
        `The ${region.shape} lies at ${axis} ${absent}, which ${dataset.id} does not have.`,
      );
    }
    if (new Set(onTrack).size < onTrack.length) {
      throw new InputError("The track has two points at one time.");
    }
  }
  return region.shape === "track"
    ? { ...region, points: region.points.toSorted(([, , a = 0], [, , b = 0]) => a - b) }
    : region;
}

/** A name that is taken by another region needs `overwrite`. */
export function saveRegions(
  vault: Vault,
  opened: OpenDataset,
  regions: ReadonlyMap<string, Region>,
  overwrite: boolean,
): Promise<Change[]> {
  return changeNotes(vault, opened, (notes) => {
    const changes = effective(
      notes,
      [...regions].map(([name, value]): Change => ({ kind: "region", name, value })),
    );
    const taken = changes.map(({ name }) => name).filter((name) => notes.region.has(name));
    if (taken.length > 0 && !overwrite) {
      throw new InputError(
        `${opened.dataset.id} has another region called ${someOf(taken)}. --overwrite replaces it.`,
      );
    }
    return changes;
  });
}

function geometryFrom(
  { shape, numbers }: RegionSpec,
  acquisition: Acquisition,
  firstTime: number,
): Pick<Region, "points" | "size" | "angle"> {
  const terms = numbers
    .replace(/(\d) +(?=\p{L})/gu, "$1")
    .split(/[\s,;]+/)
    .filter(Boolean);
  const { pixel_size_um, pixel_height_um = pixel_size_um, time_interval_s } = acquisition;
  const scales: Scale[] = [
    { name: "pixel size", unit: "um", step: pixel_size_um },
    { name: "pixel size", unit: "um", step: pixel_height_um },
    { name: "time interval", unit: "s", step: time_interval_s },
  ];
  const width = shape === "track" ? 3 : 2;
  const values = terms.map((term, at) => {
    const isAngle = shape === "ellipse" && at === 4;
    const steps = isAngle ? undefined : stepsFrom(term.replace(/px$/, ""), scales[at % width]);
    const value =
      steps === undefined
        ? numberFrom(term.replace(isAngle ? /(°|deg)$/ : /px$/, ""))
        : steps + (at % width === 2 ? firstTime : 0);
    if (value === undefined) {
      throw new InputError(`${term} is not a number of pixels, or a length such as 12um.`);
    }
    return value;
  });
  if (shape !== "rectangle" && shape !== "ellipse") {
    return { points: [...Map.groupBy(values, (_value, at) => Math.floor(at / width)).values()] };
  }
  const [x = 0, y = 0, across = 0, down = 0, angle] = values;
  if (values.length < 4 || values.length > (shape === "ellipse" ? 5 : 4)) {
    throw new InputError(
      `A ${shape} takes x,y,width,height${shape === "ellipse" ? " and an optional angle" : ""}.`,
    );
  }
  return { points: [[x, y]], size: [across, down], angle };
}

export async function addRegion(
  vault: Vault,
  id: string,
  spelled: string,
  drawing: RegionSpec,
): Promise<Region> {
  const opened = await openToChange(vault, id);
  const axes = await axesIn(opened);
  const acquisition = acquisitionOf(opened.dataset);
  const chosen = select(axes, drawing, acquisition, vault.warn);
  const narrowed = AXES.filter(
    (axis) => drawing[`${axis}s`] ?? (axis === "position" && drawing.wells),
  );
  const frames = Object.fromEntries(narrowed.map((axis) => [`${axis}s`, [...chosen[axis].keys()]]));
  const [firstTime = 0] = axes.time.keys();
  const type = drawing.type === undefined ? undefined : checkName(drawing.type, "a type");
  const region = checkOnFrames(
    { shape: drawing.shape, type, ...geometryFrom(drawing, acquisition, firstTime), frames },
    opened,
    axes,
  );
  await saveRegions(
    vault,
    opened,
    new Map([[checkName(spelled, "a region"), region]]),
    drawing.overwrite ?? false,
  );
  return region;
}

export async function removeRegions(
  vault: Vault,
  id: string,
  names: readonly string[],
): Promise<Change[]> {
  return changeNotes(vault, await openToChange(vault, id), ({ region }) => {
    const absent = names.filter((name) => !region.has(name));
    if (absent.length > 0) {
      throw new InputError(`${id} has no region ${someOf(absent)}.`);
    }
    return names.map((name) => ({ kind: "region", name, value: null }));
  });
}

/** One row per point. Where polygons have holes, a last column numbers them from 1. */
function regionsCsv(regions: ReadonlyMap<string, Region>): string {
  const hasHoles = regions.values().some(({ holes }) => holes);
  const rows = [...regions].flatMap(
    ([name, { type, shape, points, holes = [], size, angle, frames, text }]) =>
      [points, ...holes].flatMap((ring, hole) =>
        ring.map(([x, y, time], index) => [
          name,
          type,
          shape,
          index,
          x,
          y,
          time,
          ...(size ?? [undefined, undefined]),
          angle,
          ...REGION_AXES.map((axis) => frames[axis]?.join(" ")),
          text,
          ...(hasHoles ? [hole || ""] : []),
        ]),
      ),
  );
  const header = [
    "name",
    "type",
    "shape",
    "point",
    "x",
    "y",
    "time",
    "width",
    "height",
    "angle",
    ...REGION_AXES,
    "text",
    ...(hasHoles ? ["hole"] : []),
  ];
  return [header, ...rows].map(csvLine).join("");
}

async function regionsGeoJson(
  { warn }: Vault,
  opened: OpenDataset,
  regions: ReadonlyMap<string, Region>,
): Promise<string> {
  const axes = await axesOf(
    frameEntriesOf(opened.catalog, opened.dataset),
    acquisitionOf(opened.dataset),
  );
  const spanning = [...regions]
    .filter(([, region]) => spansPlanes(region, axes))
    .map(([name]) => name);
  if (spanning.length > 0) {
    warn(
      `QuPath shows a region on one slice and time point, so it has only the first of ${someOf(spanning)}.`,
    );
  }
  if (new Set(regions.values().map(({ frames }) => frames.positions?.join())).size > 1) {
    warn("The regions belong to different positions, which QuPath does not tell apart.");
  }
  return writeGeoJson(regions, axes);
}

export async function exportRegions(
  vault: Vault,
  id: string,
  to: string,
  overwrite: boolean,
): Promise<{ path: string; regions: number }> {
  if (!/\.(geojson|json|csv)$/i.test(to)) {
    throw new InputError(
      `${to} does not end in .geojson or .csv, which is how the format is chosen.`,
    );
  }
  const opened = await openRecord(vault.catalogs, id);
  const regions = (await notesOf(opened.catalog, opened.dataset)).region;
  await publishBytes(
    vault.home,
    resolve(to),
    /\.csv$/i.test(to) ? regionsCsv(regions) : await regionsGeoJson(vault, opened, regions),
    overwrite,
  );
  return { path: resolve(to), regions: regions.size };
}
