// Where a dataset's original files lay on a PC. A dataset has one source record from its upload, and one
// more for each duplicate that was found since.

import * as v from "valibot";
import { textOrder } from "../text/words.ts";
import { COUNT } from "./validate.ts";

/** `stored` is its name among the dataset's originals, where that is another. */
export type RecordedFile = [
  name: string,
  size: number,
  mtimeMs: number | null,
  ctimeMs: number | null,
  stored?: string,
];

/** A hash of sizes and samples that finds likely duplicates, and the one original that it is of, or "". */
export type Probe = [probe: string, stored: string];

export const SOURCE_RECORD = v.object({
  id: v.string(),
  host: v.string(),
  /** The source's own file or folder. */
  path: v.string(),
  /** The folder that the names start from. */
  base: v.string(),
  /** Orders the source records of one PC. */
  at: v.string(),
  /** The files are one acquisition, and no mere neighbours. */
  whole: v.boolean(),
  /** The source records of which this one is a newer version. */
  replaces: v.array(v.string()),
  /** `free` deleted these files. What lies at their paths later is no new version of them. */
  freed: v.optional(v.literal(true)),
  files: v.array(
    v.pipe(
      v.tuple([
        v.string(),
        COUNT,
        v.nullable(v.number()),
        v.nullable(v.number()),
        v.nullish(v.string()),
      ]),
      // JSON would turn an absent last member into null, which release 0.2 wrote and cannot read.
      v.transform(
        (file) => (typeof file[4] === "string" ? file : file.slice(0, 4)) as RecordedFile,
      ),
    ),
  ),
  /** Each one's name and mtimeMs. */
  folders: v.array(v.tuple([v.string(), v.number()])),
  probes: v.array(v.tuple([v.string(), v.string()])),
});
export type SourceRecord = v.InferOutput<typeof SOURCE_RECORD>;

export function isWindowsPath(path: string): boolean {
  if (path[0] === "/") {
    return path[1] === "/";
  }
  return /^([a-z]:([\\/]|$)|\\\\)/i.test(path);
}

/** A path of any PC, with `/` between its parts and none at its end. */
export function slashed(path: string): string {
  const plain = isWindowsPath(path) ? path.replaceAll("\\", "/") : path;
  return plain.endsWith("/") ? plain.slice(0, -1) : plain;
}

/** Equal for two spellings of one path. */
export function pathKey(path: string): string {
  return isWindowsPath(path) ? slashed(path).toLowerCase() : slashed(path);
}

export function keyOfName({ base }: Pick<SourceRecord, "base">, name: string): string {
  return pathKey(`${slashed(base)}/${name}`);
}

/** For keys. */
export function isAtOrBelow(key: string, top: string): boolean {
  return key.startsWith(top) && (key.length === top.length || key[top.length] === "/");
}

export function storedName([name, , , , stored]: RecordedFile): string {
  return stored ?? name;
}

export interface IndexedFile<Own extends SourceRecord> {
  sourceRecord: Own;
  file: RecordedFile;
}

/** The newest record of each path, by its key. */
export function newestFiles<Own extends SourceRecord>(
  sourceRecords: readonly Own[],
): Map<string, IndexedFile<Own>> {
  const newest = new Map<string, IndexedFile<Own>>();
  for (const sourceRecord of sourceRecords.toSorted((a, b) => textOrder(a.at, b.at))) {
    for (const file of sourceRecord.files) {
      newest.set(keyOfName(sourceRecord, file[0]), { sourceRecord, file });
    }
  }
  return newest;
}
