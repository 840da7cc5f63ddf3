// Connecting to PostgreSQL over links that fail: TLS as libpq does it, errors by cause, and a watch
// for dead connections.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { Socket } from "node:net";
import tls, { type ConnectionOptions } from "node:tls";
import pgPromise from "pg-promise";
import own from "../../sql/catalog/postgres/queries.sql";
import {
  causeOf,
  codeOf,
  InputError,
  messageOf,
  UnreachableError,
  VaultError,
} from "../model/errors.ts";
import { pick } from "../model/pick.ts";
import { namedQueries } from "../system/sqlite.ts";
import { labelOf, type PostgresAddress } from "./address.ts";

const sql = namedQueries(own);
const CONNECT_MS = 5000;
const SILENCE_MS = 8000;
const IDLE_ANSWERS = 3;

const keepText = (text: string): string => text;
/** By type OID: bigint, json, timestamp, timestamptz, jsonb. */
const PARSERS: Readonly<Record<number, (text: string) => unknown>> = {
  20: Number,
  114: keepText,
  1114: keepText,
  1184: (text) => new Date(text).toISOString(),
  3802: keepText,
};

const pgp = pgPromise({ noWarnings: true });

export type Database = pgPromise.IDatabase<unknown>;

export interface Connection {
  database: Database;
  /** Between this PC and whatever answers it, which may be a pooler. */
  encrypted: boolean;
  /** A pooler such as PgBouncer stands in between, and shares the server's sessions out. */
  pooled: boolean;
  encoding: string;
  /** Runs a query, cuts the connection if the server stops answering, and explains a failure. */
  watched<T>(query: () => Promise<T>): Promise<T>;
  explain(error: unknown): unknown;
  close(): Promise<void>;
}

/** Node's own list, and the operating system's where this Node can read it. */
function systemRoots(): string[] | undefined {
  return (
    tls.getCACertificates && [
      ...tls.getCACertificates("default"),
      ...tls.getCACertificates("system"),
    ]
  );
}

export type Connected = Awaited<ReturnType<Database["connect"]>>;

/** Lends one of the pool's connections. */
export async function withConnection<T>(
  database: Database,
  use: (connected: Connected) => Promise<T>,
): Promise<T> {
  const connected = await database.connect();
  try {
    return await use(connected);
  } finally {
    await connected.done();
  }
}

function tlsOptions(address: PostgresAddress): ConnectionOptions {
  const read = (path: string | undefined): Buffer | undefined => {
    try {
      return path && path !== "system" ? readFileSync(path) : undefined;
    } catch (cause) {
      throw new InputError(`Cannot read the TLS file ${path}: ${causeOf(cause)}.`, { cause });
    }
  };
  const { sslmode, sslrootcert, host } = address;
  return {
    ca: sslrootcert === "system" ? systemRoots() : read(sslrootcert),
    cert: read(address.sslcert),
    key: read(address.sslkey),
    host,
    rejectUnauthorized:
      sslmode.startsWith("verify") || (sslmode === "require" && sslrootcert !== undefined),
    ...(sslmode === "verify-full" ? {} : { checkServerIdentity: () => undefined }),
  };
}

function explain(error: unknown, label: string): unknown {
  const code = codeOf(error);
  const message = messageOf(error);
  if (error instanceof VaultError) {
    return error;
  }
  const final = (why: string): VaultError =>
    new VaultError(`Cannot use the catalog ${label}: ${why}.`, { cause: error });
  // PgBouncer gives all its own errors this one code.
  const ofPooler = code === "08P01" ? message : "";
  if (code === "28P01" || /authentication failed|no such user/i.test(ofPooler)) {
    return final("the password is wrong, or the user is unknown");
  }
  if (
    /no such database|does not exist|login rejected|not allowed|(SSL|TLS) required|unsupported startup/i.test(
      ofPooler,
    )
  ) {
    return final(message);
  }
  if (/password must be a/.test(message)) {
    return final("it asks for a password; give one in the login file, the URL or PGPASSWORD");
  }
  if (code === "53100") {
    return final("the database server's disk is full");
  }
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code)) {
    return final(`its TLS certificate is not trusted (${message}); check sslrootcert`);
  }
  if (/does not support SSL/.test(message)) {
    return final("sslmode asks for TLS, and the server has none");
  }
  const passing =
    /^(08|57P0|53300|40001|40P01|25P03|E[A-Z_]{4,}$)/.test(code) ||
    /onnection|timeout|not queryable/.test(code ? "" : message);
  if (passing) {
    const why = /timeout/.test(message) && !code ? "it does not answer" : causeOf(error);
    return new UnreachableError(
      `The catalog ${label} is out of reach: ${why.replace(/^Connection/, "the connection")}.`,
      { cause: error },
    );
  }
  return /^[\dA-Z]{5}$/.test(code) ? final(message) : error;
}

function pool(
  address: PostgresAddress,
  ssl: ConnectionOptions | false,
  name: string,
): { database: Database; cut(): void } {
  const sockets = new Set<Socket>();
  const options = {
    ...pick(address, ["host", "port", "database", "user", "password"]),
    ssl,
    application_name: name,
    max: 4,
    connectionTimeoutMillis: CONNECT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    allowExitOnIdle: true,
    types: { getTypeParser: (oid: number) => PARSERS[oid] ?? pgp.pg.types.getTypeParser(oid) },
    stream() {
      const socket = new Socket();
      sockets.add(socket);
      return socket.on("close", () => sockets.delete(socket));
    },
  };
  return {
    database: pgp(options as unknown as Parameters<typeof pgp>[0]),
    cut() {
      for (const socket of sockets) {
        socket.destroy(new Error("timeout"));
      }
    },
  };
}

export async function connect(address: PostgresAddress): Promise<Connection> {
  const label = labelOf(address);
  const name = `framevault ${randomUUID().slice(0, 8)}`;
  let ssl = address.sslmode !== "disable" && !address.host.startsWith("/") && tlsOptions(address);
  let main = pool(address, ssl, name);

  /** A slow query and a dead link are both silent. A second connection can tell them apart. */
  async function ask(): Promise<"busy" | "idle" | "gone"> {
    const probe = pool(address, ssl, "framevault probe");
    const timer = setTimeout(probe.cut, CONNECT_MS + 1000);
    try {
      return (await probe.database.one({ text: sql("busy"), values: [name] })).busy > 0
        ? "busy"
        : "idle";
    } catch (error) {
      return /^[\d]{2}[\dA-Z]{3}$/.test(codeOf(error)) ? "busy" : "gone";
    } finally {
      clearTimeout(timer);
      void probe.database.$pool.end();
    }
  }

  async function watched<T>(query: () => Promise<T>): Promise<T> {
    let waiting = true;
    let idle = 0;
    const timer = setInterval(async () => {
      const answer = await ask();
      idle = answer === "idle" ? idle + 1 : 0;
      if (waiting && (answer === "gone" || idle >= IDLE_ANSWERS)) {
        main.cut();
      }
    }, SILENCE_MS);
    try {
      return await query();
    } catch (error) {
      throw explain(error, label);
    } finally {
      waiting = false;
      clearInterval(timer);
    }
  }

  const greet = (): Promise<Pick<Connection, "pooled" | "encoding">> =>
    withConnection(main.database, async (connected) => {
      const { processID } = connected.client;
      const { pid, encoding } = await connected.one(sql("greeting"));
      // A pooler makes up the process ID that it announces.
      return { encoding, pooled: pid !== processID };
    });
  const server = await watched(async () => {
    try {
      return await greet();
    } catch (error) {
      const plainMayWork =
        /does not support SSL/.test(messageOf(error)) || codeOf(error) === "28000";
      if (!ssl || !plainMayWork || !["allow", "prefer"].includes(address.sslmode)) {
        throw error;
      }
      ssl = false;
      main = pool(address, ssl, name);
      return await greet();
    }
  });
  return {
    ...server,
    encrypted: ssl !== false,
    database: main.database,
    watched,
    explain: (error) => explain(error, label),
    async close() {
      const timer = setTimeout(main.cut, 1000);
      await main.database.$pool.end();
      clearTimeout(timer);
    },
  };
}
