// An open catalog, and the migrations that bring its tables up to date.

import grants from "../../sql/catalog/postgres/grants.sql";
import indexes from "../../sql/catalog/postgres/indexes.sql";
import { codeOf, InputError, VaultError } from "../model/errors.ts";
import type { Driver, Session, Value } from "./driver.ts";
import type { Addition, TableRights } from "./tables.ts";
import { MIGRATIONS, Tables, tablesIn } from "./tables.ts";

export const CATALOG_FORMAT = MIGRATIONS.length;

function isDenied(error: unknown): boolean {
  return (
    error instanceof Error && /^(42501|3F000|25006|SQLITE_READONLY.*)$/.test(codeOf(error.cause))
  );
}

export class Catalog {
  /** For catalog/ alone. Other code calls its typed functions. */
  readonly driver: Driver;
  /** False in a database that nobody has written to yet. */
  hasDatasets = false;
  /**
   * 0 where our tables are absent, or this role may not read them. Only imagingDB's are used then.
   */
  format = 0;
  /** A cache may hold a dataset without its frame rows. */
  isCache = false;
  #tables: Tables;
  #prepared = false;

  private constructor(driver: Driver) {
    this.driver = driver;
    this.#tables = new Tables(driver.dialect, [], 0);
  }

  /** Changes nothing, so it works with a read-only role. */
  static async open(driver: Driver): Promise<Catalog> {
    const catalog = new Catalog(driver);
    await catalog.#refresh().catch(async (error: unknown) => {
      await driver.close();
      throw error;
    });
    return catalog;
  }

  get label(): string {
    return this.driver.label;
  }

  /** The text of a named query. */
  sql(name: string): string {
    return this.driver.sql(name);
  }

  /** A table that this catalog lacks reads as empty. */
  async all<Row>(
    sql: string,
    values: readonly Value[] = [],
    session: Session = this.driver,
  ): Promise<Row[]> {
    const adapted = this.#tables.adapt(sql);
    return adapted ? session.all<Row>(adapted, values) : [];
  }

  /** Runs a named query. */
  run<Row>(name: string, values: readonly Value[] = [], session?: Session): Promise<Row[]> {
    return this.all<Row>(this.sql(name), values, session);
  }

  /** The values of a named query that has one column. */
  async column<Item>(name: string, ...values: Value[]): Promise<Item[]> {
    return (await this.run<object>(name, values)).map((row) => Object.values(row)[0]);
  }

  /** Transactions that name the same lock run one after another, across PCs too. */
  transaction<T>(lock: string, work: (session: Session) => Promise<T>): Promise<T> {
    return this.driver.transaction(lock, async (session) => {
      await this.catchUp(session);
      return work(session);
    });
  }

  /** Another PC may have added tables since this catalog was opened. */
  async catchUp(session?: Session): Promise<void> {
    if (!this.#tables.isComplete) {
      await this.#refresh(session);
    }
  }

  async #refresh(session: Session = this.driver): Promise<TableRights[]> {
    const tables = await this.run<TableRights>("tables", [], session);
    const ours = tables.find(({ name }) => name === "framevault_schema");
    if (this.driver.dialect === "sqlite" && tables.length > 0 && !ours) {
      throw new InputError(`${this.label} is an SQLite file, but not a framevault catalog.`);
    }
    this.hasDatasets = tables.some(({ name }) => name === "data_set");
    if (!this.hasDatasets) {
      await this.driver.checkAlone?.(session);
    }
    const [found] = ours?.can_read
      ? await session.all<{ version: number }>(this.sql("version"))
      : [];
    this.format = found?.version ?? 0;
    if (this.format > CATALOG_FORMAT) {
      throw new VaultError(
        `The catalog ${this.label} has format ${this.format}, and this framevault knows ${CATALOG_FORMAT}. Upgrade framevault.`,
      );
    }
    this.#tables = new Tables(this.driver.dialect, tables, this.format);
    return tables;
  }

  canWrite(addition: Addition): boolean {
    return this.#tables.canWrite(addition);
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

  rights(): ReturnType<Driver["rights"]> {
    return this.driver.rights();
  }

  async server(): Promise<{ version?: string; encrypted: boolean; encoding: string }> {
    const [server] = await this.run<{ version: string }>("server");
    return { ...server, encrypted: this.driver.encrypted, encoding: this.driver.encoding };
  }

  async may(right: "update" | "delete", table: string): Promise<boolean> {
    const [found] = await this.run<{ allowed: boolean }>("mayChange", [table, right]);
    return Boolean(found?.allowed);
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
    const steps = MIGRATIONS.slice(this.format).map((step) => step[this.driver.dialect]);
    const created = [...tablesIn([...steps, ...this.#tables.lacking].join("\n")).keys()];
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
    if (this.#prepared || this.#tables.lacking.length === 0) {
      return;
    }
    await this.migrate().catch((error: Error) =>
      isDenied(error.cause) ? this.#refresh() : Promise.reject(error),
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
        const tables = await this.#refresh(session);
        if (tables.some(({ name, can_read }) => name === "framevault_schema" && !can_read)) {
          throw cannot();
        }
        for (const [index, step] of [...MIGRATIONS.entries()].slice(this.format)) {
          await session.script(step[this.driver.dialect]);
          await this.run("setVersion", [index + 1], session);
        }
        for (const script of this.#tables.lacking) {
          await session.script(script);
        }
        if (this.driver.dialect === "postgres") {
          await session.script(`${indexes}\n${grants}`);
        }
        await this.#refresh(session);
        const unmeasured = "not exists (select 1 from framevault_sizes s where s.copy_id = c.id)";
        await this.all(this.sql("measureCopies").replaceAll("{copies}", unmeasured), [], session);
      });
    } catch (error) {
      await this.#refresh().catch(() => {});
      throw isDenied(error) ? cannot(error) : error;
    }
    await this.#refresh();
  }

  close(): Promise<void> {
    return this.driver.close();
  }
}

export function holdsAnyText({ driver }: Catalog): boolean {
  return driver.encoding === "UTF8" || driver.encoding === "SQL_ASCII";
}
