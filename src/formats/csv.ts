import { parse } from "csv-parse/sync";
import { InputError } from "../model/errors.ts";

export interface Row {
  /** As a spreadsheet numbers it. */
  number: number;
  cells: string[];
}

export interface Table {
  header: string[];
  rows: Row[];
  /** The rows above the header. */
  preamble: string[][];
}

const DELIMITERS = [",", ";", "\t", "|"];
const LONGEST_PREAMBLE = 30;

/** A header as we compare it: `Dataset ID ` is `dataset_id`. */
export function columnKey(header: string): string {
  return header
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, "_");
}

function parseRows(text: string, delimiter: string, lenient: boolean): string[][] {
  return parse(text, {
    delimiter,
    record_delimiter: ["\r\r\n", "\r\n", "\n", "\r"],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    ...(lenient ? { to: LONGEST_PREAMBLE, skip_records_with_error: true } : {}),
  }).map((cells: string[]) => cells.map((cell) => cell.trim()));
}

/**
 * Reads a table as spreadsheets and people save one. The header is the first row that `isHeader`
 * accepts, and the delimiter is the one under which there is such a row. Undefined if there is
 * none.
 */
export function parseTable(
  source: string,
  path: string,
  isHeader: (cells: string[]) => boolean,
): Table | undefined {
  const [directive = "", declared] = /^"?sep=(.)"?[,;\t]*\r?\n/i.exec(source) ?? [];
  const text = source.slice(directive.length).replace(/\cZ$/, "");
  for (const delimiter of declared ? [declared] : DELIMITERS) {
    const top = parseRows(text, delimiter, true).findIndex(isHeader);
    if (top < 0) {
      continue;
    }
    let records: string[][];
    try {
      records = parseRows(text, delimiter, false);
    } catch (cause) {
      const row = ((cause as { records?: number }).records ?? 0) + 1;
      throw new InputError(
        `${path}, row ${row}: a quote is opened and not closed where the cell ends.`,
        { cause },
      );
    }
    const header = records[top] ?? [];
    const rows = records
      .map((cells, index) => ({ number: index + 1, cells }))
      .filter(
        ({ number, cells }) =>
          number > top + 1 && cells.some(Boolean) && cells.join() !== header.join(),
      );
    const overlong = rows.find(({ cells }) => cells.slice(header.length).some(Boolean));
    if (overlong) {
      throw new InputError(
        `${path}, row ${overlong.number} has more cells than the header. Put quotes around text that holds a ${JSON.stringify(delimiter)}.`,
      );
    }
    return { header, rows, preamble: records.slice(0, top) };
  }
  return undefined;
}

const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@＝＋－＠])/;
const NUMBER = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;

type Cell = string | number | boolean | null | undefined;

/** One line of CSV, for a program that takes every cell as it is. */
export function plainCsvLine(cells: readonly Cell[]): string {
  // Semicolons and tabs are quoted too, since they separate cells in other locales.
  const quoted = cells
    .map((cell) => String(cell ?? ""))
    .map((text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text));
  return `${quoted.join(",")}\n`;
}

/** One line of CSV. Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text. */
export function csvLine(cells: readonly Cell[]): string {
  return plainCsvLine(
    cells.map((cell) =>
      typeof cell === "string" && FORMULA.test(cell) && !NUMBER.test(cell) ? `'${cell}` : cell,
    ),
  );
}

/** Takes off the apostrophe that csvLine adds. */
export function unguarded(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
