import { existsSync, mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import type { Statement } from "better-sqlite3";
import tables from "../../sql/journal/001-tables.sql";
import typedFiles from "../../sql/journal/002-typed-files.sql";
import queries from "../../sql/journal/queries.sql";
import { causeOf, codeOf, VaultError } from "../model/errors.ts";
import { namedQueries, numbered, openSqlite, type Sqlite, type Value } from "../system/sqlite.ts";

const MIGRATIONS = [tables, typedFiles];
// 64 MiB.
const KEPT_PAGES = 16_384;
const sql = namedQueries(queries);

/** The journal was unreadable and has been set aside. Opening it again gives an empty one. */
export class JournalLostError extends VaultError {}

/** The journal's SQLite file: opening it, migrating it, and setting it aside when it is corrupt. */
export class JournalFile {
  readonly file: string;
  readonly #database: Sqlite;
  readonly #statements = new Map<string, Statement>();
  #lost: JournalLostError | undefined;

  constructor(home: string) {
    this.file = join(home, "journal.sqlite");
    try {
      mkdirSync(home, { recursive: true });
      this.#database = openSqlite(this.file, { timeout: 60_000 });
    } catch (cause) {
      throw new VaultError(
        `Cannot open the journal ${this.file}: ${causeOf(cause)}. FRAMEVAULT_HOME chooses its folder.`,
        { cause },
      );
    }
    this.guarded(() => this.#prepare());
  }

  #prepare(): void {
    const database = this.#database;
    const version = (): number => database.pragma("user_version", { simple: true }) as number;
    if (version() > MIGRATIONS.length) {
      throw new VaultError(
        `The journal ${this.file} has format ${version()}, and this framevault knows ${MIGRATIONS.length}. Upgrade framevault.`,
      );
    }
    if (version() === 0) {
      database.pragma("auto_vacuum = incremental");
    }
    // Two processes that switch a new file to WAL together would deadlock, so SQLite fails one
    // without waiting.
    for (let tries = 1; ; tries++) {
      try {
        database.pragma("journal_mode = wal");
        break;
      } catch (error) {
        if (codeOf(error) !== "SQLITE_BUSY" || tries === 100) {
          throw error;
        }
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10 + 20 * Math.random());
      }
    }
    database.exec(
      "pragma synchronous = full; pragma journal_size_limit = 16777216; pragma cache_size = -8000",
    );
    if (version() === MIGRATIONS.length) {
      return;
    }
    this.atomically(() => {
      for (const migration of MIGRATIONS.slice(version())) {
        database.exec(migration);
      }
      database.pragma(`user_version = ${MIGRATIONS.length}`);
    });
  }

  guarded<T>(act: () => T): T {
    if (this.#lost) {
      throw this.#lost;
    }
    try {
      return act();
    } catch (cause) {
      if (/^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(cause))) {
        this.#setAside(cause);
      }
      if (!codeOf(cause).startsWith("SQLITE")) {
        throw cause;
      }
      throw new VaultError(`Cannot write the journal ${this.file}: ${causeOf(cause)}.`, { cause });
    }
  }

  #setAside(cause: unknown): never {
    const aside = `${this.file}.corrupt-${Date.now()}`;
    if (!this.#database.inTransaction) {
      this.#database.close();
      for (const ending of ["-wal", "-shm", ""]) {
        if (existsSync(this.file + ending)) {
          renameSync(this.file + ending, aside + ending);
        }
      }
      this.#lost = new JournalLostError(
        `The journal was corrupt and is now ${aside}. Committed datasets are safe. ` +
          "Run the upload command of each unfinished dataset again: it keeps the frames that are already stored.",
        { cause },
      );
    }
    // Inside a transaction the error passes up to where that ends.
    throw this.#lost ?? cause;
  }

  atomically<T>(act: () => T): T {
    return this.guarded(() => this.#database.transaction(act).immediate());
  }

  statement(name: string): Statement {
    const statement = this.#statements.get(name) ?? this.#database.prepare(sql(name));
    this.#statements.set(name, statement);
    return statement;
  }

  run(name: string, ...values: Value[]): void {
    this.guarded(() => this.statement(name).run(numbered(values)));
  }

  all<Row>(name: string, ...values: Value[]): Row[] {
    return this.guarded(() => this.statement(name).all(numbered(values)) as Row[]);
  }

  /** The rows of a query that takes a job's key and the last value of `column` that it gave. */
  *paged<Row>(name: string, key: number, column: keyof Row, first: Value): Generator<Row> {
    for (let rows = this.all<Row>(name, key, first); rows.length > 0;) {
      yield* rows;
      rows = this.all<Row>(name, key, (rows.at(-1) as Row)[column] as Value);
    }
  }

  /** Makes the error for a row that is not what this version writes. */
  readonly invalid = (fault: string): Error =>
    new VaultError(
      `The journal ${this.file} has a row in which ${fault}. Move the file aside, and run each unfinished upload's command again.`,
    );

  checkIntegrity(): void {
    const verdict = this.guarded(() => this.#database.pragma("quick_check", { simple: true }));
    if (verdict !== "ok") {
      this.#setAside(verdict);
    }
  }

  /** Gives free space back to the disk, but for some that the next job would only take again. */
  shrink(): void {
    const free = this.#database.pragma("freelist_count", { simple: true }) as number;
    if (free > KEPT_PAGES) {
      this.#database.exec(`pragma incremental_vacuum(${free - KEPT_PAGES})`);
    }
  }

  /** Rewrites the file, so that the text of finished jobs is gone from its free pages. */
  scrub(): void {
    this.guarded(() => this.#database.exec("vacuum; pragma wal_checkpoint(truncate)"));
  }

  close(): void {
    this.#database.close();
  }
}
