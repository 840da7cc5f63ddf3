import type { Driver, Value } from "./driver.ts";

export type Columns<Row> = { [Name in keyof Row]: Row[Name][] };

/**
 * A query's result as one array for each column. Over a whole catalog that is several times as fast
 * as an object for each row.
 */
export async function readColumns<Row>(
  driver: Driver,
  names: readonly (keyof Row & string)[],
  query: string,
  values: readonly Value[] = [],
): Promise<Columns<Row>> {
  const gather = driver.dialect === "postgres" ? "json_agg" : "json_group_array";
  const [packed] = await driver.all<Record<string, string | null>>(
    `select ${names.map((name) => `${gather}(q.${name}) as ${name}`)} from (${query}\n) q`,
    values,
  );
  return Object.fromEntries(
    names.map((name) => [name, JSON.parse(packed?.[name] ?? "[]")]),
  ) as Columns<Row>;
}
