// Telling a folder that is one acquisition from a folder that holds several.

import { InputError } from "../model/errors.ts";
import { naturalOrder } from "../text/words.ts";
import { isInside } from "./file-tree.ts";
import type { FoundAcquisition } from "./reader.ts";
import { READERS } from "./readers.ts";
import type { ScanContext } from "./scan-context.ts";

function findAcquisitions(context: ScanContext): FoundAcquisition[] {
  const all: FoundAcquisition[] = [];
  let files: readonly string[] = context.tree.files;
  for (const reader of READERS) {
    const found = reader.find?.(files, context) ?? [];
    const taken = new Set(found.flatMap((acquisition) => acquisition.files));
    files = taken.size > 0 ? files.filter((file) => !taken.has(file)) : files;
    for (const acquisition of found) {
      all.push(acquisition);
    }
  }
  const isApart = (one: FoundAcquisition, other: FoundAcquisition): boolean =>
    !isInside(one.path, other.path) && !isInside(other.path, one.path);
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
export function checkSingleAcquisition(context: ScanContext): void {
  const { path, format, pattern, committed } = context.source;
  const found =
    context.tree.isFolder && !committed && format === undefined && pattern === undefined
      ? findAcquisitions(context)
      : [];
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
