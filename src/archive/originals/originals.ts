// A dataset's originals, opened for reading.

import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { recordedOriginals } from "../../catalog/originals.ts";
import type { FileEntry } from "../../model/dataset.ts";
import { ORIGINALS_HEAD } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Recipe } from "../../model/recipe.ts";
import { BadEntryError } from "../copy/dataset-copy.ts";
import type { DatasetReader } from "../reader.ts";
import type { Original, OriginalsHead } from "./format.ts";
import { parseHead, parseRecipes, partEntry, storedOriginals } from "./format.ts";

export interface Originals {
  /**
   * Undefined for a plain file of an earlier release or of imagingDB, which is its own original.
   */
  head?: OriginalsHead;
  items: Original[];
}

/**
 * The files that hold a dataset's originals. A catalog that an earlier release rebuilt has to hear
 * of them from a store.
 */
export async function findOriginals(reader: DatasetReader): Promise<FileEntry[] | undefined> {
  const { catalog, dataset, acquisition } = reader;
  const { entries } = await recordedOriginals(catalog, dataset);
  if (entries.length > 0) {
    return entries;
  }
  return reader.fromAnyCopy(ORIGINALS_HEAD, async (copy) => {
    const stored = await storedOriginals(copy, dataset);
    if (!stored && acquisition.originals) {
      throw new BadEntryError(copy.label(ORIGINALS_HEAD));
    }
    return stored;
  });
}

export async function readOriginals(
  read: (entry: FileEntry) => Promise<Buffer>,
  entries: readonly FileEntry[],
  id: string,
): Promise<Required<Originals>> {
  const own = entries.find(({ file_name }) => file_name === ORIGINALS_HEAD) as FileEntry;
  const { head } = parseHead(await read(own), `${ORIGINALS_HEAD} of ${id}`);
  const items: Original[] = [];
  for (const page of head.recipes) {
    const text = await promisify(gunzip)(await read(partEntry(page)));
    for (const item of parseRecipes(text.toString(), `${page.name} of ${id}`)) {
      items.push(item);
    }
  }
  return { head, items };
}

async function ownOriginal(
  reader: DatasetReader,
  entry: FileEntry,
): Promise<Originals | undefined> {
  const recipe = await reader.fromAnyCopy(entry.file_name, async (copy): Promise<Recipe> => {
    const known = await reader.entryIn(copy, entry);
    const size = known.size ?? (await copy.find(entry.file_name))?.size;
    if (size === undefined) {
      throw new BadEntryError(copy.label(entry.file_name));
    }
    const within = { file: entry.file_name, offset: 0 };
    return {
      kind: "file",
      name: entry.file_name,
      mtime_ms: Number.NaN,
      size,
      sha256: known.sha256 ?? known.file_sha256 ?? undefined,
      ranges: [],
      kept_at: 0,
      within,
    };
  });
  return recipe.sha256 === undefined ? undefined : { items: [recipe] };
}

/**
 * Undefined for a dataset of which only the pixels are held. Unless it is `strict`, a plain file
 * whose recipes are lost stands for itself.
 */
export async function openOriginals(
  reader: DatasetReader,
  { strict = false } = {},
): Promise<Originals | undefined> {
  const { archive, dataset } = reader;
  const [file] = dataset.files;
  try {
    const entries = await findOriginals(reader);
    if (entries) {
      return await readOriginals((entry) => reader.file(entry), entries, dataset.id);
    }
  } catch (error) {
    if (strict || !file || !(error instanceof DamageError)) {
      throw error;
    }
    archive.warn(
      `No copy of ${dataset.id} has the names and times of its original files, so only ${file.file_name} comes back, as it is stored. ${error.message}`,
    );
  }
  return file && ownOriginal(reader, file);
}
