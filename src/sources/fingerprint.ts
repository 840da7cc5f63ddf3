// Telling whether a source is still what it was, without reading it.
import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import type { Source } from "../model/source.ts";
import { type FileTree, listFiles, unreadable } from "./file-tree.ts";
import { tiffsIn } from "./tiff/names.ts";

export interface Stamp {
  size: number;
  mtimeMs: number;
  /** Catches a rewrite by a program that puts the modification time back. */
  ctimeMs: number;
}

export function stampOf(path: string): Stamp {
  try {
    const { size, mtimeMs, ctimeMs } = statSync(path);
    return { size, mtimeMs, ctimeMs };
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

/** Covers how the source is read, which TIFFs it has, and the state of every file that was read. */
export function fingerprint(
  source: Source,
  tree: FileTree,
  stamps: Iterable<readonly [string, Stamp]>,
): string {
  const { path, asFile, format, nameParser, schema, positions, axes, pattern, salvage } = source;
  const options = [path, !!asFile, format, nameParser, schema, positions, axes, pattern, !!salvage];
  const hash = createHash("sha256").update(JSON.stringify(options));
  for (const tiff of tiffsIn(tree)) {
    hash.update(`${tiff}\0`);
  }
  for (const [file, { size, mtimeMs, ctimeMs }] of stamps) {
    hash.update(`${file}\0${size} ${mtimeMs} ${ctimeMs}\0`);
  }
  return hash.digest("hex");
}

/** The fingerprint as it is now, and when the newest of the files was written. */
export function currentState(
  source: Source,
  files: readonly string[],
): { fingerprint: string; newestMs: number } {
  const found = listFiles(source.path);
  let newestMs = 0;
  function* stamps(): Generator<[string, Stamp]> {
    for (const file of files) {
      const stamp = statSync(file, { throwIfNoEntry: false }) ?? {
        size: -1,
        mtimeMs: 0,
        ctimeMs: 0,
      };
      newestMs = Math.max(newestMs, stamp.mtimeMs);
      yield [file, stamp];
    }
  }
  return { fingerprint: fingerprint(source, found, stamps()), newestMs };
}
