// imagingDB's batch: a CSV of datasets, and a JSON config that says how to read them.

import { columnKey, parseTable } from "../formats/csv.ts";
import { readText } from "../formats/text.ts";
import { InputError, located } from "../model/errors.ts";
import { splitUnit } from "../model/property.ts";
import { locate } from "../system/locate.ts";
import { nearest } from "../text/words.ts";

const COLUMNS = ["dataset_id", "file_name", "description", "parent_dataset_id", "positions"];
const MOST_POSITIONS = 100_000;

export interface BatchRow {
  /** Names the row in messages. */
  where: string;
  id: string;
  /** As written. */
  givenPath: string;
  path: string;
  description?: string;
  parent?: string;
  positions?: number[];
  /** The cells of columns that have a slash in their name. */
  properties: [string, string][];
}

/** Reads `3`, `[1, 12]` or `0-9`. pandas writes `3.0` in a column that has empty cells. */
export function parsePositions(text: string): number[] | undefined {
  if (/^(|none|nan|all|\[\s*\])$/i.test(text)) {
    return undefined;
  }
  const terms = text
    .replace(/^[[(]|[\])]$/g, "")
    .split(/[\s,;]+/)
    .filter(Boolean);
  return terms.flatMap((term) => {
    const [, from, to = from] = /^(\d+)(?:\.0+|-(\d+))?$/.exec(term) ?? [];
    const length = Number(to) - Number(from) + 1;
    // Without brackets, 3,0 may be a number with a decimal comma.
    if (!(length >= 1 && length <= MOST_POSITIONS) || /^\d+,0+$/.test(text)) {
      throw new InputError(`The positions "${text}" are not a number or a list such as [1, 12].`);
    }
    return Array.from({ length }, (_, index) => Number(from) + index);
  });
}

function checkHeader(
  path: string,
  header: readonly string[],
  warn: (message: string) => void,
): void {
  const keys = header.map(columnKey);
  for (const [index, key] of keys.entries()) {
    const known = COLUMNS.includes(key) || key.includes("/");
    if (known && keys.indexOf(key) < index) {
      throw new InputError(`${path} has two columns called ${header[index]}.`);
    }
    const meant = known
      ? undefined
      : nearest(
          key,
          COLUMNS.filter((column) => !keys.includes(column)),
        );
    if (meant && COLUMNS.indexOf(meant) < 2) {
      throw new InputError(`${path} has a column ${header[index]}. Did you mean ${meant}?`);
    }
    if (meant || (key === "parent" && !keys.includes("parent_dataset_id"))) {
      warn(
        `${path}: the column ${header[index]} is ignored. Did you mean ${meant ?? "parent_dataset_id"}?`,
      );
    }
  }
  const lacking = COLUMNS.slice(0, 2).find((column) => !keys.includes(column));
  if (lacking) {
    throw new InputError(`${path} has no column ${lacking}.`);
  }
}

export function readBatch(path: string, warn: (message: string) => void): BatchRow[] {
  const text = readText(path, warn);
  const has = (cells: string[], column: string): boolean => cells.map(columnKey).includes(column);
  const table =
    parseTable(text, path, (cells) => has(cells, "dataset_id") && has(cells, "file_name")) ??
    parseTable(text, path, (cells) => has(cells, "dataset_id") || has(cells, "file_name"));
  if (!table) {
    throw new InputError(`${path} has no header row with the columns dataset_id and file_name.`);
  }
  checkHeader(path, table.header, warn);
  if (table.rows.length === 0) {
    throw new InputError(`${path} lists no dataset.`);
  }
  const keys = table.header.map(columnKey);
  return table.rows.map(({ number, cells }) => {
    const where = `${path}, row ${number}`;
    const [id = "", givenPath = "", description, parent = "", positions = ""] = COLUMNS.map(
      (column) => cells[keys.indexOf(column)],
    );
    return located(where, () => {
      if (!id || !givenPath) {
        throw new InputError(`Its ${id ? "file_name" : "dataset_id"} is empty.`);
      }
      return {
        where,
        id,
        givenPath,
        path: locate(givenPath, path),
        description: description?.replace(/\r\n?/g, "\n") || undefined,
        parent: /^(|none|nan|null|n\/?a|#n\/a|-)$/i.test(parent) ? undefined : parent,
        positions: parsePositions(positions),
        properties: table.header.flatMap((name, index): [string, string][] =>
          splitUnit(name).name.includes("/") && cells[index] ? [[name, cells[index]]] : [],
        ),
      };
    });
  });
}
