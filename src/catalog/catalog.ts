// An open catalog, and the migrations that bring its tables up to date.
import postgresTables from "../../sql/catalog/postgres/001-tables.sql";
import grants from "../../sql/catalog/postgres/grants.sql";
import postgresHistory from "../../sql/catalog/postgres/history.sql";
import indexes from "../../sql/catalog/postgres/indexes.sql";
import postgresPlaces from "../../sql/catalog/postgres/places.sql";
import postgresShares from "../../sql/catalog/postgres/shares.sql";
import postgresSizes from "../../sql/catalog/postgres/sizes.sql";
import sqliteTables from "../../sql/catalog/sqlite/001-tables.sql";
import sqliteHistory from "../../sql/catalog/sqlite/history.sql";
import sqlitePlaces from "../../sql/catalog/sqlite/places.sql";
import sqliteShares from "../../sql/catalog/sqlite/shares.sql";
import sqliteSizes from "../../sql/catalog/sqlite/sizes.sql";
import { codeOf, InputError, VaultError } from "../model/errors.ts";
import type { Driver, Session, Value } from "./driver.ts";

/** Each step only adds, so imagingDB keeps working on the same database. */
const MIGRATIONS = [{ postgres: postgresTables, sqlite: sqliteTables }];

export const CATALOG_FORMAT = MIGRATIONS.length;

/**
 * Tables that earlier releases do without, so they leave the format's number alone. Each set is
 * marked by one of its tables, and a change to a set gets new names. Where the role may not add
 * them, everything else still works.
 */
const ADDITIONS = {
  places: { mark: "framevault_place_checks", postgres: postgresPlaces, sqlite: sqlitePlaces },
  history: { mark: "framevault_placements", postgres: postgresHistory, sqlite: sqliteHistory },
  sizes: { mark: "framevault_sizes", postgres: postgresSizes, sqlite: sqliteSizes },
  shares: { mark: "framevault_shares", postgres: postgresShares, sqlite: sqliteShares },
};

export type Addition = keyof typeof ADDITIONS;

interface Table {
  name: string;
  can_read: boolean;
  can_write: boolean;
}

function isDenied(error: unknown): boolean {
  return (
    error instanceof Error && /^(42501|3F000|25006|SQLITE_READONLY.*)$/.test(codeOf(error.cause))
  );
}

export class Catalog {
  readonly driver: Driver;
  /** False in a database that nobody has written to yet. */
  hasDatasets = false;
  /**
   * 0 where our tables are absent, or this role may not read them. Only imagingDB's are used then.
   */
  format = 0;
  /** A cache may hold a dataset without its frame rows. */
  isCache = false;
  #tables = new Map<string, Table>();
  #prepared = false;

  private constructor(driver: Driver) {
    this.driver = driver;
  }

  /** Changes nothing, so it works with a read-only role. */
  static async open(driver: Driver): Promise<Catalog> {
    const catalog = new Catalog(driver);
    await catalog.refresh().catch(async (error: unknown) => {
      await driver.close();
      throw error;
    });
    return catalog;
  }

  get label(): string {
    return this.driver.label;
  }

  /** Runs a named query. */
  run<Row>(
    name: string,
    values: readonly Value[] = [],
    session: Session = this.driver,
  ): Promise<Row[]> {
    return session.all<Row>(this.driver.sql(name), values);
  }

  /** Looks again at which tables there are. */
  async refresh(session: Session = this.driver): Promise<void> {
    const tables = await this.run<Table>("tables", [], session);
    this.#tables = new Map(tables.map((table) => [table.name, table]));
    const ours = this.#tables.get("framevault_schema");
    if (this.driver.dialect === "sqlite" && tables.length > 0 && !ours) {
      throw new InputError(`${this.label} is an SQLite file, but not a framevault catalog.`);
    }
    this.hasDatasets = this.#tables.has("data_set");
    if (!this.hasDatasets) {
      await this.driver.checkAlone?.(session);
    }
    const [found] = ours?.can_read
      ? await this.run<{ version: number }>("version", [], session)
      : [];
    this.format = found?.version ?? 0;
    if (this.format > CATALOG_FORMAT) {
      throw new VaultError(
        `The catalog ${this.label} has format ${this.format}, and this framevault knows ${CATALOG_FORMAT}. Upgrade framevault.`,
      );
    }
  }

  canRead(addition: Addition): boolean {
    return this.format > 0 && Boolean(this.#tables.get(ADDITIONS[addition].mark)?.can_read);
  }

  /** For a program that runs on while others add tables. */
  async catchUp(): Promise<void> {
    if (this.format === 0 || this.#lackingAdditions().length > 0) {
      await this.refresh();
    }
  }

  canWrite(addition: Addition): boolean {
    return this.canRead(addition) && Boolean(this.#tables.get(ADDITIONS[addition].mark)?.can_write);
  }

  /** For work that cannot do without these tables. */
  async require(addition: Addition): Promise<void> {
    await this.prepare();
    if (!this.canWrite(addition)) {
      throw new VaultError(
        `${this.label} lacks framevault's newest tables, or this role may not write them. Have the database's owner run \`framevault catalog migrate\`.`,
      );
    }
  }

  /** The rows of a query on these tables, or none where they cannot be read. */
  async runIfThere<Row>(
    addition: Addition,
    name: string,
    values: readonly Value[] = [],
    session?: Session,
  ): Promise<Row[]> {
    return this.canRead(addition) ? this.run<Row>(name, values, session) : [];
  }

  async may(right: "update" | "delete", table: string): Promise<boolean> {
    const [found] = await this.run<{ allowed: boolean }>("mayChange", [table, right]);
    return Boolean(found?.allowed);
  }

  #lackingAdditions(): (typeof ADDITIONS)[Addition][] {
    return Object.values(ADDITIONS).filter(({ mark }) => !this.#tables.has(mark));
  }

  /** By the catalog's clock, which all PCs share. */
  async now(session?: Session): Promise<string> {
    const [{ now }] = (await this.run("now", [], session)) as [{ now: string }];
    return now;
  }

  /** Those of the characters that the database's encoding lacks. */
  async unstorable(characters: Iterable<string>): Promise<string[]> {
    const lacking: string[] = [];
    for (const character of characters) {
      await this.run("echo", [character]).catch((error: Error) =>
        codeOf(error.cause) === "22P05" ? lacking.push(character) : Promise.reject(error),
      );
    }
    return lacking;
  }

  /** The tables and indexes that `migrate` would add. */
  async lacking(): Promise<{ tables: string[]; indexes: string[] }> {
    const scripts = [...MIGRATIONS.slice(this.format), ...this.#lackingAdditions()].map(
      (step) => step[this.driver.dialect],
    );
    const created = scripts.flatMap((script) =>
      [...script.matchAll(/^create table (?:if not exists )?(\w+)/gm)].map(([, name = ""]) => name),
    );
    const tables = created.filter((name) => !this.hasDatasets || name.startsWith("framevault_"));
    if (this.driver.dialect === "sqlite") {
      return { tables, indexes: [] };
    }
    const wanted = [...indexes.matchAll(/if not exists (.*);/g)].map(([, index = ""]) => index);
    const [found] = await this.run<{ present: number }>("indexes");
    return { tables, indexes: (found?.present ?? 0) < wanted.length ? wanted : [] };
  }

  /** Called before the first write. */
  async prepare(): Promise<void> {
    if (this.format < CATALOG_FORMAT) {
      await this.migrate();
    }
    if (this.#prepared || this.#lackingAdditions().length === 0) {
      return;
    }
    await this.migrate().catch((error: Error) =>
      isDenied(error.cause) ? this.refresh() : Promise.reject(error),
    );
    this.#prepared = true;
  }

  async migrate(): Promise<void> {
    const cannot = (cause?: unknown): VaultError =>
      new VaultError(
        `This role may not add or use framevault's tables in ${this.label}. Have the database's owner run \`framevault catalog migrate\` once.`,
        { cause },
      );
    try {
      await this.driver.transaction("migrate", async (session) => {
        await this.refresh(session);
        if (
          this.#tables.has("framevault_schema") &&
          !this.#tables.get("framevault_schema")?.can_read
        ) {
          throw cannot();
        }
        for (const [index, step] of [...MIGRATIONS.entries()].slice(this.format)) {
          await session.script(step[this.driver.dialect]);
          await this.run("setVersion", [index + 1], session);
        }
        for (const addition of this.#lackingAdditions()) {
          await session.script(addition[this.driver.dialect]);
        }
        if (this.driver.dialect === "postgres") {
          await session.script(`${indexes}\n${grants}`);
        }
        await this.refresh(session);
        if (this.canWrite("sizes")) {
          const unmeasured = "not exists (select 1 from framevault_sizes s where s.copy_id = c.id)";
          await session.all(this.driver.sql("measureCopies").replaceAll("{copies}", unmeasured));
        }
      });
    } catch (error) {
      await this.refresh().catch(() => {});
      throw isDenied(error) ? cannot(error) : error;
    }
    await this.refresh();
  }

  close(): Promise<void> {
    return this.driver.close();
  }
}

export function holdsAnyText({ driver }: Catalog): boolean {
  return driver.encoding === "UTF8" || driver.encoding === "SQL_ASCII";
}
