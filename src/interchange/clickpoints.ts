// The markers and masks of a ClickPoints project (.cdb).

import { copyFileSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import queries from "../../sql/clickpoints.sql";
import { causeOf, InputError } from "../model/errors.ts";
import { numberFrom, textFrom } from "../model/json.ts";
import type { Region } from "../model/region.ts";
import { namedQueries, openSqlite } from "../system/sqlite.ts";

const sql = namedQueries(queries);
const OLDEST_VERSION = 18;
const TABLES = [
  "meta",
  "layer",
  "image",
  "markertype",
  "marker",
  "track",
  "line",
  "rectangle",
  "ellipse",
  "polygon",
  "polygonpoint",
  "annotation",
  "mask",
  "masktype",
] as const;

type Row = Record<string, unknown>;
type Tables = Record<(typeof TABLES)[number], Row[]>;

export interface ProjectImage {
  id: unknown;
  filename: string;
  /** Its index in the timeline, which the layers of one moment share. */
  order: number;
  layer: unknown;
  /** The layer whose markers it shows. */
  baseLayer: unknown;
  width?: number;
  height?: number;
}

export interface Marker extends Omit<Region, "frames"> {
  /** Its table and row, as in "line 7". */
  label: string;
  /** The image of each point of a track, or else of the whole marker. */
  images: unknown[];
}

/** From a copy, because SQLite leaves files beside a WAL database even when it only reads. */
function readTables(file: string): Tables {
  const folder = mkdtempSync(join(tmpdir(), "framevault-cdb-"));
  try {
    copyFileSync(file, join(folder, "copy"));
    if (existsSync(`${file}-wal`)) {
      copyFileSync(`${file}-wal`, join(folder, "copy-wal"));
    }
    const database = openSqlite(join(folder, "copy"), { readonly: true });
    try {
      const present = database.prepare(sql("tables")).pluck().all();
      const rowsOf = (table: string): unknown[] =>
        database.prepare(sql("rows").replace("{table}", table)).all();
      return Object.fromEntries(
        TABLES.map((table) => [table, present.includes(table) ? rowsOf(table) : []]),
      ) as Tables;
    } finally {
      database.close();
    }
  } catch (cause) {
    throw new InputError(`Cannot read ${file} as a ClickPoints project: ${causeOf(cause)}.`, {
      cause,
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function markersOf(tables: Tables): Marker[] {
  const types = new Map(tables.markertype.map(({ id, name }) => [id, textFrom(name)]));
  const numbers = (row: Row, ...columns: string[]): number[] =>
    columns.map((column) => numberFrom(row[column]) ?? Number.NaN);
  const each = (
    table: keyof Tables,
    rows: Row[],
    read: (row: Row) => Pick<Marker, "shape" | "points"> & Partial<Marker>,
  ): Marker[] =>
    rows.map((row) => ({
      label: `${table} ${row.id}`,
      type: types.get(row.type_id),
      text: textFrom(row.text),
      images: [row.image_id],
      ...read(row),
    }));
  const onTrack = Map.groupBy(tables.marker, ({ track_id }) => track_id);
  const corners = Map.groupBy(
    tables.polygonpoint.toSorted((a, b) => Number(a.index) - Number(b.index)),
    ({ polygon_id }) => polygon_id,
  );
  const tracks = new Set(tables.track.map(({ id }) => id));
  return [
    ...each(
      "marker",
      tables.marker.filter(({ track_id }) => !tracks.has(track_id)),
      (row) => ({ shape: "point", points: [numbers(row, "x", "y")] }),
    ),
    ...each(
      "track",
      tables.track.filter(({ id }) => onTrack.has(id)),
      ({ id }) => {
        const own = onTrack.get(id) ?? [];
        return {
          shape: "track",
          points: own.map((row) => numbers(row, "x", "y")),
          images: own.map(({ image_id }) => image_id),
        };
      },
    ),
    ...each("line", tables.line, (row) => ({
      shape: "line",
      points: [numbers(row, "x1", "y1"), numbers(row, "x2", "y2")],
    })),
    ...each("rectangle", tables.rectangle, (row) => {
      // One that was drawn up or to the left has a negative size.
      const [x = 0, y = 0, width = 0, height = 0] = numbers(row, "x", "y", "width", "height");
      return {
        shape: "rectangle",
        points: [[Math.min(x, x + width), Math.min(y, y + height)]],
        size: [Math.abs(width), Math.abs(height)],
      };
    }),
    ...each("ellipse", tables.ellipse, (row) => {
      const [width = 0, height = 0] = numbers(row, "width", "height").map(Math.abs);
      return {
        shape: "ellipse",
        points: [numbers(row, "x", "y")],
        size: [width, height],
        angle: numberFrom(row.angle) || undefined,
      };
    }),
    ...each("polygon", tables.polygon, ({ id, closed }) => {
      const points = (corners.get(id) ?? []).map((row) => numbers(row, "x", "y"));
      return {
        shape: closed && points.length > 2 ? "polygon" : points.length === 1 ? "point" : "line",
        points,
      };
    }),
  ];
}

export interface Project {
  images: ProjectImage[];
  markers: Marker[];
  masks: { image: unknown; data: Buffer }[];
  /** What each value in the masks stands for. */
  maskTypes: string[];
  hasAnnotations: boolean;
}

export function readClickPoints(file: string): Project {
  const tables = readTables(file);
  const version = numberFrom(tables.meta.find(({ key }) => key === "version")?.value);
  if (version === undefined) {
    throw new InputError(`${file} is an SQLite file, but no ClickPoints project.`);
  }
  if (version < OLDEST_VERSION) {
    throw new InputError(
      `${file} has version ${version}, and ${OLDEST_VERSION} is the oldest that is read. Open it in ClickPoints once.`,
    );
  }

  const bases = new Map(tables.layer.map(({ id, base_layer_id }) => [id, base_layer_id]));
  const images = tables.image.map(
    ({ id, filename, sort_index, width, height, layer_id, layer }) => ({
      id,
      // Before there was a table of layers, they were numbered, and the first was the base.
      layer: layer_id ?? layer ?? 0,
      baseLayer: bases.get(layer_id) ?? layer_id ?? 0,
      filename: String(filename),
      order: Number(sort_index),
      width: numberFrom(width),
      height: numberFrom(height),
    }),
  );
  return {
    images,
    markers: markersOf(tables),
    masks: tables.mask.map(({ image_id, data }) => ({
      image: image_id,
      data: Buffer.isBuffer(data) ? data : Buffer.alloc(0),
    })),
    maskTypes: tables.masktype.map(({ index, name }) => `${index} is ${name}`),
    hasAnnotations: tables.annotation.length > 0,
  };
}
