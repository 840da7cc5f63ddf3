// A CSV of the user's own measurements, with a row for each object.

import { columnKey, parseTable, unguarded } from "../formats/csv.ts";
import { readText } from "../formats/text.ts";
import { InputError, located } from "../model/errors.ts";
import { readNumber, refuseMixedSeparators } from "../model/values.ts";
import { normalWell } from "../model/well.ts";

const KEY_COLUMNS = ["position", "well", "time", "slice", "label"] as const;
export type KeyColumn = (typeof KEY_COLUMNS)[number];

export interface Features {
  /** Those that the file has. */
  keys: KeyColumn[];
  columns: { name: string; isText: boolean }[];
  /** By the cells of `keys`, joined with commas. Numbers are in JSON's spelling. */
  rows: Map<string, string[]>;
}

/** How pandas, R and spreadsheets write that there is no value. */
const NO_VALUE = /^(nan|na|n\/a|#n\/a|null|none|[-+]?inf(inity)?)?$/i;

function keyCell(key: KeyColumn, cell: string): string {
  const number = key === "well" ? undefined : readNumber(cell);
  const spelled =
    key === "well" ? normalWell(cell) : Number.isSafeInteger(number) ? String(number) : undefined;
  if (spelled === undefined) {
    throw new InputError(
      `its ${key} is "${cell}", and not ${key === "well" ? "a well such as B03" : "a whole number"}.`,
    );
  }
  return spelled;
}

export function readFeatures(file: string, warn: (message: string) => void): Features {
  const table = parseTable(
    readText(file, warn),
    file,
    (cells) =>
      cells.some((cell) => columnKey(cell) === "label") && cells.filter(Boolean).length > 1,
  );
  if (!table) {
    throw new InputError(
      `${file} has no header with a column called label, and another beside it.`,
    );
  }
  if (table.rows.length === 0) {
    throw new InputError(`${file} has no row below its header.`);
  }
  const header = table.header
    .map((name, at) => ({ name: unguarded(name), key: columnKey(name) as KeyColumn, at }))
    .filter(({ name }) => name);
  const twice = header.find(
    ({ name, key }, rank) =>
      header.findIndex((other) =>
        KEY_COLUMNS.includes(key) ? other.key === key : other.name === name,
      ) < rank,
  );
  if (twice) {
    throw new InputError(`${file} has the column ${twice.name} twice.`);
  }
  const hasCells = (at: number): boolean => table.rows.some(({ cells }) => cells[at]);
  // Our own tables have an empty column for the well where there is no plate.
  const keys = header.filter(
    ({ key, at }) => KEY_COLUMNS.includes(key) && (key === "label" || hasCells(at)),
  );
  const own = header.filter(({ key }) => !KEY_COLUMNS.includes(key));
  const rowAt = (rank: number): string => `${file}, row ${table.rows[rank]?.number}`;
  // In a column whose numbers have decimal commas, 1,234 has one too.
  const parsed = own.map(({ name, at }) => {
    const cells = table.rows.map((row) => row.cells[at] ?? "");
    const hasDecimalCommas = cells.some((cell) =>
      /^[-+]?(\d+,(\d\d?|\d{4,})|(0|\d{4,}),\d+)(e[-+]?\d+)?$/i.test(cell),
    );
    const numbers = cells.map((cell, rank) =>
      NO_VALUE.test(cell)
        ? ""
        : located(rowAt(rank), () =>
            readNumber(hasDecimalCommas && !cell.includes(".") ? cell.replace(",", ".") : cell),
          )?.toString(),
    );
    const text = cells.find((_cell, rank) => numbers[rank] === undefined);
    if (text !== undefined && numbers.some(Boolean)) {
      warn(`${file}: the column ${name} has "${text}" among its numbers, so it is taken as text.`);
    }
    if (text === undefined && hasDecimalCommas) {
      refuseMixedSeparators(cells.map((cell, rank) => [rowAt(rank), cell]));
    }
    return {
      name,
      isText: text !== undefined,
      cells: text === undefined ? (numbers as string[]) : cells.map(unguarded),
    };
  });

  const rows = new Map<string, string[]>();
  for (const [rank, { cells }] of table.rows.entries()) {
    const values = located(rowAt(rank), () =>
      keys.map(({ key, at }) => keyCell(key, cells[at] ?? "")),
    );
    if (rows.has(values.join())) {
      throw new InputError(
        `${rowAt(rank)}: an earlier row is of ${keys.map(({ key }, at) => `${key} ${values[at]}`).join(", ")} too.`,
      );
    }
    rows.set(
      values.join(),
      parsed.map((column) => column.cells[rank] as string),
    );
  }
  return {
    keys: keys.map(({ key }) => key),
    columns: parsed.map(({ name, isText }) => ({ name, isText })),
    rows,
  };
}
