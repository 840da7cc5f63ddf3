// One look at each file of a tree, without opening any and without following a link.

import type { Stats } from "node:fs";
import { join, sep } from "node:path";
import { OUR_FOLDER } from "../model/dataset.ts";
import { causeOf } from "../model/errors.ts";
import { globMatcher } from "../model/glob.ts";
import { isAtOrBelow, pathKey } from "../model/source-record.ts";
import { isSystemJunk } from "../sources/originals/items.ts";
import type { Stamp } from "../sources/stamp.ts";
import { IDENTITY_KEY } from "../stores/identity.ts";
import { lstatIfThere, pathExists, readNames, realPath, statIfThere } from "../system/raw-names.ts";

export const NOTE_NAME = "framevault-archived.txt";
/** `free` gives a file this ending just before it deletes it. */
export const PENDING_DELETE_ENDING = ".framevault-freeing";

const OUR_DRAFT = /^\.framevault-[\da-f-]+\.(part|tmp)$/;
const SYSTEM_FOLDER =
  /^(\$RECYCLE\.BIN|System Volume Information|lost\+found|\.Trash(es|-\d+)?|@eaDir|\.snapshots?|\.zfs)$/i;
const FILES_BETWEEN_BREATHS = 20_000;

export interface TreeFile extends Stamp {
  path: string;
  ino: number;
}

export interface Skipped {
  path: string;
  reason: string;
}

export interface Tree {
  root: string;
  files: TreeFile[];
  emptyFolders: string[];
  skipped: Skipped[];
  /** What `exclude` has matched. */
  excluded: string[];
  /** Our notes and drafts. */
  ours: string[];
  /** Files that a `free` was about to delete when it was killed. */
  pendingDelete: string[];
  unreadable: Skipped[];
}

export interface WalkOptions {
  exclude: readonly string[];
  /** Why each of these real paths is left alone, by its key. */
  guarded: ReadonlyMap<string, string>;
  signal: AbortSignal;
}

/** imagingDB's stores have no identity file. */
export function isStore(folder: string, names: readonly string[]): boolean {
  const hasDatasets = (top: string): boolean =>
    statIfThere(join(folder, top))?.isDirectory() === true &&
    readNames(join(folder, top)).some((name) => /-\d{4}(-\d\d){5}-\d{4}$/.test(name));
  return names.some(
    (name) =>
      (name === OUR_FOLDER && pathExists(join(folder, IDENTITY_KEY))) ||
      ((name === "raw_frames" || name === "raw_files") && hasDatasets(name)),
  );
}

export function lookAt(path: string): TreeFile | undefined {
  const stats = lstatIfThere(path);
  return stats?.isFile() ? treeFile(path, stats) : undefined;
}

function treeFile(path: string, { size, mtimeMs, ctimeMs, ino }: Stats): TreeFile {
  return { path, size, mtimeMs, ctimeMs, ino };
}

function below(folder: string): string {
  return folder.endsWith(sep) ? folder : folder + sep;
}

export async function walk(root: string, { exclude, guarded, signal }: WalkOptions): Promise<Tree> {
  const tree: Tree = {
    root,
    files: [],
    emptyFolders: [],
    skipped: [],
    excluded: [],
    ours: [],
    pendingDelete: [],
    unreadable: [],
  };
  const isWindows = process.platform === "win32";
  const matchers = exclude.map((glob) =>
    globMatcher(isWindows ? glob.replaceAll("\\", "/") : glob, { nocase: isWindows }),
  );
  const isExcluded = (path: string): boolean =>
    matchers.some((matches) => matches(path.slice(below(root).length).replaceAll(sep, "/")));
  // No link is followed, so a real path differs only in its root.
  const realRoot = pathKey(realPath(root));
  const off = new Map(
    [...guarded]
      .filter(([key]) => isAtOrBelow(key, realRoot))
      .map(([key, reason]) => [pathKey(root) + key.slice(realRoot.length), reason]),
  );
  const pending = [root];

  function visitEntry(path: string, name: string): void {
    const guard = off.size > 0 ? off.get(pathKey(path)) : undefined;
    const isUnwanted = matchers.length > 0 && isExcluded(path);
    let stats: Stats | undefined;
    try {
      stats = guard ? undefined : lstatIfThere(path);
    } catch (error) {
      // Windows lets nobody look at its own folders, or at a page file.
      if (!isUnwanted && !SYSTEM_FOLDER.test(name)) {
        throw error;
      }
    }
    if (guard) {
      tree.skipped.push({ path, reason: guard });
    } else if (stats?.isFile() && name.endsWith(PENDING_DELETE_ENDING)) {
      tree.pendingDelete.push(path);
    } else if ((name === NOTE_NAME && !stats?.isDirectory()) || OUR_DRAFT.test(name)) {
      tree.ours.push(path);
    } else if (isUnwanted) {
      tree.excluded.push(path);
    } else if (stats?.isFile()) {
      if (!isSystemJunk(name)) {
        tree.files.push(treeFile(path, stats));
      }
    } else if (SYSTEM_FOLDER.test(name)) {
      tree.skipped.push({ path, reason: "it is the system's own folder" });
    } else if (stats?.isDirectory()) {
      pending.push(path);
    } else if (stats) {
      const reason = stats.isSymbolicLink() ? "it is a link" : "it is neither a file nor a folder";
      tree.skipped.push({ path, reason });
    }
  }

  function visit(folder: string): void {
    const names = readNames(folder);
    if (isStore(folder, names)) {
      tree.skipped.push({ path: folder, reason: "it is a store" });
      return;
    }
    if (names.length === 0) {
      tree.emptyFolders.push(folder);
    }
    const prefix = below(folder);
    for (const name of names) {
      try {
        visitEntry(prefix + name, name);
      } catch (error) {
        tree.unreadable.push({ path: prefix + name, reason: causeOf(error) });
      }
    }
  }

  for (let breathAt = 0; pending.length > 0;) {
    const folder = pending.pop() as string;
    try {
      visit(folder);
    } catch (error) {
      tree.unreadable.push({ path: folder, reason: causeOf(error) });
    }
    if (tree.files.length >= breathAt) {
      breathAt = tree.files.length + FILES_BETWEEN_BREATHS;
      await new Promise(setImmediate);
      signal.throwIfAborted();
    }
  }
  return tree;
}
