import type { Acquisition } from "../../model/dataset.ts";
import type { SourceItems } from "../../model/plan.ts";
import { keptBytesOf } from "../../model/recipe.ts";
import { nameIn } from "../file-tree.ts";
import type { ScanContext } from "../scan-context.ts";
import { tiffsIn } from "../tiff/names.ts";
import type { DraftFile } from "./drafts.ts";
import type { ListedItems } from "./items.ts";
import { pathOfItem } from "./items.ts";

export interface ChosenOriginals extends SourceItems {
  /** What is left out, by its name in the source. */
  skipped: string[];
}

/** With --positions, the images of the other positions stay behind. Everything else is kept. */
export function chooseOriginals(
  { source, tree, stamps, unwanted }: ScanContext,
  listed: ListedItems,
): ChosenOriginals {
  const unread = new Set(
    source.positions ? tiffsIn(tree).filter((file) => !stamps.has(file) || unwanted.has(file)) : [],
  );
  return {
    base: listed.base,
    items: listed.items.filter(
      (item) => unread.size === 0 || !unread.has(pathOfItem(listed, item)),
    ),
    skipped: [...listed.skipped, ...[...unread].map((file) => nameIn(tree, file))],
  };
}

export function originalsSummary(
  drafts: readonly DraftFile[],
  asFile = false,
): Acquisition["originals"] {
  return {
    files: drafts.length,
    bytes: drafts.reduce((sum, { size }) => sum + size, 0),
    kept_bytes: asFile ? 0 : drafts.reduce((sum, draft) => sum + keptBytesOf(draft), 0),
  };
}
