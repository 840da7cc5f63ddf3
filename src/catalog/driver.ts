import type { Condition } from "../model/condition.ts";
import type { Value } from "../system/sqlite.ts";

export type { Value };

/** Adds a value to a query's parameters, and gives its placeholder. */
export type Bind = (value: Value) => string;

export interface BulkInsert {
  table: string;
  /** Each column's PostgreSQL type. */
  columns: Readonly<Record<string, string>>;
  onConflict?: string;
}

/** JSON columns come back as text, and timestamps as ISO text. */
export interface Session {
  all<Row>(sql: string, values?: readonly Value[]): Promise<Row[]>;
  /** Several statements without parameters. */
  script(sql: string): Promise<void>;
  insertMany(insert: BulkInsert, rows: readonly (readonly Value[])[]): Promise<void>;
}

/**
 * All that differs between PostgreSQL and SQLite. Errors come out as VaultErrors that name the
 * catalog.
 */
export interface Driver extends Session {
  readonly dialect: "postgres" | "sqlite";
  /** For messages. It never holds a password. */
  readonly label: string;
  readonly encrypted: boolean;
  /** By PostgreSQL's name for it. */
  readonly encoding: string;
  /** Throws if a catalog has appeared in another schema since this driver was opened. */
  checkAlone?(session: Session): Promise<void>;
  /** The text of a named query, shared or the dialect's own. */
  sql(name: string): string;
  /** Transactions that name the same lock run one after another, across PCs too. */
  transaction<T>(lock: string, work: (session: Session) => Promise<T>): Promise<T>;
  /** SQL that is true where a text column matches a pattern from literalPattern. */
  matchesPattern(column: string, pattern: string): string;
  /** SQL that is true where a JSON column meets the condition, as `matches` defines it. */
  matchesJson(column: string, condition: Condition, bind: Bind): string;
  rights(): Promise<{ can_upload: boolean; can_record: boolean }>;
  close(): Promise<void>;
}
