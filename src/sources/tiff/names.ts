// Which of a source's files are TIFFs.

import { basename } from "node:path";
import type { FileTree } from "../file-tree.ts";
import { nameIn } from "../file-tree.ts";

const TIFF_NAME = /\.(tiff?|stk|qptiff|btf|tf2|tf8)$/i;

const tiffLists = new WeakMap<FileTree, string[]>();

export function isTiffName(file: string): boolean {
  return TIFF_NAME.test(file);
}

export function isCompanionName(file: string): boolean {
  return /\.companion\.ome$/i.test(file);
}

export function withoutEnding(name: string): string {
  return name.replace(/(\.ome)?\.\w+$/i, "");
}

export function stemOf(file: string): string {
  return withoutEnding(basename(file));
}

export function isThumbnail(tree: FileTree, file: string): boolean {
  return /_thumb/i.test(nameIn(tree, file));
}

/** A file that is given by itself is tried as a TIFF, whatever its name. */
export function tiffsIn(tree: FileTree): string[] {
  let tiffs = tiffLists.get(tree);
  tiffs ??= tree.files.filter((file) =>
    tree.isFolder ? isTiffName(file) && !tree.special.has(file) : !isCompanionName(file),
  );
  tiffLists.set(tree, tiffs);
  return tiffs;
}
