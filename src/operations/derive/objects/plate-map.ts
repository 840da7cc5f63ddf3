// What the plate map says of each well, as columns and for conditions.

import type { OpenDataset } from "../../../catalog/datasets.ts";
import { ancestorsOf } from "../../../catalog/derived.ts";
import { notesOf } from "../../../catalog/notes.ts";
import type { Condition } from "../../../model/condition.ts";
import { propertyTest } from "../../../model/note-conditions.ts";
import type { Property } from "../../../model/property.ts";
import { formatProperty, splitPath, WELLS } from "../../../model/property.ts";
import { convert } from "../../../model/units.ts";
import { isNumeric } from "../../../model/values.ts";
import { cellTest, keyOfCondition } from "./filter.ts";
import type { Column } from "./table.ts";

interface WellProperty {
  path: string;
  well: string;
  name: string;
  property: Property;
}

export interface WellColumn extends Column {
  cells: Map<string, string>;
}

function columnOf(name: string, own: readonly WellProperty[]): WellColumn {
  const unit = own.find(({ property }) => property.unit)?.property.unit;
  const numbers = own.map(({ property: { type, values, unit: from } }) =>
    isNumeric(type) && values.length === 1 && typeof values[0] === "number"
      ? values[0] === 0
        ? 0
        : convert(values[0], from ?? "", unit ?? "")
      : undefined,
  );
  const isText = numbers.includes(undefined);
  return {
    name: unit && !isText ? `${name} (${unit})` : name,
    isText,
    cells: new Map(
      own.map(({ well, property }, at) => [
        well,
        isText ? formatProperty(property) : String(numbers[at]),
      ]),
    ),
  };
}

export class PlateMap {
  readonly #properties: WellProperty[];

  private constructor(properties: WellProperty[]) {
    this.#properties = properties;
  }

  /** A derived dataset has its ancestors' wells, and its own word on them holds. */
  static async of(opened: OpenDataset): Promise<PlateMap> {
    const found = new Map<string, WellProperty>();
    for (const dataset of [...(await ancestorsOf(opened)), opened.dataset]) {
      for (const [path, property] of (await notesOf(opened.catalog, dataset)).property) {
        const [top, well = "", ...names] = splitPath(path);
        if (top === WELLS && names.length > 0) {
          found.set(path, { path, well, name: names.join("/"), property });
        }
      }
    }
    return new PlateMap([...found.values()]);
  }

  /** Those with a unit are all in that of the first well. */
  columns(): WellColumn[] {
    return [...Map.groupBy(this.#properties, ({ name }) => name)].map(([name, own]) =>
      columnOf(name, own),
    );
  }

  /** Undefined if the condition is on nothing that the map has. */
  wellsMeeting(condition: Condition, warn: (message: string) => void): Set<string> | undefined {
    const key = keyOfCondition(condition).toLowerCase();
    const column = this.columns().find(
      ({ name }) => name.toLowerCase() === key && name.endsWith(")"),
    );
    if (column) {
      const passes = cellTest(column, condition);
      return new Set([...column.cells].filter(([, cell]) => passes(cell)).map(([well]) => well));
    }
    const own = this.#properties.filter(({ name }) => `/${name.toLowerCase()}`.endsWith(`/${key}`));
    if (own.length === 0) {
      return undefined;
    }
    const { test } = propertyTest(condition, warn);
    return new Set(
      own.filter(({ path, property }) => test(path, property)).map(({ well }) => well),
    );
  }
}
