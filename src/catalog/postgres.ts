import type pgPromise from "pg-promise";
import own from "../../sql/catalog/postgres/queries.sql";
import shared from "../../sql/catalog/queries.sql";
import { namedQueries } from "../journal/sqlite.ts";
import { type Condition, isKeyword, patternOf } from "../model/condition.ts";
import { labelOf, type PostgresAddress } from "./address.ts";
import type { Driver, Session, Value } from "./driver.ts";
import { type Connection, connect } from "./postgres-connection.ts";

const sql = namedQueries(`${shared}\n${own}`.replaceAll("{bytewise}", 'collate "C"'));

/** The condition as an SQL/JSON path. Keys and values go in as JSON strings, so they cannot end the path early. */
function jsonPath(condition: Condition): string {
  const { path, operator, text, number } = condition;
  const pattern = patternOf(condition);
  const quoted = JSON.stringify(text);
  const target = `$${path.map((key) => `.${JSON.stringify(key)}`).join("")}`;
  if (operator !== "~" && operator !== "=" && operator !== "!=") {
    return `${target} ? (${number === undefined ? `@ ${operator} ${quoted}` : `@.double() ${operator} ${number}`})`;
  }
  const tests = [
    { type: "string", test: pattern === undefined ? `@ == ${quoted}` : `@ like_regex ${JSON.stringify(pattern)}` },
  ];
  if (operator !== "~" && number !== undefined) tests.push({ type: "number", test: `@ == ${number}` });
  if (operator !== "~" && isKeyword(text))
    tests.push({ type: text === "null" ? "null" : "boolean", test: `@ == ${text}` });
  // Comparing across types is "unknown", and stays so under a negation, unless the type is tested first.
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
      await watched(() => protocol.none({ text, values: types.map((_type, index) => rows.map((row) => row[index])) }));
    },
  };
}

export async function openPostgres(address: PostgresAddress): Promise<Driver> {
  const connection = await connect(address);
  const session = sessionOn(connection.database, connection);
  return {
    ...session,
    dialect: "postgres",
    label: labelOf(address),
    sql,
    transaction: (lock, work) =>
      connection.database
        .task(async (task) => {
          const inside = sessionOn(task, connection);
          await inside.script("begin isolation level read committed");
          try {
            await inside.all(sql("lock"), [lock]);
            const result = await work(inside);
            await inside.script("commit");
            return result;
          } catch (error) {
            await inside.script("rollback").catch(() => {});
            throw error;
          }
        })
        .catch((error: unknown) => Promise.reject(connection.explain(error))),
    matchesPattern: (column, pattern) => `${column} ~ ${pattern}`,
    matchesJson: (column, condition, bind) => `${column} @? cast(${bind(jsonPath(condition))} as jsonpath)`,
    rights: async () =>
      (await session.all<Awaited<ReturnType<Driver["rights"]>>>(sql("rights")))[0] ?? {
        can_upload: false,
        can_record: false,
      },
    close: connection.close,
  };
}
