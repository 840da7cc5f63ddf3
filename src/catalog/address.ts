// Where a PostgreSQL server is, from imagingDB's login file or from a URL.
import { dirname, resolve } from "node:path";
import { readJsonObject } from "../formats/json.ts";
import { InputError } from "../model/errors.ts";
import { nearest, suggest } from "../text/words.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
const TLS_FILES = ["sslrootcert", "sslcert", "sslkey"] as const;
const TLS_KEYS = ["sslmode", ...TLS_FILES];
const LOGIN_KEYS = ["drivername", "username", "password", "host", "port", "dbname", ...TLS_KEYS];

/** The TLS options mean what they do in libpq. */
export interface PostgresAddress {
  host: string;
  port: number;
  database: string;
  user: string;
  password?: string;
  sslmode: (typeof SSL_MODES)[number];
  sslrootcert?: string;
  sslcert?: string;
  sslkey?: string;
}

export function labelOf({ user, host, port, database }: PostgresAddress): string {
  return `postgres://${user}@${host}:${port}/${database}`;
}

export function isUrl(text: string): boolean {
  return /^[a-z][\w+]+:\/\//i.test(text);
}

/** Works on text that does not parse as a URL too, since that is when it ends up in a message. */
export function maskPassword(text: string): string {
  return text
    .replace(/(:\/\/[^:/@\s]*:).*@/g, "$1***@")
    .replace(/([?&]password=)[^&\s]*/gi, "$1***");
}

function build(
  fields: Record<string, string | undefined>,
  where: string,
  folder: string,
): PostgresAddress {
  const { drivername = "postgres", host, dbname, username, password, port = "5432" } = fields;
  if (!/^postgres(ql)?(\+\w+)?$/i.test(drivername)) {
    throw new InputError(`${where}: the driver must be postgres or postgresql, not ${drivername}.`);
  }
  if (!host || !dbname || !username) {
    throw new InputError(`${where} lacks ${host ? (dbname ? "username" : "dbname") : "host"}.`);
  }
  if (!/^\d+$/.test(port) || Number(port) < 1 || Number(port) > 65535) {
    throw new InputError(`${where}: the port must be a number from 1 to 65535.`);
  }
  const mode = (fields.sslmode || process.env.PGSSLMODE || "prefer").toLowerCase();
  const sslmode = SSL_MODES.find((known) => known === mode);
  if (!sslmode) {
    throw new InputError(`${where}: there is no sslmode ${mode}. ${suggest(mode, SSL_MODES)}`);
  }
  const address: PostgresAddress = {
    host,
    port: Number(port),
    database: dbname,
    user: username,
    password: password || undefined,
    sslmode,
  };
  for (const name of TLS_FILES) {
    const given = fields[name];
    const inherited = process.env[`PG${name.toUpperCase()}`];
    address[name] = given && given !== "system" ? resolve(folder, given) : given || inherited;
  }
  // Anybody can get a certificate from the system's authorities, so only the host's name proves
  // anything.
  if (address.sslrootcert === "system") {
    address.sslmode = "verify-full";
  }
  return address;
}

export function readLogin(path: string, warn: (message: string) => void): PostgresAddress {
  const fields: Record<string, string> = {};
  // No warning about the encoding, since that would quote the file.
  for (const [spelled, value] of Object.entries(readJsonObject(path))) {
    const key = spelled.trim().toLowerCase();
    const meant = LOGIN_KEYS.includes(key) ? undefined : nearest(key, LOGIN_KEYS);
    if (meant) {
      throw new InputError(`${path} has the unknown key ${spelled}. Did you mean ${meant}?`);
    }
    if (!LOGIN_KEYS.includes(key)) {
      warn(`${path}: the key ${spelled} is ignored.`);
    } else if (value !== null) {
      fields[key] = key === "password" ? String(value) : String(value).trim();
    }
  }
  return build(fields, path, dirname(path));
}

export function parseUrl(text: string): PostgresAddress {
  let fields: Record<string, string | undefined>;
  try {
    const url = new URL(text);
    // A raw / ? or # in a password would shift the rest of it into fields that messages show.
    if (`${url.pathname}${url.hash}`.includes("@") || (!url.username && url.search.includes("@"))) {
      throw new URIError();
    }
    const [username, password, host, dbname] = [
      url.username,
      url.password,
      url.hostname,
      url.pathname.slice(1),
    ].map(decodeURIComponent);
    const given = {
      drivername: url.protocol.slice(0, -1),
      username: username || process.env.PGUSER,
      password,
      dbname,
    };
    fields = { ...given, host: host?.replace(/^\[|\]$/g, ""), port: url.port || undefined };
    for (const [key, value] of url.searchParams) {
      const known = [...TLS_KEYS, "password", "host"];
      if (!known.includes(key)) {
        throw new InputError(
          `The catalog's URL has the unknown option ${key}. ${suggest(key, known)}`,
        );
      }
      fields[key] = value;
    }
  } catch (error) {
    if (error instanceof InputError) {
      throw error;
    }
    throw new InputError(
      "The catalog's URL is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE. Percent-encode / ? # % in the password.",
    );
  }
  return build(fields, "The catalog's URL", process.cwd());
}

/** A URL that leads to the same database from any folder, without the password. */
export function publicUrl(address: PostgresAddress): string {
  const options = new URLSearchParams({ sslmode: address.sslmode });
  for (const name of TLS_FILES) {
    if (address[name]) {
      options.set(name, address[name]);
    }
  }
  const host = address.host.includes(":") ? `[${address.host}]` : encodeURIComponent(address.host);
  return `postgres://${encodeURIComponent(address.user)}@${host}:${address.port}/${encodeURIComponent(address.database)}?${options}`;
}
