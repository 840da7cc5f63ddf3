// Checking the data files of one copy.
import type { Level } from "../catalog/checks.ts";
import type { CatalogedDataset } from "../catalog/datasets.ts";
import { type Entry, isFrame, keyOf } from "../model/dataset.ts";
import type { RecipeRange } from "../model/recipe.ts";
import {
  ArchivedError,
  BadSectorError,
  DeniedError,
  type Store,
  type StoredFile,
} from "../stores/store.ts";
import type { WorkerPool } from "../workers/pool.ts";
import { inspect } from "./inspect.ts";
import { hashFile, storedFile, type TransferOptions } from "./large-file.ts";
import type { Problem } from "./problem.ts";
import { expectationOf } from "./reader.ts";

export interface FileCheckOptions extends TransferOptions {
  pool: WorkerPool;
  dataset: CatalogedDataset;
  store: Store;
  level: Level;
  /** Ranges of original files to rebuild from a frame while it is decoded. */
  rangesOf?: (name: string) => RecipeRange[] | undefined;
}

export interface Verdict {
  problem?: Problem;
  /** The bytes' size and checksum, where they were read and nothing speaks against them. */
  seen?: { size: number; file_sha256: string };
  /** Of those ranges. */
  crcs?: number[];
}

async function readWholeFile(
  { store, signal, onBytes }: FileCheckOptions,
  entry: Entry,
  { key, size }: StoredFile,
): Promise<{ fileSha256: string; size: number; fault?: string; crcs?: undefined }> {
  const wanted = entry.sha256 ?? entry.file_sha256;
  for (let reads = 1; ; reads++) {
    const fileSha256 = await hashFile(storedFile(store, key, size), { signal, onBytes });
    if (wanted === null || fileSha256 === wanted) {
      return { fileSha256, size };
    }
    if (reads === 2) {
      return { fileSha256, size, fault: "its bytes do not match their checksum" };
    }
  }
}

/** `listed` is what the store's listing has under the entry's name. */
export async function checkEntry(
  options: FileCheckOptions,
  entry: Entry,
  listed: StoredFile | undefined,
): Promise<Verdict> {
  const { pool, dataset, store, level } = options;
  const key = keyOf(dataset, entry.file_name);
  const problem = (kind: Problem["kind"], detail?: string): Verdict => ({
    problem: { file: entry.file_name, kind, detail },
  });
  const fits = (size: number): boolean =>
    entry.size === null ? size > 0 || !isFrame(entry) : size === entry.size;
  // A listing can lag or be wrong, so the file itself is asked before it is blamed.
  const file = listed && fits(listed.size) ? listed : await store.stat(key);
  if (!file) {
    return problem("missing");
  }
  if (!fits(file.size)) {
    return problem(
      "damaged",
      `it has ${file.size} bytes${entry.size === null ? "" : `, not ${entry.size}`}`,
    );
  }
  const unproven =
    entry.sha256 === null ? problem("unverifiable", "the catalog has no checksum of it") : {};
  if (level === "quick") {
    return unproven;
  }
  try {
    const found = isFrame(entry)
      ? await inspect(pool, store, key, {
          ...expectationOf(dataset, entry),
          deep: level === "deep",
          ranges: options.rangesOf?.(entry.file_name),
        })
      : await readWholeFile(options, entry, file);
    if (!found) {
      return problem("missing");
    }
    if (isFrame(entry)) {
      options.onBytes?.(found.size);
    }
    return found.fault
      ? problem("damaged", found.fault)
      : {
          ...unproven,
          seen: { size: found.size, file_sha256: found.fileSha256 },
          crcs: found.crcs,
        };
  } catch (error) {
    if (error instanceof ArchivedError) {
      return problem("archived", "it is in cold storage, and has to be restored to be read");
    }
    if (error instanceof BadSectorError) {
      return problem("damaged", "the disk cannot read it");
    }
    if (error instanceof DeniedError) {
      return problem("denied", "this user may not read it");
    }
    throw error;
  }
}
