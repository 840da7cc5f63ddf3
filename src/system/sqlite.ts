// What the journal, the locks and the embedded catalog share of SQLite.

import { assetFolder, readAsset } from "framevault:build";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join, toNamespacedPath } from "node:path";
import { isSea } from "node:sea";
import Database from "better-sqlite3";
import { sha256 } from "./checksum.ts";
import { cacheFolder } from "./user-folders.ts";

export type Sqlite = Database.Database;

let addon: object | undefined;

/**
 * The single executable holds the addon in itself, and a system can only load one from a real file.
 */
function addonPath(): string {
  if (!isSea()) {
    return join(assetFolder, "sqlite.node");
  }
  const bytes = readAsset("sqlite.node");
  const path = join(cacheFolder(), `sqlite-${sha256(bytes).slice(0, 16)}.node`);
  if (existsSync(path) && bytes.equals(readFileSync(path))) {
    return path;
  }
  mkdirSync(cacheFolder(), { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, bytes);
  try {
    renameSync(`${path}.${process.pid}`, path);
  } catch {
    // Windows refuses to replace the file while another process has it loaded.
    return `${path}.${process.pid}`;
  }
  return path;
}

export function openSqlite(file: string, options: Database.Options): Sqlite {
  if (!addon) {
    const module = { exports: {} };
    process.dlopen(module, toNamespacedPath(addonPath()));
    addon = module.exports;
  }
  // The option takes a loaded addon as well as the path that its type names.
  const database = new Database(file, { ...options, nativeBinding: addon as unknown as string });
  // On macOS a plain fsync leaves the data in the drive's own cache.
  if (process.platform === "darwin") {
    database.pragma("fullfsync = on");
  }
  return database;
}

export type Value = string | number | boolean | null;

/** Binds a list to the placeholders $1, $2 and so on. */
export function numbered(values: readonly Value[]): Record<number, string | number | null> {
  const named: Record<number, string | number | null> = {};
  values.forEach((value, index) => {
    named[index + 1] = typeof value === "boolean" ? Number(value) : value;
  });
  return named;
}

/** Splits a file of queries at its `-- name:` lines. */
export function namedQueries(file: string): (name: string) => string {
  const queries = new Map(
    file
      .split(/^-- name: /m)
      .map((block) => [/^\w*/.exec(block)?.[0], block.replace(/^\w*/, "").trim()]),
  );
  return (name) => {
    const query = queries.get(name);
    if (!query) {
      throw new Error(`There is no query called ${name}.`);
    }
    return query;
  };
}
