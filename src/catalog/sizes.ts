// How much room the datasets take.

import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";

/** Called after the copy's files have changed. */
export async function measureCopy(
  catalog: Catalog,
  copyKey: number,
  session: Session,
): Promise<void> {
  await catalog.all(
    catalog.sql("measureCopies").replaceAll("{copies}", "c.id = $1"),
    [copyKey],
    session,
  );
}

/** The bytes of one whole copy of each dataset between these keys, where they are recorded. */
export async function storedSizes(
  catalog: Catalog,
  first: number,
  last: number,
): Promise<Map<number, number>> {
  const rows = await catalog.all<{ key: number; bytes: number }>(
    catalog.sql("storedSizes").replace("{copies}", catalog.sql("sizedCopies")),
    [first, last],
  );
  return new Map(rows.map(({ key, bytes }) => [key, bytes]));
}
