// odMLtables' CSV: one row per value.
import { columnKey, csvLine, parseTable, type Table, unguarded } from "../formats/csv.ts";
import { InputError, located } from "../model/errors.ts";
import {
  type Description,
  joinPath,
  type Property,
  propertyPath,
  splitPath,
} from "../model/property.ts";
import {
  checkType,
  isNumeric,
  readCell,
  readValue,
  refuseMixedSeparators,
} from "../model/values.ts";
import { valueText } from "./odml.ts";

/** odMLtables' name for each column, then that of its tutorial. */
const COLUMNS = {
  section: ["Path to Section", "Section"],
  name: ["Property Name", "Measure"],
  value: ["Value"],
  type: ["odML Data Type", "Type"],
  unit: ["Data Unit", "Unit"],
  uncertainty: ["Data Uncertainty", "Uncertainty"],
  definition: ["Property Definition"],
  sectionType: ["Section Type"],
  sectionDefinition: ["Section Definition"],
} as const;
const DOCUMENT = "Document Information";

type Cells = Record<keyof typeof COLUMNS, string>;

function columnOf(header: readonly string[], column: keyof Cells): number {
  return header.findIndex((cell) =>
    COLUMNS[column].some((name) => columnKey(name) === columnKey(cell)),
  );
}

export function parseOdmlTable(text: string, file: string): Table | undefined {
  return parseTable(text, file, (cells) =>
    (["section", "name", "value"] as const).every((column) => columnOf(cells, column) >= 0),
  );
}

function addRow(
  known: Property | undefined,
  cells: Cells,
  typeBefore: string | undefined,
): Property {
  const stated = cells.type ? checkType(cells.type) : undefined;
  const type = stated ?? (known?.values.length === 0 ? undefined : known?.type) ?? typeBefore;
  // A cell of a stated type is one value. Only a number may bring its unit along.
  const literal = type !== undefined && !isNumeric(type);
  const read =
    literal || cells.value === ""
      ? {
          type: type ?? "string",
          values: cells.value === "" ? [] : [readValue(cells.value, type ?? "")],
        }
      : readCell(cells.value, undefined, stated ?? (isNumeric(type) ? "float" : undefined));
  const whole = read.values.every(Number.isInteger) && type === "int";
  const row: Property = {
    ...read,
    type: whole ? "int" : read.type,
    unit: agreed("unit", cells.unit || undefined, read.unit),
    uncertainty: cells.uncertainty
      ? Math.abs(readValue(cells.uncertainty, "float") as number)
      : read.uncertainty,
    definition: cells.definition || undefined,
  };
  if (!known) {
    return row;
  }
  return {
    type:
      known.values.length === 0 || (!stated && isNumeric(known.type) && row.type === "float")
        ? row.type
        : (agreed("type", known.type, row.type) ?? row.type),
    values: [...known.values, ...row.values],
    unit: agreed("unit", known.unit, row.unit),
    uncertainty: agreed("uncertainty", known.uncertainty, row.uncertainty),
    definition: known.definition ?? row.definition,
  };
}

function agreed<T>(what: string, first: T | undefined, second: T | undefined): T | undefined {
  if (first !== undefined && second !== undefined && first !== second) {
    throw new InputError(`One property has one ${what}, and this has ${first} and ${second}.`);
  }
  return first ?? second;
}

/** `typeOf` gives the type that a property has now, for rows that state none. */
export function readOdmlTable(
  { header, rows, preamble }: Table,
  file: string,
  typeOf: (path: string) => string | undefined,
): Description {
  const found: Description = { property: new Map(), section: new Map(), tag: new Map() };
  const [, ...pairs] =
    preamble.find(([first = ""]) => columnKey(first) === columnKey(DOCUMENT))?.map(unguarded) ?? [];
  const about = pairs.flatMap((key, at) =>
    at % 2 === 0 && /^[a-z]\w*$/i.test(key) && pairs[at + 1]
      ? [[key.toLowerCase(), pairs[at + 1]]]
      : [],
  );
  if (about.length > 0) {
    found.section.set("", { extra: Object.fromEntries(about) });
  }
  const columns = (Object.keys(COLUMNS) as (keyof Cells)[]).map(
    (column) => [column, columnOf(header, column)] as const,
  );
  const table = rows.map(({ number, cells }) => ({
    number,
    cells: Object.fromEntries(
      columns.map(([column, at]) => [column, unguarded(cells[at] ?? "")]),
    ) as Cells,
  }));
  refuseMixedSeparators(
    table
      .filter(({ cells }) => !/^(string|text)$/i.test(cells.type))
      .map(({ number, cells }) => [`${file}, row ${number}`, cells.value]),
  );

  let section = "";
  let name = "";
  for (const { number, cells } of table) {
    located(`${file}, row ${number}`, () => {
      const own = joinPath(splitPath(cells.section.normalize("NFC")));
      [section, name] = [own || section, cells.name || (own && own !== section ? "" : name)];
      if (section && (cells.sectionType || cells.sectionDefinition || !name)) {
        const before = found.section.get(section);
        found.section.set(section, {
          type: cells.sectionType || before?.type,
          definition: cells.sectionDefinition || before?.definition,
        });
      }
      if (!section || (!name && cells.value)) {
        throw new InputError(
          `It has no ${section ? "property name" : "section"}, and no row above gives one.`,
        );
      }
      if (!name) {
        return;
      }
      const path = propertyPath(`${section}/${joinPath([name])}`);
      found.property.set(path, addRow(found.property.get(path), cells, typeOf(path)));
    });
  }
  return found;
}

/** Every row names its section and property, so that the table can be sorted. */
export function odmlRows({
  property: properties,
  section: sections,
}: Description): (string | number | undefined)[][] {
  const about = Object.entries(sections.get("")?.extra ?? {}).filter(([key]) =>
    ["author", "date", "repository", "version"].includes(key),
  );
  const lines: (string | number | undefined)[][] = [
    ...(about.length > 0 ? [[DOCUMENT, ...about.flat()]] : []),
    Object.values(COLUMNS).map(([name]) => name),
  ];
  const used = new Set([""]);
  for (const [path, { type, values, unit, uncertainty, definition }] of properties) {
    const parts = splitPath(path);
    const above = joinPath(parts.slice(0, -1));
    const section = sections.get(above);
    used.add(above);
    for (const value of values.length > 0 ? values : [""]) {
      lines.push([
        `/${above}`,
        parts.at(-1),
        valueText(value, type),
        type,
        unit,
        uncertainty,
        definition,
        section?.type,
        section?.definition,
      ]);
    }
  }
  for (const [path, { type, definition }] of sections) {
    if (!used.has(path)) {
      lines.push([`/${path}`, ...Array(6).fill(""), type, definition]);
    }
  }
  return lines;
}

export function writeOdmlTable(notes: Description): string {
  // Without the mark, Excel would read µ as two other letters.
  const text = odmlRows(notes).map(csvLine).join("");
  return /[^\0-~]/.test(text) ? `\ufeff${text}` : text;
}
