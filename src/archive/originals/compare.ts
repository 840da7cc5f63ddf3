// Comparing files on this PC with a dataset's originals, byte for byte.

import { open } from "node:fs/promises";
import { DamageError } from "../../model/errors.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { Recipe } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";
import { unreadable } from "../../sources/file-tree.ts";
import { pathOfItem } from "../../sources/originals/items.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { osPath } from "../../system/raw-names.ts";
import type { Assembler } from "./assembler.ts";
import { FileChecksum } from "./file-checksum.ts";
import type { SourceFiles } from "./source-files.ts";

const FILES_AT_ONCE = 4;

export interface FilePair {
  path: string;
  /** Its name among the originals. */
  stored: string;
}

/** Gives the paths of those that the originals lack, or have with other bytes. */
export async function differingFiles(
  files: SourceFiles | undefined,
  pairs: readonly FilePair[],
): Promise<string[]> {
  if (!files) {
    return pairs.map(({ path }) => path).sort();
  }
  const { items, assembler } = files;
  const { archive, dataset } = files.reader;
  const recipes = new Map(items.filter(isRecipe).map((recipe) => [recipe.name, recipe]));
  const bytes = pairs.reduce((sum, { stored }) => sum + (recipes.get(stored)?.size ?? 0), 0);
  const meter = archive.meter("compare", dataset.id, { files: pairs.length, bytes });
  const differing: string[] = [];
  await meter.during(() =>
    forEachConcurrent(pairs, FILES_AT_ONCE, archive.signal, async ({ path, stored }) => {
      const recipe = recipes.get(stored);
      if (!recipe || !(await isSameFile(assembler, recipe, path, (more) => meter.add(0, more)))) {
        differing.push(path);
      }
      meter.add(1, 0);
    }),
  );
  return differing.sort();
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
    let isSame = true;
    for await (const bytes of content(0)) {
      own = own.length < bytes.length ? Buffer.allocUnsafeSlow(bytes.length) : own;
      const { bytesRead } = await file
        .read(own, 0, bytes.length, checksum.length)
        .catch((error: unknown) => Promise.reject(unreadable(path, error)));
      isSame &&= bytes.equals(own.subarray(0, bytesRead));
      // Only this checksum covers a part of a stored file, and tells its damage from a changed source.
      if (!isSame && !recipe.within) {
        return false;
      }
      checksum.update(bytes);
      onBytes(bytes.length);
    }
    const isWhole = checksum.matches();
    if (!isWhole && recipe.within) {
      throw new DamageError(`The stored ${recipe.name} does not match its checksum.`);
    }
    // `restore` would refuse a file whose checksum fails, however right its bytes are.
    return isSame && isWhole && (await file.stat()).size === recipe.size;
  };
  try {
    return await assembler.read(recipe, compare, 16 * 2 ** 20);
  } finally {
    await file.close();
  }
}

/** A source's files, under the names that an upload gives them. */
export function filePairs(source: SourceItems): FilePair[] {
  return source.items
    .filter(({ kind }) => kind === "file")
    .map((item) => ({ path: pathOfItem(source, item), stored: item.name }));
}
