// Which tables a catalog has for this role. It is settled here, so that no query has to ask.

import postgresTables from "../../sql/catalog/postgres/001-tables.sql";
import postgresAddresses from "../../sql/catalog/postgres/addresses.sql";
import postgresHistory from "../../sql/catalog/postgres/history.sql";
import postgresShares from "../../sql/catalog/postgres/shares.sql";
import postgresSizes from "../../sql/catalog/postgres/sizes.sql";
import sqliteTables from "../../sql/catalog/sqlite/001-tables.sql";
import sqliteAddresses from "../../sql/catalog/sqlite/addresses.sql";
import sqliteHistory from "../../sql/catalog/sqlite/history.sql";
import sqliteShares from "../../sql/catalog/sqlite/shares.sql";
import sqliteSizes from "../../sql/catalog/sqlite/sizes.sql";
import type { Driver } from "./driver.ts";

/** Each step only adds, so imagingDB keeps working on the same database. */
export const MIGRATIONS = [{ postgres: postgresTables, sqlite: sqliteTables }];

/**
 * Tables that earlier releases do without, so they leave the format's number alone. A change to a
 * set gets new names. Where the role may not add them, everything else still works.
 */
const ADDITIONS = {
  addresses: { postgres: postgresAddresses, sqlite: sqliteAddresses },
  history: { postgres: postgresHistory, sqlite: sqliteHistory },
  sizes: { postgres: postgresSizes, sqlite: sqliteSizes },
  shares: { postgres: postgresShares, sqlite: sqliteShares },
};

/** These only refine what other tables hold, so work goes on where they cannot be written. */
const OPTIONAL: readonly Addition[] = ["addresses", "sizes"];

export type Addition = keyof typeof ADDITIONS;

export interface TableRights {
  name: string;
  can_read: boolean;
  can_write: boolean;
}

/** The tables that a script creates, each with a query that has its columns and no row. */
export function tablesIn(script: string): Map<string, string> {
  const tables = new Map<string, string>();
  for (const [, name = "", body = ""] of script.matchAll(
    /^create table (?:if not exists )?(\w+) \((.*?)^\)/gms,
  )) {
    const columns = [...body.matchAll(/^ {2}(\w+) (?!key\b)(\w+)/gm)].map(
      ([, column, type]) => `cast(null as ${type === "serial" ? "integer" : type}) as ${column}`,
    );
    tables.set(name, `select ${columns} where false`);
  }
  return tables;
}

export class Tables {
  /** The scripts of the additions that the catalog lacks. */
  readonly lacking: string[] = [];
  readonly #writable = new Set<Addition>();
  /** For each table that is absent or may not be read, an empty one to read in its stead. */
  readonly #empty = new Map<string, string>();
  readonly #unwritten = new Set<string>();

  /** `format` is 0 where our first tables are absent, or this role may not read them. */
  constructor(dialect: Driver["dialect"], found: readonly TableRights[], format: number) {
    const rights = new Map(found.map((table) => [table.name, table]));
    for (const step of format === 0 ? MIGRATIONS : []) {
      for (const [name, empty] of tablesIn(step[dialect])) {
        if (name.startsWith("framevault_") || !rights.has("data_set")) {
          this.#empty.set(name, empty);
        }
      }
    }
    for (const addition of Object.keys(ADDITIONS) as Addition[]) {
      const script = ADDITIONS[addition][dialect];
      const tables = tablesIn(script);
      const own = [...tables.keys()].map((name) => rights.get(name));
      const isWritable = format > 0 && own.every((table) => table?.can_read && table.can_write);
      if (own.every((table) => !table)) {
        this.lacking.push(script);
      }
      if (isWritable) {
        this.#writable.add(addition);
      }
      for (const [name, empty] of tables) {
        if (format === 0 || !own.some((table) => table?.can_read)) {
          this.#empty.set(name, empty);
        }
        if (!isWritable && OPTIONAL.includes(addition)) {
          this.#unwritten.add(name);
        }
      }
    }
  }

  /** False while another PC, or a grant, could still add something for this role to read. */
  get isComplete(): boolean {
    return this.#empty.size === 0;
  }

  canWrite(addition: Addition): boolean {
    return this.#writable.has(addition);
  }

  /** The statement as this catalog can run it. Undefined for a write that it does without. */
  adapt(sql: string): string | undefined {
    if (this.#empty.size + this.#unwritten.size === 0) {
      return sql;
    }
    const written = /^(?:insert into|update|delete from) (\w+)/m.exec(sql)?.[1];
    if (written) {
      return this.#unwritten.has(written) ? undefined : sql;
    }
    const read = new Set(sql.matchAll(/\b(?:from|join) (\w+)/g).map(([, name = ""]) => name));
    const empty = [...this.#empty]
      .filter(([name]) => read.has(name))
      .map(([name, query]) => `${name} as (${query})`);
    return empty.length > 0 ? `with ${empty}\n${sql}` : sql;
  }
}
