// Comparing every byte of a source with what one copy gives back.

import { open } from "node:fs/promises";
import { Assembler, seriesOpener } from "../../archive/originals/assembler.ts";
import { FileChecksum } from "../../archive/originals/file-checksum.ts";
import type { ItemMatch } from "../../archive/originals/match.ts";
import { matchItems } from "../../archive/originals/match.ts";
import type { Originals } from "../../archive/originals/originals.ts";
import type { DatasetReader } from "../../archive/reader.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { Recipe } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";
import { unreadable } from "../../sources/file-tree.ts";
import { pathOfItem } from "../../sources/originals/items.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { osPath } from "../../system/raw-names.ts";

const FILES_AT_ONCE = 4;

export interface Comparison {
  /** Files and folders of the source that the originals lack. */
  absent: string[];
  /** Files that come back with other bytes. */
  differing: string[];
}

async function isSameFile(
  assembler: Assembler,
  recipe: Recipe,
  path: string,
  onBytes: (bytes: number) => void,
): Promise<boolean> {
  const file = await open(osPath(path), "r").catch((error: unknown) =>
    Promise.reject(unreadable(path, error)),
  );
  let own = Buffer.allocUnsafeSlow(0);
  const compare = async (content: (from: number) => AsyncIterable<Buffer>): Promise<boolean> => {
    const checksum = new FileChecksum(recipe);
    for await (const bytes of content(0)) {
      own = own.length < bytes.length ? Buffer.allocUnsafeSlow(bytes.length) : own;
      const { bytesRead } = await file
        .read(own, 0, bytes.length, checksum.length)
        .catch((error: unknown) => Promise.reject(unreadable(path, error)));
      if (!bytes.equals(own.subarray(0, bytesRead))) {
        return false;
      }
      checksum.update(bytes);
      onBytes(bytes.length);
    }
    // `restore` would refuse a file whose checksum fails, however right its bytes are.
    return checksum.matches() && (await file.stat()).size === recipe.size;
  };
  try {
    return await assembler.read(recipe, compare, 16 * 2 ** 20);
  } finally {
    await file.close();
  }
}

export async function compareSource(
  reader: DatasetReader,
  originals: Originals,
  source: SourceItems,
): Promise<Comparison> {
  const { archive, catalog, dataset } = reader;
  const assembler = new Assembler(reader, originals, seriesOpener(archive, catalog));
  const result: Comparison = { absent: [], differing: [] };
  const files = source.items.filter((item) => item.kind === "file");
  const meter = archive.meter("compare", dataset.id, {
    files: files.length,
    bytes: files.reduce((sum, { size }) => sum + size, 0),
  });
  const compare = async ({ name, item, original }: ItemMatch): Promise<void> => {
    if (!original) {
      result.absent.push(name);
    } else if (isRecipe(original)) {
      if (
        !(await isSameFile(assembler, original, pathOfItem(source, item), (bytes) =>
          meter.add(0, bytes),
        ))
      ) {
        result.differing.push(name);
      }
      meter.add(1, 0);
    }
  };
  await meter.during(() =>
    forEachConcurrent(
      matchItems(source.items, originals.items),
      FILES_AT_ONCE,
      archive.signal,
      compare,
    ),
  );
  return { absent: result.absent.sort(), differing: result.differing.sort() };
}
