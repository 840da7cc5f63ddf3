// Finding the one schema that holds the catalog. Left to its search path, a role with a schema of
// its own would make a second, empty catalog there.

import { kindOf, VaultError } from "../model/errors.ts";
import { someOf } from "../text/words.ts";
import type { Driver, Session } from "./driver.ts";

interface Schema {
  name: string;
  /** Its position on the role's search path. */
  rank: number | null;
  can_use: boolean;
  can_create: boolean;
  has_catalog: boolean;
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/**
 * Of several catalogs, those that are empty were made by mistake. One that may not be read counts
 * as full.
 */
async function withDatasets(
  session: Session,
  sql: Driver["sql"],
  schemas: readonly Schema[],
): Promise<Schema[]> {
  const full: Schema[] = [];
  for (const schema of schemas) {
    const rows = await session
      .all(sql("anyDataset").replace("{schema}", () => quoted(schema.name)))
      .catch((error: unknown) => (kindOf(error) === "failed" ? [error] : Promise.reject(error)));
    if (rows.length > 0) {
      full.push(schema);
    }
  }
  return full;
}

/** The schema that holds the catalog, or in an empty database the one that will. */
export async function findSchema(
  session: Session,
  sql: Driver["sql"],
  label: string,
): Promise<string> {
  const schemas = await session.all<Schema>(sql("schemas"));
  const catalogs = schemas.filter(({ has_catalog }) => has_catalog);
  if (catalogs.length === 0) {
    const writable = schemas.filter(({ can_create }) => can_create);
    return (
      (writable.find(({ name }) => name === "public") ?? writable[0] ?? schemas[0])?.name ??
      "public"
    );
  }
  const onPath = catalogs.filter(({ rank }) => rank !== null);
  let candidates = onPath.length > 0 ? onPath : catalogs;
  if (candidates.length > 1) {
    const full = await withDatasets(session, sql, candidates);
    const shared = candidates.filter(({ name }) => name === "public");
    candidates = [full, shared, candidates].find(({ length }) => length > 0) ?? candidates;
  }
  const [schema, another] = candidates as [Schema, Schema?];
  if (another) {
    throw new VaultError(
      `${label} has a catalog in each of the schemas ${someOf(candidates.map(({ name }) => name))}. Choose one with ALTER ROLE … SET search_path; \`framevault catalog copy\` can merge them.`,
    );
  }
  if (!schema.can_use) {
    throw new VaultError(
      `This role cannot see the catalog in ${label}. Have its owner run GRANT USAGE ON SCHEMA ${quoted(schema.name)} for it.`,
    );
  }
  return schema.name;
}
