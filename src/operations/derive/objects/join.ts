import type { Features, KeyColumn } from "../../../interchange/features.ts";
import { InputError } from "../../../model/errors.ts";
import { count } from "../../../text/words.ts";
import type { CoordinateCells } from "./filter.ts";
import { indexOf } from "./filter.ts";
import { COORDINATE_COLUMNS } from "./measure.ts";
import type { Rows } from "./table.ts";

const OWN_PREFIX = "own_";

/** A label begins anew in each frame, so the file has to tell the frames apart too. */
function checkKeys(
  file: string,
  keys: readonly KeyColumn[],
  images: readonly CoordinateCells[],
): void {
  const given = keys.filter((key) => key !== "label");
  const [alike] = Map.groupBy(images, (image) => given.map((key) => image[key]).join())
    .values()
    .filter(({ length }) => length > 1);
  const lacking = COORDINATE_COLUMNS.filter(
    (key) => key !== "well" && new Set(alike?.map((image) => image[key])).size > 1,
  );
  if (lacking.length > 0) {
    throw new InputError(
      `${file} needs a column for the ${lacking.join(" and the ")}, since each frame has labels of its own. Add that, or select one.`,
    );
  }
}

/** Adds the file's columns to each object's row.  */
export function joined(
  rows: Rows,
  file: string,
  features: Features,
  images: readonly CoordinateCells[],
  warn: (message: string) => void,
): Rows {
  checkKeys(file, features.keys, images);
  const taken = new Set(rows.columns.map(({ name }) => name));
  const keys = features.keys.map((key) => indexOf(rows.columns, key));
  const empty = features.columns.map(() => "");
  async function* batches(): AsyncGenerator<string[][]> {
    let found = 0;
    let objects = 0;
    for await (const batch of rows.batches) {
      objects += batch.length;
      yield batch.map((row) => {
        const own = features.rows.get(keys.map((at) => row[at]).join());
        found += Number(own !== undefined);
        return row.concat(own ?? empty);
      });
    }
    if (found < objects) {
      warn(
        `${file} has no row for ${objects - found} of the ${count(objects, "selected object")}.`,
      );
    }
    if (objects > 0 && found < features.rows.size) {
      warn(
        `${features.rows.size - found} of the ${count(features.rows.size, "row")} of ${file} fit no selected object.`,
      );
    }
  }
  const columns = features.columns.map(({ name, isText }) => ({
    name: taken.has(name) || name === "count" || name === "frames" ? OWN_PREFIX + name : name,
    isText,
  }));
  return { columns: [...rows.columns, ...columns], batches: batches() };
}
