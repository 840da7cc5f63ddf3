// Which files a source has, before any of them is read.

import { basename, dirname, join, relative, sep } from "node:path";
import { causeOf, InputError } from "../model/errors.ts";
import type { Source } from "../model/source.ts";
import { pathExists, readFolder, realPath, statIfThere, statPath } from "../system/raw-names.ts";
import { naturalOrder } from "../text/words.ts";

const JUNK =
  /^(\._.*|\.DS_Store|Thumbs\.db|ehthumbs\.db|desktop\.ini|__MACOSX|@eaDir|\.Trash.*|\$RECYCLE\.BIN|~\$.*)$/i;
// Subfolders that instruments make inside one acquisition.
const PART =
  /^((TimePoint|ZStep|Well|Pos|Site|Field|Channel|ch|[twzsp])[_ -]?\d+|(Well[_ -]?)?A?[A-Z]\d{1,3}|r\d+c\d+|Full resolution|Downsampled_x\d+)$/i;
export const MOST_FILES = 2 ** 22;

export interface FileTree {
  /** The source itself, or the folder that holds it. */
  root: string;
  isFolder: boolean;
  /** Absolute paths, in natural order. */
  files: string[];
  /** Those of the files that are pipes, sockets or devices. */
  special: Set<string>;
}

/** What operating systems and file servers leave in folders. */
export function isJunk(name: string): boolean {
  return JUNK.test(name);
}

export function unreadable(path: string, cause: unknown): InputError {
  return new InputError(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
}

/** Names the path in whatever goes wrong, unless the error has named something below it. */
export function reading<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw cause instanceof InputError ? cause : unreadable(path, cause);
  }
}

/** A file's path below the source's folder, with `/` on every platform. */
export function nameIn({ root }: Pick<FileTree, "root">, file: string): string {
  const name =
    file.startsWith(root) && file[root.length] === sep
      ? file.slice(root.length + 1)
      : relative(root, file);
  return sep === "/" ? name : name.replaceAll(sep, "/");
}

/** Like `join` for a plain name in a path that is normal already, and several times as fast. */
export function childOf(folder: string, name: string): string {
  return folder.endsWith(sep) ? folder + name : folder + sep + name;
}

export function isFolder(path: string): boolean {
  const stats = reading(path, () => statPath(path));
  if (!stats.isDirectory() && !stats.isFile()) {
    throw unreadable(path, new Error("it is neither a file nor a folder"));
  }
  return stats.isDirectory();
}

export function listFiles({ path, members }: Pick<Source, "path" | "members">): FileTree {
  if (!isFolder(path)) {
    return { root: dirname(path), isFolder: false, files: [path], special: new Set() };
  }
  if (members) {
    const files = members
      .filter((name) => !name.endsWith("/") && !name.split("/").some(isJunk))
      .map((name) => join(path, name))
      .filter(pathExists);
    return { root: path, isFolder: true, files: files.sort(naturalOrder), special: new Set() };
  }
  const found: FileTree = { root: path, isFolder: true, files: [], special: new Set() };
  const visited = new Set<string>();
  const visit = (folder: string): void => {
    // Links can lead in a circle.
    if (visited.size === visited.add(realPath(folder)).size) {
      return;
    }
    for (const entry of readFolder(folder)) {
      if (isJunk(entry.name)) {
        continue;
      }
      const file = childOf(folder, entry.name);
      const kind = entry.type.isSymbolicLink() ? statIfThere(file) : entry.type;
      if (kind?.isDirectory()) {
        reading(file, () => visit(file));
        continue;
      }
      // A dangling link counts as a file, so that reading it says what is wrong.
      found.files.push(file);
      if (kind && !kind.isFile()) {
        found.special.add(file);
      }
    }
    if (found.files.length > MOST_FILES) {
      throw new InputError(`${path} holds more than the limit of ${MOST_FILES} files.`);
    }
  };
  reading(path, () => visit(path));
  found.files.sort(naturalOrder);
  return found;
}

export function isInside(path: string, top: string): boolean {
  return path === top || path.startsWith(top.endsWith(sep) ? top : top + sep);
}

/** The nearest first, up to and including `root`. */
export function* foldersAbove(path: string, root: string): Generator<string> {
  for (let folder = path; folder !== root && isInside(folder, root);) {
    folder = dirname(folder);
    yield folder;
  }
}

/** The folder of the acquisition that a file belongs to. */
export function acquisitionFolder({ root }: Pick<FileTree, "root">, file: string): string {
  let folder = dirname(file);
  while (folder !== root && PART.test(basename(folder))) {
    folder = dirname(folder);
  }
  return folder;
}
