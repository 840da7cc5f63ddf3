// Which files and folders are kept of a source.

import { basename, dirname, join, relative, sep } from "node:path";
import { InputError } from "../../model/errors.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { Source } from "../../model/source.ts";
import { readFolder, realPath, statIfThere } from "../../system/raw-names.ts";
import { textOrder } from "../../text/words.ts";
import { childOf, isFolder, isInside, MOST_FILES, nameIn, reading } from "../file-tree.ts";
import type { Stamp } from "../stamp.ts";

// Narrower than what is passed over in the search for frames: here a file that is left out is lost.
const SYSTEM_JUNK = /^(\._.*|\.DS_Store|Thumbs\.db|ehthumbs\.db|desktop\.ini)$/i;

export function isSystemJunk(name: string): boolean {
  return SYSTEM_JUNK.test(name);
}

export interface ListedItems extends SourceItems {
  /** What cannot be stored, each with the reason. */
  skipped: string[];
  /** By absolute path. */
  stamps: Map<string, Stamp>;
}

export function pathOfItem(
  { base }: Pick<SourceItems, "base">,
  { name }: { name: string },
): string {
  return sep === "/" && !name.startsWith(".") ? childOf(base, name) : join(base, name);
}

function addFile(listed: ListedItems, name: string, path: string, stamp: Stamp): void {
  const { size, mtimeMs, ctimeMs } = stamp;
  listed.items.push({ kind: "file", name, mtime_ms: mtimeMs, size });
  listed.stamps.set(path, { size, mtimeMs, ctimeMs });
}

/** Some of a folder's files, and the folders that lead to them. A disk's top has no name. */
function listMembers(path: string, members: readonly string[]): ListedItems {
  const listed: ListedItems = { base: dirname(path), items: [], skipped: [], stamps: new Map() };
  const seen = new Set([""]);
  for (const member of members.toSorted(textOrder)) {
    const parts = [basename(path), ...member.split("/")].filter(Boolean);
    for (let depth = 1; depth <= parts.length; depth++) {
      const name = parts.slice(0, depth).join("/");
      if (seen.has(name)) {
        continue;
      }
      seen.add(name);
      const current = pathOfItem(listed, { name });
      const stamp = statIfThere(current);
      if (!stamp) {
        listed.skipped.push(`${relative(path, current)} (it is gone)`);
      } else if (depth < parts.length || member.endsWith("/")) {
        listed.items.push({ kind: "folder", name, mtime_ms: stamp.mtimeMs });
      } else {
        addFile(listed, name, current, stamp);
      }
    }
  }
  return listed;
}

/**
 * A folder with all that is in it, or else these files. A symbolic link is followed, as it is for
 * frames, and comes back as the file or folder that it led to.
 */
export function listItems(
  { path, members }: Pick<Source, "path" | "members">,
  files: readonly string[],
): ListedItems {
  if (members) {
    return listMembers(path, members);
  }
  const listed: ListedItems = { base: dirname(path), items: [], skipped: [], stamps: new Map() };
  const visit = (current: string, above: readonly string[]): void => {
    const name = nameIn({ root: listed.base }, current);
    const stats = statIfThere(current);
    if (stats?.isFile()) {
      addFile(listed, name, current, stats);
      return;
    }
    const real = stats?.isDirectory() ? realPath(current) : undefined;
    if (!stats || real === undefined || above.some((folder) => isInside(folder, real))) {
      const reason = stats
        ? real
          ? "a link in a circle"
          : "neither a file nor a folder"
        : "a link to nothing";
      listed.skipped.push(`${relative(path, current)} (${reason})`);
      return;
    }
    if (listed.items.push({ kind: "folder", name, mtime_ms: stats.mtimeMs }) > MOST_FILES) {
      throw new InputError(`${path} holds more than the limit of ${MOST_FILES} files.`);
    }
    const names = readFolder(current)
      .filter(
        (entry) =>
          !isSystemJunk(entry.name) || statIfThere(join(current, entry.name))?.isDirectory(),
      )
      .map((entry) => entry.name);
    const line = [...above, real];
    for (const inner of names.sort(textOrder)) {
      const child = childOf(current, inner);
      reading(child, () => visit(child, line));
    }
  };
  if (listed.base === path) {
    throw new InputError(
      `${path} is the top of a disk, and has no name to be restored under. Give a folder on it.`,
    );
  }
  for (const top of isFolder(path) ? [path] : new Set([path, ...files])) {
    reading(top, () => visit(top, []));
  }
  return listed;
}
