// The catalog knows a dataset's originals as further files of each copy that has them. That needs
// no new table, and earlier releases pass those rows by.

import type { Entry, FileEntry } from "../model/dataset.ts";
import { ORIGINALS_HEAD } from "../model/dataset.ts";
import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";

export interface RecordedOriginals {
  /** In the order of their names. Empty if no copy is known to have any. */
  entries: FileEntry[];
  /** The keys of the copies that have them. */
  holders: Set<number>;
}

export async function recordedOriginals(
  catalog: Catalog,
  { key }: { key: number },
  session?: Session,
): Promise<RecordedOriginals> {
  type Row = { copy_id: number; file_name: string; size: number; sha256: string };
  const rows = await catalog.run<Row>("originals", [key], session);
  const heads = rows.filter(({ file_name }) => file_name === ORIGINALS_HEAD);
  const [first] = heads;
  return {
    entries: rows
      .filter(({ copy_id }) => copy_id === first?.copy_id)
      .map(({ file_name, size, sha256 }) => ({
        kind: "file",
        file_name,
        sha256,
        size,
        file_sha256: sha256,
      })),
    holders: new Set(
      heads.filter(({ sha256 }) => sha256 === first?.sha256).map(({ copy_id }) => copy_id),
    ),
  };
}

export function storedBytes(entries: readonly Entry[]): number {
  return entries.reduce((sum, { size }) => sum + (size ?? 0), 0);
}
