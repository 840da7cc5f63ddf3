// What is in each well, as a list of wells or as a grid in the shape of the plate.
import { columnKey, parseTable, type Table, unguarded } from "../formats/csv.ts";
import { InputError, located } from "../model/errors.ts";
import {
  type Description,
  joinPath,
  propertyPath,
  splitPath,
  splitUnit,
  WELLS,
} from "../model/property.ts";
import { readCell, refuseMixedSeparators } from "../model/values.ts";
import { normalWell } from "../model/well.ts";

interface Cell {
  where: string;
  well: string;
  header: string;
  text: string;
}

function isWellColumn(cell: string): boolean {
  return /^wells?(_?(id|name|position))?$/.test(columnKey(cell));
}

function isGridHeader([, ...cells]: readonly string[]): boolean {
  const numbers = cells.slice(0, cells.findLastIndex(Boolean) + 1);
  return (
    numbers.length > 1 &&
    numbers.every((cell, at) => /^\d+$/.test(cell) && Number(cell) === Number(numbers[0]) + at)
  );
}

function listCells({ header, rows }: Table, file: string): Cell[] {
  const column = header.findIndex(isWellColumn);
  return rows.flatMap(({ number, cells }) =>
    header.flatMap((name, at) =>
      at === column || !name
        ? []
        : [
            {
              where: `${file}, row ${number}`,
              well: cells[column] ?? "",
              header: name,
              text: cells[at] ?? "",
            },
          ],
    ),
  );
}

/** A file can hold several grids, each with its property's name in its corner. */
function gridCells({ header, rows }: Table, file: string, name: string | undefined): Cell[] {
  let top = header;
  return rows.flatMap(({ number, cells }) => {
    const [letter = ""] = cells;
    if (!normalWell(`${letter}1`) && isGridHeader(cells)) {
      top = cells;
      return [];
    }
    const property = (top === header && name) || top[0];
    if (!property) {
      throw new InputError(
        `${file} is a grid that does not say what it holds. Write a name such as Treatment into its top left cell, or give --as.`,
      );
    }
    if (!/^[a-z]+$/i.test(letter)) {
      throw new InputError(
        `${file}, row ${number}: "${letter}" is not the letter of a plate's row.`,
      );
    }
    return cells.slice(1).map((text, at) => ({
      where: `${file}, row ${number}`,
      well: letter + top[at + 1],
      header: property,
      text,
    }));
  });
}

/** Undefined if the text is no plate map. `name` is what a grid holds. */
export function readPlateMap(
  text: string,
  file: string,
  name: string | undefined,
): Description | undefined {
  const list = parseTable(
    text,
    file,
    (cells) => cells.some(isWellColumn) && cells.filter(Boolean).length > 1 && !isGridHeader(cells),
  );
  const grid = list ? undefined : parseTable(text, file, isGridHeader);
  const cells = (list ? listCells(list, file) : grid && gridCells(grid, file, name))?.filter(
    (cell) => cell.text !== "",
  );
  if (!cells) {
    return undefined;
  }
  refuseMixedSeparators(cells.map((cell) => [cell.where, cell.text]));
  const found: Description = { property: new Map(), section: new Map(), tag: new Map() };
  for (const { where, well: spelled, header, text: cell } of cells) {
    located(where, () => {
      const well = normalWell(spelled);
      if (!well) {
        throw new InputError(`"${spelled}" is not a well such as B03.`);
      }
      const { name: own, unit } = splitUnit(header);
      const path = propertyPath(joinPath([WELLS, well, ...splitPath(own)]));
      if (found.property.has(path)) {
        throw new InputError(`${well} is given its ${own} twice.`);
      }
      found.property.set(path, readCell(unguarded(cell), unit));
    });
  }
  return found;
}
