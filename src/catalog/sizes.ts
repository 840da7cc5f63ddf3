// How much room the datasets take.

import { ORIGINALS_HEAD } from "../model/dataset.ts";
import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";

/** Called after the copy's files have changed. */
export async function measureCopy(
  catalog: Catalog,
  copyKey: number,
  session: Session,
): Promise<void> {
  if (catalog.canWrite("sizes")) {
    await session.all(catalog.driver.sql("measureCopies").replaceAll("{copies}", "c.id = $1"), [
      copyKey,
    ]);
  }
}

/**
 * SQL for one row per copy that is not retired, with its size. Where no sum is recorded, the files
 * are added up.
 */
export function sizedCopies(catalog: Catalog): string {
  const summed = (what: string, condition = ""): string =>
    `(select ${what} from framevault_files f where f.copy_id = c.id ${condition})`;
  const isThere = catalog.canRead("sizes");
  const column = (name: string, otherwise: string): string =>
    `${isThere ? `coalesce(s.${name}, ${otherwise})` : otherwise} as ${name}`;
  return `select c.id, c.dataset_id,
    ${column("files", summed("count(*)"))},
    ${column("bytes", summed("cast(sum(f.size) as bigint)"))},
    ${column("has_originals", summed("count(*) > 0", `and f.file_name = '${ORIGINALS_HEAD}'`))}
    from framevault_copies c ${isThere ? "left join framevault_sizes s on s.copy_id = c.id" : ""}
    where not c.retired`;
}

/** The bytes of one whole copy of each dataset between these keys, where they are recorded. */
export async function storedSizes(
  catalog: Catalog,
  first: number,
  last: number,
): Promise<Map<number, number>> {
  if (catalog.format === 0) {
    return new Map();
  }
  const rows = await catalog.driver.all<{ key: number; bytes: number }>(
    `select c.dataset_id as key, max(c.bytes) as bytes from (${sizedCopies(catalog)}) c
     left join frames_global g on g.dataset_id = c.dataset_id
     where c.dataset_id between $1 and $2 and c.files >= coalesce(g.nbr_frames, 1)
     group by c.dataset_id`,
    [first, last],
  );
  return new Map(rows.map(({ key, bytes }) => [key, bytes]));
}
