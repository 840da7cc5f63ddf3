// Printing a table that need not fit in memory.

import { asciiJson } from "../model/json.ts";
import type { Rows } from "../operations/derive/objects/table.ts";
import type { Output } from "./output.ts";

export async function printCsv(out: Output, { columns, batches }: Rows): Promise<void> {
  const { csvLine } = await import("../formats/csv.ts");
  const hasFreeText = columns.some(({ name, isText }) => isText && name !== "well");
  const lineOf = hasFreeText ? csvLine : (row: string[]): string => `${row.join()}\n`;
  out.raw(csvLine(columns.map(({ name }) => name)));
  for await (const batch of batches) {
    out.raw(batch.map((row) => lineOf(row)).join(""));
    await out.drain();
  }
}

/** As the first field of the JSON document. */
export async function printJson(
  out: Output,
  field: string,
  { columns, batches }: Rows,
): Promise<void> {
  const keys = columns.map(({ name }) => `${asciiJson(name)}:`);
  const objectOf = (row: string[]): string =>
    `{${row.map((cell, at) => keys[at] + (cell === "" ? "null" : columns[at]?.isText ? asciiJson(cell) : cell))}}`;
  out.addToList(field, []);
  for await (const batch of batches) {
    out.addToList(field, batch.map(objectOf));
    await out.drain();
  }
}
