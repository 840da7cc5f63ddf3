import type { Property } from "../model/property.ts";
import type { Catalog } from "./catalog.ts";
import { readColumns } from "./columns.ts";
import type { Driver } from "./driver.ts";
import { sizedCopies } from "./sizes.ts";

// One row for each dataset, with its size and the state of its copies.

export interface HealthRow {
  key: number;
  id: string;
  microscope: string | null;
  /** YYYY-MM. */
  month: string | null;
  /** The value of its property called User. */
  user: string | null;
  frames: number | null;
  /** Null for a dataset without frames. */
  samples: number | null;
  bit_depth: string | null;
  /** Of one copy. Null where its files' sizes are not recorded. */
  bytes: number | null;
  /** Of all copies together. */
  allBytes: number;
  copies: number;
  /** Those of its copies that have original files. */
  holders: number;
  /** A copy has had no check since the given moment. */
  isOverdue: boolean;
}

interface CopyRow {
  id: number;
  dataset_id: number;
  files: number;
  bytes: number | null;
  has_originals: boolean | number;
}

async function datasetRows(driver: Driver): Promise<Map<number, HealthRow>> {
  const all = await readColumns<HealthRow>(
    driver,
    ["key", "id", "microscope", "frames", "samples", "bit_depth", "month"],
    driver.sql("healthDatasets"),
  );
  const rows = new Map<number, HealthRow>();
  for (const [at, key] of all.key.entries()) {
    rows.set(key, {
      key,
      id: all.id[at] as string,
      microscope: all.microscope[at] ?? null,
      month: all.month[at]?.slice(0, 7) ?? null,
      user: null,
      frames: all.frames[at] ?? null,
      samples: all.samples[at] ?? null,
      bit_depth: all.bit_depth[at] ?? null,
      bytes: null,
      allBytes: 0,
      copies: 0,
      holders: 0,
      isOverdue: false,
    });
  }
  return rows;
}

/** A copy counts as checked for as long as its upload is recent, since that wrote what it hashed. */
export async function healthRows(catalog: Catalog, checkedSince: string): Promise<HealthRow[]> {
  const { driver } = catalog;
  if (catalog.format === 0) {
    return catalog.hasDatasets ? [...(await datasetRows(driver)).values()] : [];
  }
  const keysOf = async (query: string): Promise<Set<number>> =>
    new Set(
      (await readColumns<{ id: number }>(driver, ["id"], driver.sql(query), [checkedSince])).id,
    );
  const [rows, copies, checked, recent, users] = await Promise.all([
    datasetRows(driver),
    readColumns<CopyRow>(
      driver,
      ["id", "dataset_id", "files", "bytes", "has_originals"],
      sizedCopies(catalog),
    ),
    keysOf("checkedCopies"),
    keysOf("recentUploads"),
    readColumns<{ dataset_id: number; value: string }>(
      driver,
      ["dataset_id", "value"],
      driver.sql("userNotes"),
    ),
  ]);
  for (const [at, key] of copies.dataset_id.entries()) {
    const row = rows.get(key);
    if (!row) {
      continue;
    }
    const bytes = copies.bytes[at] ?? 0;
    if ((copies.files[at] as number) >= (row.frames ?? 1)) {
      row.bytes = Math.max(row.bytes ?? 0, bytes);
    }
    row.allBytes += bytes;
    row.copies++;
    row.holders += Number(copies.has_originals[at]);
    row.isOverdue ||= !checked.has(copies.id[at] as number) && !recent.has(key);
  }
  const names = new Map(
    [...new Set(users.value)].map((text) => [
      text,
      (JSON.parse(text) as Property).values.join(", "),
    ]),
  );
  for (const [at, key] of users.dataset_id.entries()) {
    const row = rows.get(key);
    if (row) {
      row.user = names.get(users.value[at] as string) ?? null;
    }
  }
  return [...rows.values()];
}
