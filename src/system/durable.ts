// Writing local files so that a crash leaves each one whole or absent.

import { randomUUID } from "node:crypto";
import { fchmod } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { isMainThread } from "node:worker_threads";
import { codeOf } from "../model/errors.ts";
import { FileWriter } from "./file-writer.ts";
import { osPath } from "./raw-names.ts";

const TEMPORARY = /^\.framevault-[\da-f-]{36}\.tmp$/;

// A worker may not ask for it.
const UMASK = isMainThread ? process.umask() : 0o777;

export function isMasked(mode: number): boolean {
  return (mode & UMASK) !== 0;
}

export function temporaryIn(folder: string): string {
  return join(folder, `.framevault-${randomUUID()}.tmp`);
}

export function isTemporary(name: string): boolean {
  return TEMPORARY.test(name);
}

/**
 * Opens, writes each piece from `position` on, syncs and closes. A `mode` holds whatever the umask
 * is.
 */
export async function writeSynced(
  path: string,
  flags: string | number,
  pieces: Content,
  position = 0,
  mode?: number,
): Promise<void> {
  const file = await FileWriter.open(osPath(path), flags, position, mode);
  try {
    // Many shares have no permissions to set.
    if (mode !== undefined && isMasked(mode)) {
      await promisify(fchmod)(file.fd, mode).catch(() => {});
    }
    for await (const piece of pieces) {
      await file.write(piece);
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

export type Content = Iterable<Buffer> | AsyncIterable<Buffer>;

/** Writes under a temporary name in `folder`, and lets `publish` give the file its real one. */
export async function viaTemporary<T>(
  folder: string,
  content: Content,
  publish: (temporary: string) => Promise<T>,
  mode?: number,
): Promise<T> {
  const temporary = temporaryIn(folder);
  try {
    await writeSynced(temporary, "wx", content, 0, mode);
    return await publish(temporary);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw error;
  }
}

export function writeWhole(path: string, content: Content, mode?: number): Promise<void> {
  return viaTemporary(
    dirname(path),
    content,
    (temporary) => renamePatiently(temporary, path),
    mode,
  );
}

/**
 * On Windows a virus scanner or the indexer holds a new file for a moment, and the rename is
 * refused meanwhile.
 */
export async function renamePatiently(from: string, to: string): Promise<void> {
  for (let pause = 10; ; pause *= 2) {
    try {
      return await rename(osPath(from), osPath(to));
    } catch (error) {
      const held =
        codeOf(error) === "EBUSY" ||
        (process.platform === "win32" && ["EPERM", "EACCES"].includes(codeOf(error)));
      if (!held || pause > 6000) {
        throw error;
      }
      await sleep(pause);
    }
  }
}

/**
 * Makes the names in a folder durable. Windows and some shares have no such call, and journal the
 * rename themselves.
 */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") {
    return;
  }
  await writeSynced(path, "r", []).catch((error: unknown) => {
    if (!["EINVAL", "ENOTSUP", "ENOSYS", "EACCES"].includes(codeOf(error))) {
      throw error;
    }
  });
}

/** Turns "there is no such file" into undefined. */
export function ifAbsent(error: unknown): undefined {
  if (["ENOENT", "ENOTDIR", "EISDIR"].includes(codeOf(error))) {
    return undefined;
  }
  throw error;
}
