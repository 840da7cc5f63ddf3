// Telling whether a source is still what it was, without reading it.

import { createHash } from "node:crypto";
import type { Plan } from "../model/plan.ts";
import type { Source } from "../model/source.ts";
import { statIfThere } from "../system/raw-names.ts";
import { type FileTree, listFiles } from "./file-tree.ts";
import type { ListedItems } from "./originals/items.ts";
import { listItems } from "./originals/items.ts";
import type { Stamp } from "./stamp.ts";
import { writtenAt } from "./stamp.ts";
import { tiffsIn } from "./tiff/names.ts";

/** Covers how the source is read, which TIFFs it has, and the state of every file that was read. */
export function fingerprint(
  source: Source,
  tree: FileTree,
  stamps: Iterable<readonly [string, Stamp]>,
  originals: ListedItems | undefined,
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
  return originals ? withOriginals(hash.digest("hex"), originals) : hash.digest("hex");
}

/** Adds the names of all that is kept of a source, and the state of each such file. */
function withOriginals(ofFrames: string, { items, stamps }: ListedItems): string {
  const hash = createHash("sha256").update(ofFrames);
  for (const { name } of items) {
    hash.update(`${name}\0`);
  }
  for (const { size, mtimeMs, ctimeMs } of stamps.values()) {
    hash.update(`${size} ${mtimeMs} ${ctimeMs}\0`);
  }
  return hash.digest("hex");
}

/** The fingerprint as it is now, and when the newest of the files was written. */
export function currentState(
  source: Source,
  plan: Pick<Plan, "files" | "originals">,
): { fingerprint: string; newestMs: number } {
  const tree = listFiles(source);
  const listed = plan.originals && listItems(source, plan.files);
  const gone = { size: -1, mtimeMs: 0, ctimeMs: 0 };
  const stamps = plan.files.map((file): [string, Stamp] => [
    file,
    listed?.stamps.get(file) ?? statIfThere(file) ?? gone,
  ]);
  const all = listed?.stamps.values() ?? stamps.values().map(([, stamp]) => stamp);
  return {
    fingerprint: fingerprint(source, tree, stamps, listed),
    newestMs: all.reduce((newest, stamp) => Math.max(newest, writtenAt(stamp)), 0),
  };
}
