// Which files a source has, before any of them is read.
import { readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { causeOf, InputError } from "../model/errors.ts";
import { naturalOrder } from "../text/words.ts";

const JUNK =
  /^(\._.*|\.DS_Store|Thumbs\.db|ehthumbs\.db|desktop\.ini|__MACOSX|@eaDir|\.Trash.*|\$RECYCLE\.BIN|~\$.*)$/i;
const TIFF_NAME = /\.(tiff?|stk|btf|tf2|tf8)$/i;
const MOST_FILES = 2 ** 22;

export interface FileTree {
  /** The source itself, or the folder that holds it. */
  root: string;
  isFolder: boolean;
  /** Absolute paths, in natural order. */
  tiffs: string[];
  others: string[];
}

/** What operating systems and file servers leave in folders. */
export function isJunk(name: string): boolean {
  return JUNK.test(name);
}

export function unreadable(path: string, cause: unknown): InputError {
  return new InputError(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
}

/** A file's path below the source's folder, with `/` on every platform. */
export function nameIn({ root }: FileTree, file: string): string {
  return relative(root, file).replaceAll(process.platform === "win32" ? "\\" : "/", "/");
}

export function isFolder(path: string): boolean {
  try {
    const stats = statSync(path);
    if (!stats.isDirectory() && !stats.isFile()) {
      throw new Error("it is neither a file nor a folder");
    }
    return stats.isDirectory();
  } catch (cause) {
    throw unreadable(path, cause);
  }
}

export function listFiles(path: string): FileTree {
  if (!isFolder(path)) {
    const companion = /\.companion\.ome$/i.test(path);
    return {
      root: dirname(path),
      isFolder: false,
      tiffs: companion ? [] : [path],
      others: companion ? [path] : [],
    };
  }
  const found: FileTree = { root: path, isFolder: true, tiffs: [], others: [] };
  const visited = new Set<string>();
  const visit = (folder: string): void => {
    try {
      // Links can lead in a circle.
      if (visited.size === visited.add(realpathSync(folder)).size) {
        return;
      }
      for (const entry of readdirSync(folder, { withFileTypes: true })) {
        if (isJunk(entry.name)) {
          continue;
        }
        const file = join(folder, entry.name);
        const kind = entry.isSymbolicLink() ? statSync(file, { throwIfNoEntry: false }) : entry;
        if (kind?.isDirectory()) {
          visit(file);
        }
        // A dangling link counts as a TIFF, so that reading it says what is wrong.
        else {
          (TIFF_NAME.test(entry.name) && (kind?.isFile() ?? true)
            ? found.tiffs
            : found.others
          ).push(file);
        }
      }
    } catch (cause) {
      throw cause instanceof InputError ? cause : unreadable(folder, cause);
    }
    if (found.tiffs.length + found.others.length > MOST_FILES) {
      throw new InputError(`${path} holds more than the limit of ${MOST_FILES} files.`);
    }
  };
  visit(path);
  found.tiffs.sort(naturalOrder);
  found.others.sort(naturalOrder);
  return found;
}
