import { accessSync, constants, existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import type { Statement } from "better-sqlite3";
import { LRUCache } from "lru-cache";
import pLimit from "p-limit";
import history from "../../sql/catalog/history.sql";
import shared from "../../sql/catalog/queries.sql";
import serving from "../../sql/catalog/serving.sql";
import own from "../../sql/catalog/sqlite/queries.sql";
import { type Condition, matches } from "../model/condition.ts";
import { causeOf, codeOf, InputError, UnreachableError, VaultError } from "../model/errors.ts";
import { namedQueries, numbered, openSqlite, type Sqlite } from "../system/sqlite.ts";
import type { Driver, Session, Value } from "./driver.ts";

const NOW = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')";
const sql = namedQueries(
  `${shared}\n${history}\n${serving}\n${own}`.replaceAll("{bytewise}", "").replaceAll("{now}", NOW),
);

function explained(error: unknown, file: string): unknown {
  const code = codeOf(error);
  if (code === "SQLITE_NOTADB" && !/\.(sqlite3?|db)$/i.test(file)) {
    return new InputError(`${file} is not a catalog. A login file goes after --login.`, {
      cause: error,
    });
  }
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(code)) {
    return new VaultError(
      `The catalog ${file} is corrupt. Move it aside and run \`framevault catalog rebuild\`.`,
      { cause: error },
    );
  }
  if (code.startsWith("SQLITE_BUSY")) {
    return new UnreachableError(`The catalog ${file} is locked by another program.`, {
      cause: error,
    });
  }
  return code.startsWith("SQLITE")
    ? new VaultError(`Cannot use the catalog ${file}: ${causeOf(error)}.`, { cause: error })
    : error;
}

const patterns = new LRUCache<string, RegExp>({
  max: 16,
  memoMethod: (pattern) => new RegExp(pattern, "u"),
});

function open(file: string, createFolder: boolean): Sqlite {
  if (createFolder) {
    mkdirSync(dirname(file), { recursive: true });
  }
  if (!existsSync(dirname(file))) {
    throw new UnreachableError(`The catalog ${file} is out of reach: its folder does not exist.`);
  }
  const database = openSqlite(file, { timeout: 60_000 });
  // No WAL: a catalog stays one file that can be copied, opened read-only, or kept on a share.
  database.exec("pragma synchronous = extra; pragma cache_size = -8000");
  // Or text that was corrected or purged would linger in the file.
  database.exec("pragma secure_delete = on");
  database.function(
    "matches_pattern",
    { deterministic: true },
    (text: string | null, pattern: string) =>
      Number(text !== null && patterns.memo(pattern).test(text)),
  );
  database.function(
    "matches_json",
    { deterministic: true },
    (json: string | null, condition: string) =>
      Number(json !== null && matches(JSON.parse(json), JSON.parse(condition) as Condition)),
  );
  return database;
}

export function openEmbedded(file: string, createFolder: boolean): Driver {
  const guarded = <T>(act: () => T): T => {
    try {
      return act();
    } catch (error) {
      throw explained(error, file);
    }
  };
  const database = guarded(() => open(file, createFolder));
  const statements = new LRUCache<string, Statement>({
    max: 200,
    memoMethod: (text) => database.prepare(text),
  });
  const session: Session = {
    all: async <Row>(text: string, values: readonly Value[] = []) =>
      guarded(() => {
        const statement = statements.memo(text);
        if (statement.reader) {
          return statement.all(numbered(values)) as Row[];
        }
        statement.run(numbered(values));
        return [];
      }),
    script: async (text) => void guarded(() => database.exec(text)),
    insertMany: async ({ table, columns, onConflict = "" }, rows) =>
      guarded(() => {
        const names = Object.keys(columns);
        const insert = database.prepare(
          `insert into ${table} (${names}) values (${names.map(() => "?")}) ${onConflict}`,
        );
        for (const row of rows) {
          insert.run(row);
        }
      }),
  };
  // One connection can hold one transaction, so those of this process take turns.
  const inTurn = pLimit(1);
  return {
    ...session,
    dialect: "sqlite",
    label: file,
    encrypted: false,
    encoding: "UTF8",
    sql,
    transaction(_lock, work) {
      return inTurn(async () => {
        await session.script("begin immediate");
        try {
          const value = await work(session);
          await session.script("commit");
          return value;
        } finally {
          if (database.inTransaction) {
            await session.script("rollback");
          }
        }
      });
    },
    matchesPattern: (column, pattern) => `matches_pattern(${column}, ${pattern})`,
    matchesJson: (column, condition, bind) =>
      `matches_json(${column}, ${bind(JSON.stringify(condition))})`,
    async rights() {
      try {
        for (const path of [file, dirname(file)]) {
          accessSync(path, constants.W_OK);
        }
        return { can_upload: true, can_record: true };
      } catch {
        return { can_upload: false, can_record: false };
      }
    },
    close: async () => void database.close(),
  };
}
