// The objects that labels mark, with what each channel shows in them.

import { STATISTICS } from "../../../analysis/objects.ts";
import { axesIn } from "../../../archive/reader.ts";
import type { Vault } from "../../../archive/vault.ts";
import { findLabels } from "../../../catalog/find-derived.ts";
import { openAdjusted } from "../../../frames/adjust.ts";
import { DatasetView } from "../../../frames/dataset-view.ts";
import { frameOrder } from "../../../frames/order.ts";
import { readFeatures } from "../../../interchange/features.ts";
import type { Condition } from "../../../model/condition.ts";
import { parseCondition } from "../../../model/condition.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate } from "../../../model/frame.ts";
import type { Axes, Selection } from "../../../model/selection.ts";
import { select } from "../../../model/selection.ts";
import type { CoordinateCells } from "./filter.ts";
import {
  atCoordinates,
  coordinateTest,
  indexOf,
  isOnCoordinate,
  keyOfCondition,
  meeting,
  withColumn,
  withColumns,
} from "./filter.ts";
import { joined } from "./join.ts";
import type { CoordinateColumn } from "./measure.ts";
import { checkSameFrames, columnsOf, coordinateCells } from "./measure.ts";
import { PlateMap } from "./plate-map.ts";
import { summarized } from "./summary.ts";
import type { Rows, Subject } from "./table.ts";
import { ownColumn, withTable } from "./table.ts";

export interface ObjectOptions extends Selection {
  /** A name or an ID. It may be left out where there is one set. */
  labels?: string;
  correct?: boolean;
  where?: readonly string[];
  /** A row for each group, in place of each object. */
  per?: readonly CoordinateColumn[];
  /** A CSV of the user's own features. */
  join?: string;
  columns?: readonly string[];
}

export interface ObjectsResult {
  id: string;
  labels: string;
  /** The ID under which the table is kept. */
  table: string | null;
  /** This command measured them. */
  measured: boolean;
  corrected: boolean;
  channels: { index: number; name: string | null }[];
  columns: string[];
}

export function coordinatesOf(
  { frames, labels }: Subject,
  isSelected: (coordinate: Coordinate) => boolean = () => true,
): CoordinateCells[] {
  return labels
    .present()
    .filter(isSelected)
    .sort(frameOrder)
    .map((coordinate) => coordinateCells(frames.outline, coordinate));
}

/** The conditions that are on whole frames leave those out. The others remain, for the objects. */
function narrowed(
  images: CoordinateCells[],
  conditions: readonly Condition[],
  isColumn: (name: string) => boolean,
  plateMap: PlateMap,
  warn: (message: string) => void,
): { images: CoordinateCells[]; onObjects: Condition[] } {
  let kept = images;
  const onObjects: Condition[] = [];
  for (const condition of conditions) {
    const wells = isColumn(keyOfCondition(condition))
      ? undefined
      : plateMap.wellsMeeting(condition, warn);
    if (wells) {
      kept = kept.filter(({ well }) => wells.has(well));
    } else if (isOnCoordinate(condition)) {
      kept = kept.filter(coordinateTest(condition));
    } else {
      onObjects.push(condition);
    }
  }
  if (kept.length === 0) {
    warn("No frame meets the conditions. Text has to match in its case too.");
  }
  return { images: kept, onObjects };
}

function withChannels(rows: Rows, axes: Axes): Rows {
  const names = rows.columns.map(({ name }) => name);
  const isKept = (name: string): boolean => {
    const [statistic, channel] = name.split("_");
    return !STATISTICS.some((own) => own === statistic) || axes.channel.has(Number(channel));
  };
  return names.every(isKept) ? rows : withColumns(rows, names.filter(isKept));
}

/** An object's row has those of the plate map's columns that are asked for. */
function withWellColumns(rows: Rows, plateMap: PlateMap, wanted: readonly string[] = []): Rows {
  const well = indexOf(rows.columns, "well");
  return plateMap
    .columns()
    .filter(({ name }) => wanted.includes(name) && !rows.columns.some((own) => own.name === name))
    .reduce(
      (all, { cells, ...column }) =>
        withColumn(all, column, (row) => cells.get(row[well] ?? "") ?? ""),
      rows,
    );
}

/** Gives the step from the whole table to what was asked for. */
async function planQuery(
  vault: Vault,
  subject: Subject,
  options: ObjectOptions,
): Promise<(rows: Rows) => Promise<Rows>> {
  const { reader, outline } = subject.frames;
  const { where = [], per, join: file, columns, correct } = options;
  const axes = select(await axesIn(reader), options, reader.acquisition, vault.warn);
  const all = coordinatesOf(subject);
  const selected = coordinatesOf(
    subject,
    ({ position, time, slice }) =>
      axes.position.has(position) && axes.time.has(time) && axes.slice.has(slice),
  );
  if (selected.length === 0) {
    throw new InputError(
      `The labels ${subject.labels.outline.name} lie on none of the selected frames.`,
    );
  }
  if (per?.includes("well") && selected.some(({ well }) => !well)) {
    throw new InputError(
      `Not every position of ${outline.name} lies in a well. Use --per position.`,
    );
  }
  const features = file === undefined ? undefined : readFeatures(file, vault.warn);
  const names = new Set([
    ...columnsOf(outline),
    ...(features?.columns ?? []).map(({ name }) => name),
  ]);
  const plateMap = await PlateMap.of(reader);
  const { images, onObjects } = narrowed(
    selected,
    where.map((text) => parseCondition(text)),
    (name) => names.has(name),
    plateMap,
    vault.warn,
  );

  return async (table) => {
    let rows = withChannels(
      images.length < all.length ? atCoordinates(table, images) : table,
      axes,
    );
    rows = features ? joined(rows, file as string, features, images, vault.warn) : rows;
    rows = onObjects.length > 0 ? meeting(rows, onObjects) : rows;
    rows = per
      ? await summarized(rows, images, per, plateMap.columns())
      : withWellColumns(rows, plateMap, columns);
    rows = columns ? withColumns(rows, columns) : rows;
    return correct ? withColumn(rows, ownColumn("corrected"), () => "true") : rows;
  };
}

/** `write` gets the rows, in batches, since they need not fit in memory. */
export async function objects(
  vault: Vault,
  id: string,
  options: ObjectOptions,
  write: (rows: Rows) => Promise<void>,
): Promise<ObjectsResult> {
  const frames = await openAdjusted(vault, id, { correct: options.correct });
  const labels = await DatasetView.open(
    vault,
    (await findLabels(frames.reader, options.labels)).id,
  );
  const subject = { frames, labels };
  await checkSameFrames(frames, labels);
  const query = await planQuery(vault, subject, options);
  // A mistake in the question shows on an empty table, before anything is measured.
  await query({ columns: columnsOf(frames.outline).map(ownColumn), batches: [] });
  return withTable(vault, subject, async (whole, table, measured) => {
    const rows = await query(whole);
    await write(rows);
    return {
      id,
      labels: labels.outline.name,
      table,
      measured,
      corrected: Boolean(options.correct),
      channels: frames.outline.channels.map(({ index, name }) => ({ index, name })),
      columns: rows.columns.map(({ name }) => name),
    };
  });
}
