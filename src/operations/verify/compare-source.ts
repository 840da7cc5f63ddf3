// Comparing every byte of a source with what one copy gives back.

import { differingFiles } from "../../archive/originals/compare.ts";
import { matchItems } from "../../archive/originals/match.ts";
import type { SourceFiles } from "../../archive/originals/source-files.ts";
import type { SourceItems } from "../../model/plan.ts";
import { pathOfItem } from "../../sources/originals/items.ts";

export interface Comparison {
  /** Files and folders of the source that the originals lack. */
  absent: string[];
  /** Files that come back with other bytes. */
  differing: string[];
}

export async function compareSource(files: SourceFiles, source: SourceItems): Promise<Comparison> {
  const matches = matchItems(source.items, files.items);
  const pairs = matches.flatMap(({ name, item, original }) =>
    original?.kind === "file"
      ? [{ name, path: pathOfItem(source, item), stored: original.name }]
      : [],
  );
  const differing = new Set(await differingFiles(files, pairs));
  return {
    absent: matches
      .filter(({ original }) => !original)
      .map(({ name }) => name)
      .sort(),
    differing: pairs
      .filter(({ path }) => differing.has(path))
      .map(({ name }) => name)
      .sort(),
  };
}
