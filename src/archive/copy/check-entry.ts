// Checking one entry of one copy, with the result as a finding in place of an error.

import type { Level } from "../../catalog/checks.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import type { Entry } from "../../model/dataset.ts";
import { checkEntryName, isFrame } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { RecipeRange } from "../../model/recipe.ts";
import { ArchivedError, BadSectorError, DeniedError } from "../../stores/store.ts";
import type { Problem } from "../problem.ts";
import { expectationOf } from "../reader.ts";
import type { DatasetCopy } from "./dataset-copy.ts";
import { BadEntryError } from "./dataset-copy.ts";
import type { Member } from "./layout.ts";
import { hasSize } from "./listing.ts";

export interface EntryCheck {
  dataset: CatalogedDataset;
  level: Level;
  /** What the copy's listing has under the entry's name. */
  listed?: Member;
  /** Ranges of original files to rebuild from a frame while it is decoded. */
  ranges?: RecipeRange[];
  onBytes?: (bytes: number) => void;
}

export interface Verdict {
  problem?: Problem;
  /** The bytes' size and checksum, where they were read and nothing speaks against them. */
  seen?: { size: number; file_sha256: string };
  /** Of those ranges. */
  crcs?: number[];
}

async function readEntry(copy: DatasetCopy, entry: Entry, check: EntryCheck): Promise<Verdict> {
  const { dataset, level, listed, ranges, onBytes } = check;
  const name = entry.file_name;
  // A listing can lag or be wrong, so the entry itself is asked before it is blamed.
  const member = listed && hasSize(entry, listed.size) ? listed : await copy.find(name);
  if (!member || !hasSize(entry, member.size)) {
    const wanted = entry.size === null ? "" : `, not ${entry.size}`;
    throw new BadEntryError(copy.label(name), member && `it has ${member.size} bytes${wanted}`);
  }
  if (level === "quick") {
    return {};
  }
  if (!isFrame(entry)) {
    const { size } = member;
    const file = await copy.hashFile(name, entry.sha256 ?? entry.file_sha256, { size, onBytes });
    return { seen: { size, file_sha256: file.sha256 } };
  }
  const expected = { ...expectationOf(dataset, entry), deep: level === "deep", ranges };
  const { size, fileSha256, crcs } = await copy.readFrame(name, expected);
  onBytes?.(size);
  return { seen: { size, file_sha256: fileSha256 }, crcs };
}

/** Throws whatever is not about this one entry or record, such as a store that is out of reach. */
export function problemOf(file: string, error: unknown): Problem {
  if (error instanceof BadEntryError) {
    return { file, kind: error.detail ? "damaged" : "missing", detail: error.detail };
  }
  if (error instanceof DamageError) {
    const detail =
      error instanceof BadSectorError
        ? "the disk cannot read it"
        : "it does not match its checksum";
    return { file, kind: "damaged", detail };
  }
  if (error instanceof ArchivedError) {
    return {
      file,
      kind: "archived",
      detail: "it is in cold storage, and has to be restored to be read",
    };
  }
  if (error instanceof DeniedError) {
    return { file, kind: "denied", detail: "this user may not read it" };
  }
  throw error;
}

export async function checkEntry(
  copy: DatasetCopy,
  entry: Entry,
  check: EntryCheck,
): Promise<Verdict> {
  const file = checkEntryName(check.dataset, entry.file_name);
  try {
    const verdict = await readEntry(copy, entry, check);
    if (entry.sha256 === null) {
      verdict.problem = { file, kind: "unverifiable", detail: "the catalog has no checksum of it" };
    }
    return verdict;
  } catch (error) {
    return { problem: problemOf(file, error) };
  }
}

/** For an entry that has just been written, and is still in this PC's cache. */
export async function checkWritten(
  copy: DatasetCopy,
  dataset: CatalogedDataset,
  entry: Entry,
): Promise<void> {
  if (!(await checkEntry(copy.uncached(), entry, { dataset, level: "bytes" })).seen) {
    throw new DamageError(
      `${entry.file_name} did not read back from ${copy.location} as it was written.`,
    );
  }
}
