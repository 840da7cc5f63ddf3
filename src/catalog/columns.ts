import type { Catalog } from "./catalog.ts";
import type { Value } from "./driver.ts";

export type Columns<Row> = { [Name in keyof Row]: Row[Name][] };

/**
 * A query's result as one array for each column. Over a whole catalog that is several times as fast
 * as an object for each row.
 */
export async function readColumns<Row>(
  catalog: Catalog,
  names: readonly (keyof Row & string)[],
  query: string,
  values: readonly Value[] = [],
): Promise<Columns<Row>> {
  const [packed] = await catalog.all<Record<string, string | null>>(
    `select ${names.map((name) => `${catalog.sql("gather")}(q.${name}) as ${name}`)} from (${query}\n) q`,
    values,
  );
  return Object.fromEntries(
    names.map((name) => [name, JSON.parse(packed?.[name] ?? "[]")]),
  ) as Columns<Row>;
}
