import type pgPromise from "pg-promise";
import history from "../../sql/catalog/history.sql";
import own from "../../sql/catalog/postgres/queries.sql";
import shared from "../../sql/catalog/queries.sql";
import serving from "../../sql/catalog/serving.sql";
import { type Condition, isKeyword, patternOf } from "../model/condition.ts";
import { UnreachableError } from "../model/errors.ts";
import { namedQueries } from "../system/sqlite.ts";
import { labelOf, type PostgresAddress } from "./address.ts";
import type { Driver, Session, Value } from "./driver.ts";
import { type Connection, connect, withConnection } from "./postgres-connection.ts";
import { findSchema, quoted } from "./postgres-schema.ts";

const sql = namedQueries(
  `${shared}\n${history}\n${serving}\n${own}`
    .replaceAll("{bytewise}", 'collate "C"')
    .replaceAll("{now}", "clock_timestamp()"),
);

/**
 * The condition as an SQL/JSON path. Keys and values go in as JSON strings, so they cannot end the
 * path early.
 */
function jsonPath(condition: Condition): string {
  const { path, operator, text, number } = condition;
  const pattern = patternOf(condition);
  const quoted = JSON.stringify(text);
  const target = `$${path.map((key) => `.${JSON.stringify(key)}`).join("")}`;
  if (operator !== "~" && operator !== "=" && operator !== "!=") {
    return `${target} ? (${number === undefined ? `@ ${operator} ${quoted}` : `@.double() ${operator} ${number}`})`;
  }
  const tests = [
    {
      type: "string",
      test: pattern === undefined ? `@ == ${quoted}` : `@ like_regex ${JSON.stringify(pattern)}`,
    },
  ];
  if (operator !== "~" && number !== undefined) {
    tests.push({ type: "number", test: `@ == ${number}` });
  }
  if (operator !== "~" && isKeyword(text)) {
    tests.push({ type: text === "null" ? "null" : "boolean", test: `@ == ${text}` });
  }
  // Comparing across types is "unknown", and stays so under a negation, unless the type is tested
  // first.
  const any = tests
    .map(({ type, test }) => (operator === "!=" ? `(@.type() == "${type}" && ${test})` : test))
    .join(" || ");
  return `${target} ? (${operator === "!=" ? `!(${any})` : any})`;
}

// Values travel apart from the query's text, as server-side parameters.
function sessionOn(protocol: pgPromise.IBaseProtocol<unknown>, { watched }: Connection): Session {
  return {
    all: <Row>(text: string, values: readonly Value[] = []) =>
      watched(() => protocol.any<Row>({ text, values: [...values] })),
    script: async (text) => void (await watched(() => protocol.multi(text))),
    async insertMany({ table, columns, onConflict = "" }, rows) {
      const types = Object.values(columns);
      const arrays = types.map((type, index) => `$${index + 1}::${type}[]`);
      const text = `insert into ${table} (${Object.keys(columns)}) select * from unnest(${arrays}) ${onConflict}`;
      await watched(() =>
        protocol.none({ text, values: types.map((_type, index) => rows.map((row) => row[index])) }),
      );
    },
  };
}

type RunSession = <T>(atomic: boolean, work: (session: Session) => Promise<T>) => Promise<T>;

/**
 * Runs work on one connection with our settings in force, and leaves none behind for a pooler's
 * next client.
 */
function sessionsOf(connection: Connection, schema: string): RunSession {
  const { pooled, database } = connection;
  const settings = sql("settings")
    .replaceAll("{scope}", pooled ? "local" : "session")
    .replace("{schema}", () => quoted(schema));
  const configured = new WeakSet<object>();
  return (atomic, work) =>
    withConnection(database, async (connected) => {
      const session = sessionOn(connected, connection);
      const { client } = connected;
      if (!pooled && !configured.has(client)) {
        await session.script(settings);
        configured.add(client);
      }
      if (!atomic && !pooled) {
        return work(session);
      }
      try {
        await session.script(`begin isolation level read committed; ${pooled ? settings : ""}`);
        const result = await work(session);
        await session.script("commit");
        return result;
      } catch (error) {
        await session.script("rollback").catch(() => {});
        throw error;
      }
    }).catch((error: unknown) => Promise.reject(connection.explain(error)));
}

export async function openPostgres(address: PostgresAddress): Promise<Driver> {
  const connection = await connect(address);
  const label = labelOf(address);
  const schema = await findSchema(sessionOn(connection.database, connection), sql, label).catch(
    async (error: unknown) => {
      await connection.close();
      throw error;
    },
  );
  const run = sessionsOf(connection, schema);
  const session: Session = {
    all: (text, values) => run(false, (inside) => inside.all(text, values)),
    script: (text) => run(false, (inside) => inside.script(text)),
    insertMany: (insert, rows) => run(false, (inside) => inside.insertMany(insert, rows)),
  };
  return {
    ...session,
    dialect: "postgres",
    label,
    encrypted: connection.encrypted,
    encoding: connection.encoding,
    sql,
    transaction: (lock, work) =>
      run(true, async (inside) => {
        await inside.all(sql("lock"), [lock]);
        return work(inside);
      }),
    async checkAlone(inside) {
      const now = await findSchema(inside, sql, label);
      if (now !== schema) {
        throw new UnreachableError(
          `Another PC has just made the catalog in the schema ${now} of ${label}.`,
        );
      }
    },
    matchesPattern: (column, pattern) => `${column} ~ ${pattern}`,
    matchesJson: (column, condition, bind) =>
      `${column} @? cast(${bind(jsonPath(condition))} as jsonpath)`,
    rights: async () =>
      (await session.all<Awaited<ReturnType<Driver["rights"]>>>(sql("rights")))[0] ?? {
        can_upload: false,
        can_record: false,
      },
    close: connection.close,
  };
}
