// One look at each file of a tree, without opening any and without following a link.

import { lstatSync } from "node:fs";
import { join, sep } from "node:path";
import { OUR_FOLDER } from "../../model/dataset.ts";
import { causeOf } from "../../model/errors.ts";
import { globMatcher } from "../../model/glob.ts";
import { isAtOrBelow, pathKey } from "../../model/placement.ts";
import { isSystemJunk } from "../../sources/originals/items.ts";
import type { Stamp } from "../../sources/stamp.ts";
import { IDENTITY_KEY } from "../../stores/identity.ts";
import type { FolderEntry } from "../../system/raw-names.ts";
import { osPath, pathExists, readFolder, realPath } from "../../system/raw-names.ts";

export const NOTE_NAME = "framevault-archived.txt";
/** `free` gives a file this ending just before it deletes it. */
export const DOOMED_ENDING = ".framevault-freeing";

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
  doomed: string[];
  unreadable: Skipped[];
}

export interface WalkOptions {
  exclude: readonly string[];
  /** Why each of these real paths is left alone, by its key. */
  guarded: ReadonlyMap<string, string>;
  signal: AbortSignal;
}

/** imagingDB's stores have no identity file. */
export function isStore(folder: string, entries: readonly FolderEntry[]): boolean {
  const hasDatasets = (top: string): boolean =>
    readFolder(join(folder, top)).some(({ name }) => /-\d{4}(-\d\d){5}-\d{4}$/.test(name));
  return entries.some(
    ({ name, type }) =>
      (name === OUR_FOLDER && pathExists(join(folder, IDENTITY_KEY))) ||
      ((name === "raw_frames" || name === "raw_files") && type.isDirectory() && hasDatasets(name)),
  );
}

export function lookAt(path: string): TreeFile | undefined {
  const stats = lstatSync(osPath(path), { throwIfNoEntry: false });
  return stats?.isFile()
    ? { path, size: stats.size, mtimeMs: stats.mtimeMs, ctimeMs: stats.ctimeMs, ino: stats.ino }
    : undefined;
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
    doomed: [],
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

  function visitEntry(path: string, { name, type }: FolderEntry): void {
    const guard = off.size > 0 ? off.get(pathKey(path)) : undefined;
    if (guard) {
      tree.skipped.push({ path, reason: guard });
    } else if (type.isFile() && name.endsWith(DOOMED_ENDING)) {
      tree.doomed.push(path);
    } else if ((name === NOTE_NAME && !type.isDirectory()) || OUR_DRAFT.test(name)) {
      tree.ours.push(path);
    } else if (matchers.length > 0 && isExcluded(path)) {
      tree.excluded.push(path);
    } else if (type.isDirectory()) {
      if (SYSTEM_FOLDER.test(name)) {
        tree.skipped.push({ path, reason: "it is the system's own folder" });
      } else {
        pending.push(path);
      }
    } else if (!type.isFile()) {
      const reason = type.isSymbolicLink() ? "it is a link" : "it is neither a file nor a folder";
      tree.skipped.push({ path, reason });
    } else if (!isSystemJunk(name)) {
      const file = lookAt(path);
      if (file) {
        tree.files.push(file);
      }
    }
  }

  function visit(folder: string): void {
    const entries = readFolder(folder);
    if (isStore(folder, entries)) {
      tree.skipped.push({ path: folder, reason: "it is a store" });
      return;
    }
    if (entries.length === 0) {
      tree.emptyFolders.push(folder);
    }
    const prefix = below(folder);
    for (const entry of entries) {
      try {
        visitEntry(prefix + entry.name, entry);
      } catch (error) {
        tree.unreadable.push({ path: prefix + entry.name, reason: causeOf(error) });
      }
    }
  }

  for (let breathAt = 0; pending.length > 0; ) {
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
