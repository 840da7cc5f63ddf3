import type { Property } from "../model/property.ts";
import type { StoreAddress } from "../model/store-address.ts";
import type { Catalog } from "./catalog.ts";
import { isWhereRecorded } from "./checks.ts";
import { readColumns } from "./columns.ts";
import { damagedCopies } from "./copies.ts";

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
  /** It has no record of an upload. */
  isImagingDb: boolean;
  copies: RecordedState[];
}

export interface CopyState {
  isDamaged: boolean;
  hasManifest: boolean;
  hasOriginals: boolean;
  /** It is the same files as another copy. */
  isShared: boolean;
}

export interface RecordedState extends CopyState {
  /** Its bytes were read where it is recorded, or uploaded, since the given moment. */
  isRecent: boolean;
}

interface SizedCopy {
  has_manifest: boolean | number;
  id: number;
  dataset_id: number;
  files: number;
  bytes: number | null;
  has_originals: boolean | number;
}

async function datasetRows(catalog: Catalog): Promise<Map<number, HealthRow>> {
  const all = await readColumns<HealthRow & { is_imagingdb: boolean | number }>(
    catalog,
    ["key", "id", "microscope", "frames", "samples", "bit_depth", "month", "is_imagingdb"],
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
      isImagingDb: Boolean(all.is_imagingdb[at]),
      copies: [],
    });
  }
  return rows;
}

async function checkedCopies(catalog: Catalog, since: string): Promise<number[]> {
  type Group = StoreAddress &
    Record<"location" | "store_id" | "copy_location" | "ids" | "own_host" | "own_stamp", string> & {
      own_address: string | null;
    };
  const query = catalog.sql("checkedCopies").replace("{gather}", catalog.sql("gather"));
  return (await catalog.all<Group>(query, [since])).flatMap((group) => {
    const {
      store_id,
      copy_location: location,
      own_address: address,
      own_host: host,
      own_stamp: stamp,
    } = group;
    const recordedAt = address === null ? undefined : { address, host, stamp };
    return isWhereRecorded({ store_id, location, recordedAt }, group) ? JSON.parse(group.ids) : [];
  });
}

/** A copy counts as checked for as long as its upload is recent, since that wrote what it hashed. */
export async function healthRows(catalog: Catalog, checkedSince: string): Promise<HealthRow[]> {
  const keysOf = async (query: string, ...values: string[]): Promise<Set<number>> =>
    new Set((await readColumns<{ id: number }>(catalog, ["id"], catalog.sql(query), values)).id);
  const [rows, copies, checked, checkedAnywhere, recent, shared, damaged, users] =
    await Promise.all([
      datasetRows(catalog),
      readColumns<SizedCopy>(
        catalog,
        ["id", "dataset_id", "files", "bytes", "has_manifest", "has_originals"],
        catalog.sql("sizedCopies"),
      ),
      checkedCopies(catalog, checkedSince).then((keys) => new Set(keys)),
      keysOf("checkedAnywhere", checkedSince),
      keysOf("recentUploads", checkedSince),
      keysOf("sharedCopies"),
      damagedCopies(catalog),
      readColumns<{ dataset_id: number; value: string }>(
        catalog,
        ["dataset_id", "value"],
        catalog.sql("userNotes"),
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
    const id = copies.id[at] as number;
    row.copies.push({
      isDamaged: damaged.has(id),
      hasManifest: Boolean(copies.has_manifest[at]),
      hasOriginals: Boolean(copies.has_originals[at]),
      isShared: shared.has(id),
      isRecent: recent.has(key) || checked.has(id) || checkedAnywhere.has(id),
    });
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
