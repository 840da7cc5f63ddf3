// Opening a source's TIFFs.

import { windowed } from "../../formats/bytes.ts";
import { type Ifd, Tiff } from "../../formats/tiff/file.ts";
import { tagsByName } from "../../formats/tiff/metadata.ts";
import type { Page } from "../../formats/tiff/page.ts";
import { describePage } from "../../formats/tiff/page.ts";
import type { JsonObject } from "../../model/json.ts";
import type { FileTree } from "../file-tree.ts";
import { peekFile, type ScanContext } from "../scan-context.ts";
import { tiffsIn } from "./names.ts";

const SAMPLED = 16;

export function pageOf(context: ScanContext, file: string, ifd: Ifd): Page | undefined {
  return context.attempt(file, () => describePage(ifd));
}

/** The tags that `keep` accepts. One that cannot be read is left out, with a warning. */
export function tagsOf(
  context: ScanContext,
  file: string,
  ifd: Ifd,
  keep: (code: number) => boolean = () => true,
): JsonObject {
  return tagsByName(ifd, keep, (message) => context.warn(`${file}: ${message}.`));
}

export function inTiff<T>(
  context: ScanContext,
  file: string,
  read: (tiff: Tiff) => Iterable<T>,
): Generator<T, void> {
  return context.inFile(file, (bytes) => read(new Tiff(windowed(bytes))));
}

/** A look at a file that does not count as reading it. Its faults show when it is read. */
export function peekTiff<T>(file: string, look: (tiff: Tiff) => T): T | undefined {
  return peekFile(file, (bytes) => look(new Tiff(bytes)));
}

/**
 * A stray snapshot or a damaged file may sort first, so a few files from all through the folder are
 * looked at.
 */
export function anyTiff(tree: FileTree, test: (tiff: Tiff) => boolean): boolean {
  const tiffs = tiffsIn(tree);
  const step = Math.ceil(tiffs.length / SAMPLED);
  return tiffs.some((file, index) => (index < 2 || index % step === 0) && peekTiff(file, test));
}
