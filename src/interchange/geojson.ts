// Regions as GeoJSON in pixels, as QuPath and napari use it.

import { isDeepStrictEqual } from "node:util";
import { InputError, located } from "../model/errors.ts";
import { isObject, type Json, type JsonObject, numberFrom, textFrom } from "../model/json.ts";
import {
  boundsOf,
  type FoundRegion,
  REGION_AXES,
  REGION_SHAPES,
  type Region,
} from "../model/region.ts";
import type { Axes } from "../model/selection.ts";
import { classificationOf, planeOf, readClassification, readPlane } from "./qupath.ts";

const ELLIPSE_CORNERS = 64;

function geometryOf({
  shape,
  points,
  holes = [],
  size: [width, height] = [0, 0],
  angle = 0,
}: Region): { type: string; coordinates: unknown } {
  const flat = points.map((point) => point.slice(0, 2));
  const [x = 0, y = 0] = flat[0] ?? [];
  if (shape === "point" || (shape === "track" && flat.length === 1)) {
    return { type: "Point", coordinates: [x, y] };
  }
  if (shape === "line" || shape === "track") {
    return { type: "LineString", coordinates: flat };
  }
  const turn = (angle * Math.PI) / 180;
  const onEllipse = (_: unknown, corner: number): number[] => {
    const u = (width / 2) * Math.cos((2 * Math.PI * corner) / ELLIPSE_CORNERS);
    const v = (height / 2) * Math.sin((2 * Math.PI * corner) / ELLIPSE_CORNERS);
    return [
      x + u * Math.cos(turn) - v * Math.sin(turn),
      y + u * Math.sin(turn) + v * Math.cos(turn),
    ].map((value) => Math.round(value * 1000) / 1000 + 0);
  };
  const corners = [
    [x, y],
    [x + width, y],
    [x + width, y + height],
    [x, y + height],
  ];
  const ring =
    shape === "polygon"
      ? flat
      : shape === "rectangle"
        ? corners
        : Array.from({ length: ELLIPSE_CORNERS }, onEllipse);
  return { type: "Polygon", coordinates: [ring, ...holes].map((own) => [...own, own[0]]) };
}

export function writeGeoJson(regions: ReadonlyMap<string, Region>, axes: Axes): string {
  const features = [...regions].map(([name, region]) => {
    const { type, text, ...exact } = region;
    // GeoJSON has no ellipse, track or frame, so those travel beside the geometry.
    return JSON.stringify({
      type: "Feature",
      geometry: {
        ...geometryOf(region),
        plane: planeOf(region, axes),
        isEllipse: (region.shape === "ellipse" && (region.angle ?? 0) % 90 === 0) || undefined,
      },
      properties: {
        objectType: "annotation",
        name,
        type,
        text,
        classification: classificationOf(region),
        framevault: exact,
      },
    });
  });
  return `{"type": "FeatureCollection", "features": [\n${features.join(",\n")}\n]}\n`;
}

function listOf(value: Json | undefined): Json[] {
  if (!Array.isArray(value)) {
    throw new InputError("Its coordinates are not lists of numbers.");
  }
  return value;
}

function numbersIn(value: Json | undefined): number[] {
  return listOf(value).map((item) => numberFrom(item) ?? Number.NaN);
}

function shapesOf(
  geometry: Json | undefined,
): Pick<Region, "shape" | "points" | "holes" | "size">[] {
  const { type, coordinates, geometries, isEllipse } = isObject(geometry)
    ? geometry
    : ({} as JsonObject);
  const pointsIn = (list: Json | undefined): number[][] =>
    listOf(list).map((point) => numbersIn(point).slice(0, 2));
  if (type === "GeometryCollection") {
    return listOf(geometries).flatMap(shapesOf);
  }
  if (typeof type === "string" && type.startsWith("Multi")) {
    return listOf(coordinates).flatMap((part) =>
      shapesOf({ type: type.slice(5), coordinates: part }),
    );
  }
  if (type === "Point") {
    return [{ shape: "point", points: pointsIn([coordinates ?? null]) }];
  }
  if (type === "LineString") {
    return [{ shape: "line", points: pointsIn(coordinates) }];
  }
  if (type !== "Polygon") {
    throw new InputError(
      `Its geometry is ${textFrom(type) ?? "missing"}, which is no point, line or polygon.`,
    );
  }
  const [points = [], ...holes] = listOf(coordinates)
    .map(pointsIn)
    .map((ring) => (isDeepStrictEqual(ring[0], ring.at(-1)) ? ring.slice(0, -1) : ring));
  if (isEllipse === true) {
    // QuPath's ellipses are never turned.
    const [left, top, right, bottom] = boundsOf({ shape: "polygon", points, frames: {} });
    return [
      {
        shape: "ellipse",
        points: [[(left + right) / 2, (top + bottom) / 2]],
        size: [right - left, bottom - top],
      },
    ];
  }
  return [{ shape: "polygon", points, ...(holes.length > 0 && { holes }) }];
}

function regionsOf(feature: JsonObject, axes: Axes): Omit<FoundRegion, "where">[] {
  const geometry = feature.type === "Feature" ? feature.geometry : feature;
  const { name, type, text, classification, framevault, objectType } = isObject(feature.properties)
    ? feature.properties
    : ({} as JsonObject);
  const own = isObject(framevault) ? framevault : {};
  // QuPath names the plane unless it is the first.
  const plane =
    isObject(geometry) && isObject(geometry.plane) ? geometry.plane : objectType ? {} : undefined;
  const given = isObject(own.frames) ? own.frames : undefined;
  const frames = given
    ? Object.fromEntries(
        REGION_AXES.filter((axis) => given[axis]).map((axis) => [axis, numbersIn(given[axis])]),
      )
    : plane
      ? readPlane(plane, axes)
      : {};
  const named = readClassification(classification);
  const color = isObject(framevault) && !own.color ? undefined : named.color;
  const common = {
    type: textFrom(type) ?? named.type,
    text: textFrom(text),
    ...(color && { color }),
    frames,
  };
  const shape = REGION_SHAPES.find((known) => known === own.shape);
  const size = own.size ? (numbersIn(own.size) as [number, number]) : undefined;
  const exact: Region | undefined = shape && {
    shape,
    points: listOf(own.points).map(numbersIn),
    ...(own.holes !== undefined && {
      holes: listOf(own.holes).map((ring) => listOf(ring).map(numbersIn)),
    }),
    size,
    angle: typeof own.angle === "number" ? own.angle : undefined,
    ...common,
  };
  // If another program has moved the geometry, that is what counts.
  const untouched =
    exact &&
    isObject(geometry) &&
    isDeepStrictEqual(geometryOf(exact).coordinates, geometry.coordinates);
  const regions = untouched
    ? [exact]
    : shapesOf(geometry).map((outline) => ({ ...outline, ...common }));
  const nuclei = feature.nucleusGeometry ? shapesOf(feature.nucleusGeometry) : [];
  return [
    ...regions.map((region) => ({ name: textFrom(name), region })),
    ...nuclei.map((outline) => ({
      isNucleus: true,
      region: { ...outline, type: "nucleus", frames },
    })),
  ];
}

export function readGeoJson(document: Json, file: string, axes: Axes): FoundRegion[] {
  const features =
    isObject(document) && document.type === "FeatureCollection"
      ? document.features
      : [document].flat();
  if (!Array.isArray(features)) {
    throw new InputError(`${file} is a FeatureCollection without features.`);
  }
  return features.flatMap((feature, index) => {
    const where = `${file}, feature ${index + 1}`;
    const regions = located(where, () => regionsOf(isObject(feature) ? feature : {}, axes));
    return regions.map((found) => ({ ...found, where }));
  });
}
