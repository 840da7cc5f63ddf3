// The files that hold a dataset's originals: a head, pages of recipes, and packs. docs/storage.md
// describes them.

import * as v from "valibot";
import type { Dataset, FileEntry } from "../../model/dataset.ts";
import { isPlainName, ORIGINALS_FOLDER, ORIGINALS_HEAD, tokenOf } from "../../model/dataset.ts";
import { DamageError, VaultError } from "../../model/errors.ts";
import { isObject } from "../../model/json.ts";
import type { OriginalFolder, Recipe } from "../../model/recipe.ts";
import { isRecipe, rowBytesOf, spanOf } from "../../model/recipe.ts";
import { COUNT, ORIGINAL_FOLDER, RECIPE, validate, validateLines } from "../../model/validate.ts";
import { sha256 } from "../../system/checksum.ts";
import type { DatasetCopy } from "../copy/dataset-copy.ts";
import { decodeRecord } from "../records/record.ts";

/** Earlier releases refuse a record whose `format` is new, so these carry a number of their own. */
export const ORIGINALS_VERSION = 1;

const PART = v.object({
  name: v.pipe(v.string(), v.check(isPlainName)),
  size: COUNT,
  sha256: v.string(),
});

export const HEAD = v.object({
  version: v.literal(ORIGINALS_VERSION),
  token: v.string(),
  /** How many bytes each pack but the last holds before compression. */
  pack_bytes: v.pipe(COUNT, v.minValue(1)),
  recipes: v.array(PART),
  packs: v.array(PART),
});

const LINE = v.variant("kind", [ORIGINAL_FOLDER, RECIPE]);

export type Part = v.InferOutput<typeof PART>;
export type OriginalsHead = v.InferOutput<typeof HEAD>;
export type Original = OriginalFolder | Recipe;

export function partEntry({ name, size, sha256 }: Part): FileEntry {
  return { kind: "file", file_name: ORIGINALS_FOLDER + name, sha256, size, file_sha256: sha256 };
}

/** Every file of the originals, given the head's bytes. `where` names the head in an error. */
export function parseHead(
  bytes: Buffer,
  where: string,
): { head: OriginalsHead; entries: FileEntry[] } {
  const record = decodeRecord(bytes);
  const fail = (fault: string): Error => new DamageError(`${where} is damaged: ${fault}.`);
  if (!record) {
    throw fail("it does not match its checksum");
  }
  if (isObject(record) && Number(record.version) > ORIGINALS_VERSION) {
    throw new VaultError(
      `${where} has version ${record.version}, and this framevault knows ${ORIGINALS_VERSION}. Upgrade framevault.`,
    );
  }
  const head = validate(HEAD, record, fail);
  const own = {
    name: ORIGINALS_HEAD.slice(ORIGINALS_FOLDER.length),
    size: bytes.length,
    sha256: sha256(bytes),
  };
  return { head, entries: [own, ...head.packs, ...head.recipes].map(partEntry) };
}

function isOrdered({ ranges, size }: Recipe): boolean {
  return ranges.every(
    (range, at) =>
      range.stride >= rowBytesOf(range) &&
      range.offset + spanOf(range) <= (ranges[at + 1]?.offset ?? size),
  );
}

export function parseRecipes(text: string, where: string): Original[] {
  const fail = (fault: string): Error => new DamageError(`${where} is damaged: ${fault}.`);
  const originals = validateLines(LINE, text, fail);
  for (const recipe of originals.filter(isRecipe)) {
    if (!isOrdered(recipe) || (recipe.crc32 ?? recipe.sha256) === undefined) {
      throw fail(`the recipe of ${recipe.name} is impossible`);
    }
  }
  return originals;
}

/** The entries of the originals that a copy itself has for a dataset, whatever the catalog knows. */
export function storedOriginals(
  copy: DatasetCopy,
  dataset: Dataset,
): Promise<FileEntry[] | undefined> {
  return copy.readParsed(ORIGINALS_HEAD, (bytes) => {
    const parsed = bytes && parseHead(bytes, copy.label(ORIGINALS_HEAD));
    return parsed?.head.token === tokenOf(dataset) ? parsed.entries : undefined;
  });
}
