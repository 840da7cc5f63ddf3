// Choosing among a table's rows and columns.
import type { Condition } from "../../../model/condition.ts";
import { compare, matches } from "../../../model/condition.ts";
import { InputError } from "../../../model/errors.ts";
import { normalWell } from "../../../model/well.ts";
import { suggest } from "../../../text/words.ts";
import type { CoordinateColumn } from "./measure.ts";
import { COORDINATE_COLUMNS } from "./measure.ts";
import type { Column, Rows } from "./table.ts";
import { ownColumn } from "./table.ts";

/** One label image, as the first cells of its objects' rows. */
export type CoordinateCells = Record<CoordinateColumn, string>;

export function indexOf(columns: readonly Column[], name: string): number {
  const at = columns.findIndex((column) => column.name === name);
  if (at < 0) {
    throw new InputError(
      `There is no column ${name}. ${suggest(
        name,
        columns.map((column) => column.name),
      )}`,
    );
  }
  return at;
}

async function* mapped(
  { batches }: Rows,
  change: (batch: string[][]) => string[][],
): AsyncGenerator<string[][]> {
  for await (const batch of batches) {
    yield change(batch);
  }
}

function filtered(rows: Rows, isKept: (row: string[]) => boolean): Rows {
  return { ...rows, batches: mapped(rows, (batch) => batch.filter(isKept)) };
}

export function withColumns(rows: Rows, names: readonly string[]): Rows {
  const kept = names.map((name) => indexOf(rows.columns, name));
  return {
    columns: kept.map((at) => rows.columns[at] as Column),
    batches: mapped(rows, (batch) => batch.map((row) => kept.map((at) => row[at] as string))),
  };
}

export function withColumn(
  rows: Rows,
  column: Column,
  cellOf: (row: readonly string[]) => string,
): Rows {
  return {
    columns: [...rows.columns, column],
    batches: mapped(rows, (batch) => batch.map((row) => [...row, cellOf(row)])),
  };
}

/** An empty cell meets no condition. */
export function cellTest(
  { name, isText }: Column,
  condition: Condition,
): (cell: string) => boolean {
  const { operator, number, text } = condition;
  if (isText) {
    const own = {
      ...condition,
      path: ["cell"],
      text: (name === "well" && operator !== "~" && normalWell(text)) || text,
    };
    return (cell) => cell !== "" && matches({ cell }, own);
  }
  if (number === undefined || operator === "~") {
    throw new InputError(
      `${name} holds numbers, and is compared with a plain number by = != < <= > or >=.`,
    );
  }
  return (cell) => cell !== "" && compare(Number(cell), operator, number);
}

export function keyOfCondition({ onFrames, path }: Condition): string {
  return [...(onFrames ? ["frame"] : []), ...path].join(".");
}

export function meeting(rows: Rows, conditions: readonly Condition[]): Rows {
  const tests = conditions.map((condition) => {
    const at = indexOf(rows.columns, keyOfCondition(condition));
    return { at, test: cellTest(rows.columns[at] as Column, condition) };
  });
  return filtered(rows, (row) => tests.every(({ at, test }) => test(row[at] as string)));
}

export function isOnCoordinate(condition: Condition): boolean {
  return COORDINATE_COLUMNS.some((name) => name === keyOfCondition(condition));
}

export function coordinateTest(condition: Condition): (coordinate: CoordinateCells) => boolean {
  const name = keyOfCondition(condition) as CoordinateColumn;
  const test = cellTest(ownColumn(name), condition);
  return (coordinate) => test(coordinate[name]);
}

export function atCoordinates(rows: Rows, images: readonly CoordinateCells[]): Rows {
  const wanted = new Set(images.map(({ position, time, slice }) => `${position} ${time} ${slice}`));
  const [position = 0, time = 0, slice = 0] = ["position", "time", "slice"].map((name) =>
    indexOf(rows.columns, name),
  );
  return filtered(rows, (row) => wanted.has(`${row[position]} ${row[time]} ${row[slice]}`));
}
