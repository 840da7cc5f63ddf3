// Counts and means over groups of objects.

import { naturalOrder } from "../../../text/words.ts";
import type { CoordinateCells } from "./filter.ts";
import { indexOf } from "./filter.ts";
import type { CoordinateColumn } from "./measure.ts";
import { COORDINATE_COLUMNS } from "./measure.ts";
import type { WellColumn } from "./plate-map.ts";
import type { Column, Rows } from "./table.ts";
import { ownColumn } from "./table.ts";

/** A mean of these says nothing of the objects. */
const NOT_AVERAGED = /^(position|time|slice|label|(x|y|left|top)_(px|um))$/;

interface Group {
  image: CoordinateCells;
  frames: number;
  count: number;
  sums: Float64Array;
  /** How many of its objects have a value in each column. */
  counts: Float64Array;
}

/** A group without objects has a row too. */
export async function summarized(
  rows: Rows,
  images: readonly CoordinateCells[],
  per: readonly CoordinateColumn[],
  ofWells: readonly WellColumn[],
): Promise<Rows> {
  const keys = COORDINATE_COLUMNS.filter(
    (name) => per.includes(name) || (name === "well" && per.includes("position")),
  );
  const features = rows.columns.flatMap(({ name, isText }, at) =>
    isText || NOT_AVERAGED.test(name) ? [] : [at],
  );
  const groups = new Map<string, Group>();
  for (const [key, own] of Map.groupBy(images, (image) => keys.map((name) => image[name]).join())) {
    const { length } = features;
    groups.set(key, {
      image: own[0] as CoordinateCells,
      frames: own.length,
      count: 0,
      sums: new Float64Array(length),
      counts: new Float64Array(length),
    });
  }
  const keyCells = keys.map((name) => indexOf(rows.columns, name));
  for await (const batch of rows.batches) {
    for (const row of batch) {
      const group = groups.get(keyCells.map((at) => row[at]).join()) as Group;
      group.count++;
      for (let rank = 0; rank < features.length; rank++) {
        const cell = row[features[rank] as number];
        if (cell) {
          group.sums[rank] = (group.sums[rank] as number) + Number(cell);
          group.counts[rank] = (group.counts[rank] as number) + 1;
        }
      }
    }
  }

  const averaged = [
    ...["frames", "count"].map(ownColumn),
    ...features.map((at) => rows.columns[at] as Column),
  ];
  const taken = new Set([...COORDINATE_COLUMNS, ...averaged.map(({ name }) => name)]);
  const described = keys.includes("well") ? ofWells : [];
  const table = [...groups.values()].map(({ image, frames, count, sums, counts }) => [
    ...keys.map((name) => image[name]),
    ...described.map(({ cells }) => cells.get(image.well) ?? ""),
    String(frames),
    String(count),
    ...Array.from(sums, (sum, rank) =>
      Number.isFinite(sum / (counts[rank] as number)) ? String(sum / (counts[rank] as number)) : "",
    ),
  ]);
  return {
    columns: [
      ...keys.map(ownColumn),
      ...described.map(({ name, isText }) => ({
        name: taken.has(name) ? `well_${name}` : name,
        isText,
      })),
      ...averaged,
    ],
    batches: [
      table.sort((a, b) =>
        naturalOrder(a.slice(0, keys.length).join(), b.slice(0, keys.length).join()),
      ),
    ],
  };
}
