import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../model/errors.ts";
import { openSqlite } from "./sqlite.ts";

export interface Lock {
  /** `forever` removes the lock's file too. That is safe only when what it guarded is gone. */
  release(forever: boolean): void;
}

/**
 * Takes a lock among this PC's processes, or returns undefined if one of them holds it. It is the
 * operating system's lock on an empty SQLite file, so it ends with its process, and no process ID
 * or clock has to be trusted.
 */
export function tryLock(home: string, name: string): Lock | undefined {
  const folder = join(home, "locks");
  mkdirSync(folder, { recursive: true });
  const file = join(folder, name);
  // The short wait outlasts `status`, which takes each lock for an instant to see whether it is
  // free.
  const database = openSqlite(file, { timeout: 100 });
  try {
    database.pragma("journal_mode = memory");
    database.exec("begin exclusive");
  } catch (error) {
    database.close();
    if (codeOf(error) === "SQLITE_BUSY") {
      return undefined;
    }
    if (codeOf(error) !== "SQLITE_NOTADB") {
      throw error;
    }
    rmSync(file);
    return tryLock(home, name);
  }
  return {
    release(forever) {
      database.close();
      try {
        if (forever) {
          rmSync(file, { force: true });
        }
      } catch {
        // Windows keeps a file that another process has open. It is empty, and does no harm.
      }
    },
  };
}
