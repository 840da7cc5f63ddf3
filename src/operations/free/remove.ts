// Deleting files that have just been proved. This is the only code that deletes a user's file.
//
// Each file first gets another name. Windows refuses that for a file that a program has open, and a
// program that opens the old name afterwards makes a new file. Only when all of them have their new
// names and are still what was compared are they deleted. Until then they can be put back.

import { constants } from "node:fs";
import { lstat, open, rmdir, unlink } from "node:fs/promises";
import { EOL, hostname } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import type { Tree, TreeFile } from "../../disk/walk.ts";
import { lookAt, NOTE_NAME, PENDING_DELETE_ENDING } from "../../disk/walk.ts";
import { codeOf, VaultError } from "../../model/errors.ts";
import { pathKey } from "../../model/source-record.ts";
import { localClockTime } from "../../model/time.ts";
import { isInside } from "../../sources/file-tree.ts";
import { isSystemJunk } from "../../sources/originals/items.ts";
import { isSameStamp } from "../../sources/stamp.ts";
import { ifAbsent, renamePatiently } from "../../system/durable.ts";
import {
  nameBytes,
  osPath,
  pathExists,
  readFolder,
  readPath,
  realPath,
} from "../../system/raw-names.ts";
import type { Candidate } from "./candidates.ts";

const LARGEST_NOTE_BYTES = 4000;

export class ChangedError extends Error {}

function pendingDeleteName(path: string): string {
  return path + PENDING_DELETE_ENDING;
}

async function isTaken(path: string): Promise<boolean> {
  return (await lstat(osPath(path)).catch(ifAbsent)) !== undefined;
}

/** Gives files their names back. Those whose name is taken meanwhile stay as they are, and are returned. */
export async function putBack(pendingDelete: readonly string[]): Promise<string[]> {
  const stuck: string[] = [];
  for (const path of pendingDelete) {
    const own = path.slice(0, -PENDING_DELETE_ENDING.length);
    if (await isTaken(own)) {
      stuck.push(path);
    } else {
      await renamePatiently(path, own).catch(() => stuck.push(path));
    }
  }
  return stuck;
}

function checkUnchanged(root: string, files: readonly TreeFile[]): void {
  const realRoot = realPath(root);
  for (const folder of new Set(files.map(({ path }) => dirname(path)))) {
    if (
      !pathExists(folder) ||
      pathKey(realPath(folder)) !== pathKey(join(realRoot, relative(root, folder)))
    ) {
      throw new ChangedError(`${folder} has been moved or replaced since it was compared`);
    }
  }
  for (const file of files) {
    checkSame(file, lookAt(file.path));
  }
}

function checkSame(compared: TreeFile, now: TreeFile | undefined): void {
  if (!now || !isSameStamp(compared, now) || now.ino !== compared.ino) {
    throw new ChangedError(`${compared.path} has changed since it was compared`);
  }
}

/** A file that has appeared in one of an acquisition's folders may be its next time point. */
function checkNothingNew(
  tree: Tree,
  { path, whole, files }: Candidate,
  known: ReadonlySet<string>,
): void {
  if (!whole || path === files[0]?.path) {
    return;
  }
  for (const folder of new Set([path, ...files.map((file) => dirname(file.path))])) {
    const entries = isInside(folder, tree.root) ? readFolder(folder) : [];
    const added = entries.find(
      ({ name }) =>
        !known.has(join(folder, name)) &&
        !isSystemJunk(name) &&
        name !== NOTE_NAME &&
        !name.endsWith(PENDING_DELETE_ENDING),
    );
    if (added) {
      throw new ChangedError(`${join(folder, added.name)} has appeared since it was compared`);
    }
  }
}

function noteFolder(root: string, { path, files }: Candidate): string {
  const folder = path === files[0]?.path ? dirname(path) : path;
  return isInside(folder, root) ? folder : root;
}

/** It only ever adds to the note, which somebody may have written in. */
async function leaveNote(folder: string, { path, dataset }: Candidate): Promise<void> {
  const note = join(folder, NOTE_NAME);
  const there = await lstat(osPath(note)).catch(ifAbsent);
  if (there && (!there.isFile() || there.nlink > 1)) {
    throw new VaultError(`${note} is in the way of the note that says how to get the data back`);
  }
  const introduction = [
    "Files of this folder have been moved into the framevault archive. To get them all back, run:",
    "",
    `    framevault restore --source "${folder}" --host ${hostname()} --to FOLDER`,
    "",
    "These were among them. `framevault restore ID --to FOLDER` gets one back.",
    "",
  ];
  const line = `${localClockTime(Date.now()).slice(0, 10)}  ${dataset}  ${basename(path)}`;
  const lines = there?.size ? [line] : [...introduction, line];
  if ((there?.size ?? 0) > LARGEST_NOTE_BYTES || (there && readPath(note).includes(line))) {
    return;
  }
  const file = await open(
    osPath(note),
    constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NOFOLLOW,
  );
  try {
    await file.writeFile(nameBytes(lines.map((text) => text + EOL).join("")));
    await file.sync();
  } finally {
    await file.close();
  }
}

/** The folders inside an acquisition's own, which keeps the note. */
async function removeEmptied(
  top: string,
  { whole, path, files }: Candidate,
  emptyFolders: readonly string[],
): Promise<void> {
  const inner = whole && path === top ? emptyFolders.filter((folder) => isInside(folder, top)) : [];
  const folders = new Set([...inner, ...files.map((file) => dirname(file.path))]);
  for (const first of [...folders].sort((a, b) => b.length - a.length)) {
    for (let folder = first; folder !== top && isInside(folder, top); folder = dirname(folder)) {
      await rmdir(osPath(folder)).catch(() => {});
    }
  }
}

export class Remover {
  readonly #tree: Tree;
  /** All that the walk saw, and the folders above it. */
  readonly #known = new Set<string>();

  constructor(tree: Tree) {
    this.#tree = tree;
    const named = [...tree.files, ...tree.skipped, ...tree.unreadable].map(({ path }) => path);
    for (const path of [...named, ...tree.excluded, ...tree.ours, ...tree.emptyFolders]) {
      for (let up = path; !this.#known.has(up); up = dirname(up)) {
        this.#known.add(up);
      }
    }
  }

  check(candidate: Candidate): void {
    checkUnchanged(this.#tree.root, candidate.files);
    checkNothingNew(this.#tree, candidate, this.#known);
  }

  async #renameAll(candidate: Candidate, record: () => Promise<void>): Promise<string[]> {
    const pendingDelete: string[] = [];
    const renamed = new Set<number>();
    try {
      for (const file of candidate.files) {
        // A new name changes the change time, and that of every hard link to the file.
        const now = lookAt(file.path);
        checkSame(now && renamed.has(file.ino) ? { ...file, ctimeMs: now.ctimeMs } : file, now);
        if (await isTaken(pendingDeleteName(file.path))) {
          throw new VaultError(`${pendingDeleteName(file.path)} is in the way`);
        }
        await renamePatiently(file.path, pendingDeleteName(file.path));
        pendingDelete.push(pendingDeleteName(file.path));
        renamed.add(file.ino);
      }
      await record();
      for (const file of candidate.files) {
        const now = lookAt(pendingDeleteName(file.path));
        checkSame(file, now && { ...now, ctimeMs: file.ctimeMs, ino: file.ino });
      }
      checkNothingNew(this.#tree, candidate, this.#known);
    } catch (error) {
      await putBack(pendingDelete);
      throw error;
    }
    return pendingDelete;
  }

  /** Throws with every file in its place, unless the disk fails while they are being deleted. */
  async remove(candidate: Candidate, record: () => Promise<void>): Promise<void> {
    this.check(candidate);
    const folder = noteFolder(this.#tree.root, candidate);
    const pendingDelete = await this.#renameAll(candidate, record);
    try {
      // On a full disk there is room for the note only afterwards.
      await leaveNote(folder, candidate).catch((error: unknown) =>
        ["ENOSPC", "EDQUOT"].includes(codeOf(error)) ? undefined : Promise.reject(error),
      );
      for (const path of pendingDelete) {
        await unlink(osPath(path));
      }
    } catch (error) {
      await putBack(pendingDelete);
      throw error;
    }
    await leaveNote(folder, candidate).catch(() => {});
    await removeEmptied(folder, candidate, this.#tree.emptyFolders);
  }
}
