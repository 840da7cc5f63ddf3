// Where a dataset's copies are, and when each was checked.
import type { Entry } from "../model/dataset.ts";
import type { Catalog } from "./catalog.ts";
import type { BulkInsert, Session } from "./driver.ts";

/** Each level covers the ones before it. */
export const LEVELS = ["quick", "bytes", "deep"] as const;
export type Level = (typeof LEVELS)[number];
export type Outcome = "ok" | "unverifiable" | "damaged";

export interface Check {
  level: Level;
  checked_at: string | null;
  outcome: Outcome | null;
  /** The last file of a check that stopped on time, and what it had found by then. */
  resume_after: string | null;
  resume_outcome: Outcome | null;
}

export interface Place {
  store_id: string;
  /** As the PC that recorded it knew it. */
  location: string;
  has_manifest: boolean;
}

export interface Copy extends Place {
  key: number;
  checks: Check[];
}

const FILES: BulkInsert = {
  table: "framevault_files",
  columns: { copy_id: "integer", file_name: "text", size: "bigint", sha256: "text" },
  onConflict: "on conflict (copy_id, file_name) do update set size = excluded.size, sha256 = excluded.sha256",
};

/** The copies of each of these datasets, by the dataset's key. */
export async function copiesByDataset(catalog: Catalog, keys: readonly number[]): Promise<Map<number, Copy[]>> {
  const copies = new Map<number, Copy[]>(keys.map((key) => [key, []]));
  if (catalog.format === 0 || keys.length === 0) return copies;
  const span = [keys.reduce((a, b) => Math.min(a, b)), keys.reduce((a, b) => Math.max(a, b))];
  for (const row of await catalog.run<Copy & Check & { dataset_id: number }>("copies", span)) {
    const { key, dataset_id, store_id, location, has_manifest, ...check } = row;
    const list = copies.get(dataset_id);
    if (list?.at(-1)?.key !== key)
      list?.push({ key, store_id, location, has_manifest: Boolean(has_manifest), checks: [] });
    if (check.level) list?.at(-1)?.checks.push(check);
  }
  return copies;
}

export async function copiesOf(catalog: Catalog, { key }: { key: number }): Promise<Copy[]> {
  return (await copiesByDataset(catalog, [key])).get(key) ?? [];
}

/** The latest finished check that was at least this thorough. */
export function lastCheck(
  copy: Copy | undefined,
  level: Level = "quick",
): (Check & { checked_at: string }) | undefined {
  return copy?.checks
    .filter(
      (check): check is Check & { checked_at: string } =>
        check.checked_at !== null && LEVELS.indexOf(check.level) >= LEVELS.indexOf(level),
    )
    .sort((a, b) => Date.parse(b.checked_at) - Date.parse(a.checked_at))[0];
}

/** The check that found damage, unless a later one that was at least as thorough found none. */
export function knownDamage(copy: Copy | undefined): Check | undefined {
  return copy?.checks.find((check) => check.outcome === "damaged" && lastCheck(copy, check.level) === check);
}

export async function hasCopyAt(catalog: Catalog, location: string): Promise<boolean> {
  return catalog.format > 0 && (await catalog.run("copyAt", [location])).length > 0;
}

export async function addCopy(catalog: Catalog, datasetKey: number, place: Place, session: Session): Promise<number> {
  const [row] = await catalog.run<{ key: number }>(
    "addCopy",
    [datasetKey, place.store_id, place.location, place.has_manifest],
    session,
  );
  return row?.key ?? 0;
}

export async function addFiles(session: Session, copyKey: number, entries: readonly Entry[]): Promise<void> {
  const known = new Map(entries.filter((entry) => entry.file_sha256 !== null).map((entry) => [entry.file_name, entry]));
  const rows = [...known.values()].map((entry) => [copyKey, entry.file_name, entry.size, entry.file_sha256]);
  if (rows.length > 0) await session.insertMany(FILES, rows);
}

/** Records a copy and its files' checksums in one transaction. `formerly` is its row under the store's earlier ID. */
export async function recordCopy(
  catalog: Catalog,
  dataset: { id: string; key: number },
  place: Place,
  files: Iterable<readonly Entry[]> | AsyncIterable<readonly Entry[]>,
  formerly?: Copy,
): Promise<number> {
  await catalog.prepare();
  return catalog.driver.transaction(dataset.id, async (session) => {
    if (formerly && formerly.store_id !== place.store_id)
      await catalog.run("renameCopy", [formerly.key, place.store_id], session);
    const key = await addCopy(catalog, dataset.key, place, session);
    for await (const page of files) await addFiles(session, key, page);
    return key;
  });
}

export async function finishCheck(
  catalog: Catalog,
  copyKey: number,
  level: Level,
  outcome: Outcome,
  at = new Date().toISOString(),
): Promise<void> {
  await catalog.run("finishCheck", [copyKey, level, at, outcome]);
}

export async function pauseCheck(
  catalog: Catalog,
  copyKey: number,
  level: Level,
  outcome: Outcome,
  after: string,
): Promise<void> {
  await catalog.run("pauseCheck", [copyKey, level, after, outcome]);
}
