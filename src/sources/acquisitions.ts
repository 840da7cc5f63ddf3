// Finding the acquisitions among files, and telling a folder that is one from a folder of several.

import { InputError } from "../model/errors.ts";
import { naturalOrder } from "../text/words.ts";
import { isInside } from "./file-tree.ts";
import type { FoundAcquisition, Search, SourceReader } from "./reader.ts";
import { READERS } from "./readers.ts";
import type { ScanContext } from "./scan-context.ts";
import { isThumbnail, tiffsIn } from "./tiff/names.ts";

export function untaken(files: readonly string[], found: readonly FoundAcquisition[]): string[] {
  const taken = new Set(found.flatMap((acquisition) => acquisition.files));
  return files.filter((file) => !taken.has(file));
}

/** No file is in two of them. */
export function findAcquisitions(
  readers: readonly SourceReader[],
  files: readonly string[],
  search: Search,
): FoundAcquisition[] {
  let all: FoundAcquisition[] = [];
  let rest = files;
  for (const reader of readers) {
    const found = reader.find?.(rest, search) ?? [];
    if (found.length > 0) {
      all = all.concat(found);
      rest = untaken(rest, found);
    }
  }
  return all.map((one) =>
    one.files.length === 1 && !one.ownsFolder ? { ...one, path: one.files[0] as string } : one,
  );
}

function folderOf({ sharedFolder, path }: FoundAcquisition): string {
  return sharedFolder ?? path;
}

/** Those that a reader takes as one dataset count as one. */
function joinShared(found: readonly FoundAcquisition[]): FoundAcquisition[] {
  const groups = Map.groupBy(found, (one) =>
    one.sharedFolder ? `${one.layout}\0${one.sharedFolder}` : one,
  );
  return [...groups.values()].map((group) => {
    const [first] = group as [FoundAcquisition];
    return group.length > 1 ? { ...first, path: folderOf(first) } : first;
  });
}

/** Those that cannot be parts of one dataset, nor its thumbnails or results. */
function separateAmong(all: readonly FoundAcquisition[]): FoundAcquisition[] {
  const isApart = (one: FoundAcquisition, other: FoundAcquisition): boolean =>
    !isInside(folderOf(one), folderOf(other)) && !isInside(folderOf(other), folderOf(one));
  const strong = all.filter(({ evidence }) => evidence === "strong");
  const others = all.filter(
    (one) => one.evidence !== "strong" && strong.every((other) => isApart(one, other)),
  );
  // Series of one kind in several folders are all stored, as the positions of one dataset.
  const weak = others.filter(({ evidence }) => evidence === "weak");
  const isMixed =
    strong.length > 0 ||
    weak.some((one) => weak.some((other) => one.layout !== other.layout && isApart(one, other)));
  return isMixed ? [...strong, ...others].sort((a, b) => naturalOrder(a.path, b.path)) : [];
}

/**
 * Storing one of several acquisitions as the folder's dataset would look like storing the folder.
 */
export function checkSingleAcquisition({ source, tree }: ScanContext): void {
  const { path, format, pattern, axes, committed } = source;
  if (!tree.isFolder || committed || format !== undefined || pattern !== undefined) {
    return;
  }
  const readers = READERS.filter((reader) => !reader.yieldsToTiffs || tiffsIn(tree).length === 0);
  const files = tree.files.filter((file) => !tree.special.has(file));
  const mayGuess = (file: string): boolean => axes === undefined && !isThumbnail(tree, file);
  const all = findAcquisitions(readers, files, { root: tree.root, mayOpen: true, mayGuess });
  const found = separateAmong(joinShared(all));
  if (found.length < 2) {
    return;
  }
  const byPath = Map.groupBy(found, (one) => one.path);
  const lines = found.map(
    (one) => `\n  ${byPath.get(one.path)?.length === 1 ? one.path : one.files[0]} (${one.layout})`,
  );
  throw new InputError(
    `${path} holds ${found.length} acquisitions. Upload each from a folder of its own, or place the files with --pattern:${lines.join("")}`,
  );
}
