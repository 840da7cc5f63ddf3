import type { Property } from "../model/property.ts";
import type { Catalog } from "./catalog.ts";
import { knownDamage } from "./checks.ts";
import { readColumns } from "./columns.ts";
import { suspectCopies } from "./copies.ts";

// One row for each dataset, with its size and what is recorded of its copies.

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
  hasOriginals: boolean;
  copies: number;
  /** It has no recorded copy, or one whose bytes were not read recently where it is recorded. */
  isOverdue: boolean;
}

export interface DatasetKind {
  /** It has no record of an upload. */
  isImagingDb: boolean;
  /** Its original files are stored with it, in some copy at least. */
  hasOriginals: boolean;
}

export interface CopyState {
  isDamaged: boolean;
  hasManifest: boolean;
  hasOriginals: boolean;
  /** It is the same files as another copy. */
  isShared: boolean;
}

interface SizedCopy {
  id: number;
  dataset_id: number;
  files: number;
  bytes: number | null;
  has_originals: boolean | number;
}

async function datasetRows(catalog: Catalog): Promise<Map<number, HealthRow>> {
  const all = await readColumns<HealthRow>(
    catalog,
    ["key", "id", "microscope", "frames", "samples", "bit_depth", "month"],
    catalog.sql("healthDatasets"),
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
      hasOriginals: false,
      copies: 0,
      isOverdue: true,
    });
  }
  return rows;
}

/** By their keys, each with whether its dataset is imagingDB's. */
async function copiesWithoutManifest(catalog: Catalog): Promise<Map<number, boolean>> {
  const rows = await catalog.run<{ id: number; is_imagingdb: unknown }>("copiesWithoutManifest");
  return new Map(rows.map(({ id, is_imagingdb }) => [id, Boolean(is_imagingdb)]));
}

/**
 * Calls `onCopy` for each copy. A copy counts as checked for as long as its upload is recent, since that
 * wrote what it hashed.
 */
export async function healthRows(
  catalog: Catalog,
  since: string,
  onCopy: (row: HealthRow, copy: CopyState, kind: DatasetKind) => void,
): Promise<HealthRow[]> {
  const keysOf = async (query: string): Promise<Set<number>> =>
    new Set((await readColumns<{ id: number }>(catalog, ["id"], catalog.sql(query), [since])).id);
  const [rows, copies, checked, bare, recent, suspects, users] = await Promise.all([
    datasetRows(catalog),
    readColumns<SizedCopy>(
      catalog,
      ["id", "dataset_id", "files", "bytes", "has_originals"],
      catalog.sql("sizedCopies"),
    ),
    keysOf("checkedCopies"),
    copiesWithoutManifest(catalog),
    keysOf("recentUploads"),
    suspectCopies(catalog),
    readColumns<{ dataset_id: number; value: string }>(
      catalog,
      ["dataset_id", "value"],
      catalog.sql("userNotes"),
    ),
  ]);
  for (const [at, key] of copies.dataset_id.entries()) {
    const row = copies.has_originals[at] && rows.get(key);
    if (row) {
      row.hasOriginals = true;
    }
  }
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
    const id = copies.id[at] as number;
    const suspect = suspects.get(key)?.find((copy) => copy.key === id);
    const state = {
      isDamaged: knownDamage(suspect) !== undefined,
      hasManifest: !bare.has(id),
      hasOriginals: Boolean(copies.has_originals[at]),
      isShared: suspect?.isShared === true,
    };
    onCopy(row, state, { isImagingDb: bare.get(id) === true, hasOriginals: row.hasOriginals });
    row.isOverdue = (row.copies > 0 && row.isOverdue) || !(checked.has(id) || recent.has(key));
    row.copies++;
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
