import type { OriginalItem } from "../../model/recipe.ts";
import type { Original } from "./format.ts";

/** A name without the source's own, which changes when the source is moved. */
function innerName(name: string, top: string): string {
  return name === top ? "" : name.startsWith(`${top}/`) ? name.slice(top.length + 1) : name;
}

export interface ItemMatch {
  /** As the source has it. */
  name: string;
  item: OriginalItem;
  /** The original of that name and kind, if there is one. */
  original?: Original;
}

/**
 * Pairs each of a source's items with the original that stands for it. Both lists begin with the
 * source itself, which for a set of files may be their folder or any one of them.
 */
export function matchItems(
  items: readonly OriginalItem[],
  originals: readonly Original[],
): ItemMatch[] {
  const [ours] = items;
  const [theirs] = originals;
  const isRenamedFile =
    ours?.kind === "file" &&
    theirs?.kind === "file" &&
    !originals.some(({ name }) => name === ours.name);
  const topOf = (first: { kind: string; name: string } | undefined): string =>
    first && (first.kind === "folder" || isRenamedFile) ? first.name : "";
  const byName = new Map(
    originals.map((original) => [innerName(original.name, topOf(theirs)), original]),
  );
  const isSetInFolder = ours?.kind === "folder" && theirs?.kind === "file";
  return items.slice(isSetInFolder ? 1 : 0).map((item) => {
    const name = innerName(item.name, topOf(ours));
    const original = byName.get(name);
    return {
      name: name || item.name,
      item,
      original: original?.kind === item.kind ? original : undefined,
    };
  });
}
