// An open catalog, and the migrations that bring its tables up to date.
import postgresTables from "../../sql/catalog/postgres/001-tables.sql";
import grants from "../../sql/catalog/postgres/grants.sql";
import indexes from "../../sql/catalog/postgres/indexes.sql";
import sqliteTables from "../../sql/catalog/sqlite/001-tables.sql";
import { codeOf, InputError, VaultError } from "../model/errors.ts";
import type { Driver, Session, Value } from "./driver.ts";

/** Each step only adds, so imagingDB keeps working on the same database. */
const MIGRATIONS = [{ postgres: postgresTables, sqlite: sqliteTables }];

export const CATALOG_FORMAT = MIGRATIONS.length;

interface Tables {
  has_datasets: boolean;
  has_ours: boolean;
  can_read_ours: boolean;
  has_anything?: boolean;
}

export class Catalog {
  readonly driver: Driver;
  /** False in a database that nobody has written to yet. */
  hasDatasets = false;
  /** 0 where our tables are absent, or this role may not read them. Only imagingDB's are used then. */
  format = 0;
  /** A cache may hold a dataset without its frame rows. */
  isCache = false;
  #hidden = false;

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
  run<Row>(name: string, values: readonly Value[] = [], session: Session = this.driver): Promise<Row[]> {
    return session.all<Row>(this.driver.sql(name), values);
  }

  /** Looks again at which tables there are. */
  async refresh(session: Session = this.driver): Promise<void> {
    const [tables] = await this.run<Tables>("tables", [], session);
    if (tables?.has_anything && !tables.has_ours)
      throw new InputError(`${this.label} is an SQLite file, but not a framevault catalog.`);
    this.hasDatasets = Boolean(tables?.has_datasets);
    this.#hidden = Boolean(tables?.has_ours && !tables.can_read_ours);
    const [found] = tables?.can_read_ours ? await this.run<{ version: number }>("version", [], session) : [];
    this.format = found?.version ?? 0;
    if (this.format > CATALOG_FORMAT) {
      throw new VaultError(
        `The catalog ${this.label} has format ${this.format}, and this framevault knows ${CATALOG_FORMAT}. Upgrade framevault.`,
      );
    }
  }

  /** The tables and indexes that `migrate` would add. */
  async lacking(): Promise<{ tables: string[]; indexes: string[] }> {
    const scripts = MIGRATIONS.slice(this.format).map((step) => step[this.driver.dialect]);
    const created = scripts.flatMap((script) =>
      [...script.matchAll(/^create table (?:if not exists )?(\w+)/gm)].map(([, name = ""]) => name),
    );
    const tables = created.filter((name) => !this.hasDatasets || name.startsWith("framevault_"));
    if (this.driver.dialect === "sqlite") return { tables, indexes: [] };
    const wanted = [...indexes.matchAll(/if not exists (.*);/g)].map(([, index = ""]) => index);
    const [found] = await this.run<{ present: number }>("indexes");
    return { tables, indexes: (found?.present ?? 0) < wanted.length ? wanted : [] };
  }

  /** Called before the first write. */
  async prepare(): Promise<void> {
    if (this.format < CATALOG_FORMAT) await this.migrate();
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
        if (this.#hidden) throw cannot();
        for (const [index, step] of [...MIGRATIONS.entries()].slice(this.format)) {
          await session.script(step[this.driver.dialect]);
          await this.run("setVersion", [index + 1], session);
        }
        if (this.driver.dialect === "postgres") await session.script(`${indexes}\n${grants}`);
      });
    } catch (error) {
      const denied = ["42501", "3F000", "25006"].includes(codeOf((error as Error).cause));
      throw denied ? cannot(error) : error;
    }
    await this.refresh();
  }

  close(): Promise<void> {
    return this.driver.close();
  }
}
