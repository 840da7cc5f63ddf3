// Reading one dataset's rows.

import type {
  Dataset,
  Entry,
  FileEntry,
  FrameEntry,
  FrameSummary,
  Upload,
} from "../model/dataset.ts";
import { fileEntry } from "../model/dataset.ts";
import { checkId } from "../model/dataset-id.ts";
import { DamageError, InputError } from "../model/errors.ts";
import { isObject, type Json, textFrom } from "../model/json.ts";
import { PurgedError } from "../model/status.ts";
import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";
import { findTombstone } from "./tombstones.ts";

/** A dataset with the keys of its rows in the catalog that it came from. */
export interface CatalogedDataset extends Dataset {
  key: number;
  frames_key: number | null;
  /** The files that are stored as they are. */
  files: FileEntry[];
}

export type Keyed = Pick<CatalogedDataset, "id" | "key">;

export interface OpenDataset {
  catalog: Catalog;
  dataset: CatalogedDataset;
}

export function fileCount({ frames, files }: CatalogedDataset): number {
  return (frames?.nbr_frames ?? 0) + files.length;
}

type JoinedRow = Omit<
  CatalogedDataset,
  "frames" | "upload" | "files" | "metadata_json" | "storage_dir"
> &
  FrameSummary & {
    storage_dir: string | null;
    metadata_json: string | null;
    file_name: string | null;
    sha256: string | null;
  };

export async function findDataset(
  catalog: Catalog,
  id: string,
  session?: Session,
): Promise<CatalogedDataset | undefined> {
  const [row] = await catalog.run<JoinedRow>("dataset", [id], session);
  if (!row) {
    return undefined;
  }
  const {
    key,
    frames_key,
    description,
    microscope,
    date_time,
    parent,
    storage_dir,
    metadata_json,
    file_name,
    sha256,
    id: _,
    ...summary
  } = row;
  const [upload] = await catalog.run<Omit<Upload, "source"> & { source: string }>(
    "upload",
    [key],
    session,
  );
  const metadata: Json = JSON.parse(metadata_json ?? "null");
  // Old rows lack the file's name, and their source may be a Windows path.
  const sourcePath = isObject(metadata) ? textFrom(metadata.file_origin) : undefined;
  return {
    id,
    description,
    microscope,
    date_time,
    parent,
    key,
    frames_key,
    storage_dir: storage_dir ?? "",
    metadata_json: metadata as Dataset["metadata_json"],
    frames: frames_key === null ? null : summary,
    upload: upload ? { ...upload, source: JSON.parse(upload.source) } : null,
    files:
      frames_key === null
        ? [fileEntry(file_name || sourcePath?.split(/[\\/]/).at(-1) || "", sha256 || null)]
        : [],
  };
}

export class NoDatasetError extends InputError {}

export async function requireDataset(catalog: Catalog, id: string): Promise<CatalogedDataset> {
  // imagingDB took IDs that we would not, so the form matters only where nothing is found.
  const dataset = await findDataset(catalog, id);
  const tombstone = await findTombstone(catalog, id);
  if (tombstone) {
    const rest = dataset ? ` Some of it is left, which \`framevault purge\` erases.` : "";
    throw new NoDatasetError(new PurgedError(tombstone).message + rest);
  }
  if (!dataset) {
    throw new NoDatasetError(`There is no dataset ${checkId(id)} in ${catalog.label}.`);
  }
  return dataset;
}

export function idsAt(catalog: Catalog, dateTime: string): Promise<string[]> {
  return catalog.column("idsAt", dateTime);
}

export function childIds({ catalog, dataset }: OpenDataset): Promise<string[]> {
  return catalog.column("children", dataset.id);
}

/** A cache may hold a dataset without its frame rows. */
export async function lacksFrameRows(
  { catalog, dataset: { frames_key } }: OpenDataset,
  session?: Session,
): Promise<boolean> {
  return (
    frames_key !== null && (await catalog.run("hasFrames", [frames_key], session)).length === 0
  );
}

export interface EntryOptions {
  /** The key of the copy whose sizes and checksums to fill in. */
  copy?: number;
  metadata?: boolean;
  /** Start after the file of this name. */
  after?: string;
}

const PAGE = { entries: 5000, bytes: 2 * 2 ** 20 };
const LAST_KEY = 2 ** 31 - 1;

export async function* entriesOf(
  catalog: Catalog,
  dataset: CatalogedDataset,
  options: EntryOptions = {},
): AsyncGenerator<Entry[]> {
  yield* frameEntriesOf(catalog, dataset, options);
  if (dataset.files.length > 0) {
    yield await withChecksums(
      catalog,
      options.copy,
      dataset.files.map((file) => ({ ...file })),
    );
  }
}

/** A dataset's frames in the order of their names. It throws at the end if rows are missing. */
export async function* frameEntriesOf(
  catalog: Catalog,
  dataset: CatalogedDataset,
  options: EntryOptions = {},
): AsyncGenerator<FrameEntry[]> {
  const { copy, metadata = false, after = "" } = options;
  if (!dataset.frames) {
    return;
  }
  let total = 0;
  for (let cursor = [after, after ? LAST_KEY : 0], limit = metadata ? 64 : PAGE.entries; ;) {
    const rows = await catalog.run<FrameEntry & { key?: number }>("frames", [
      dataset.frames_key,
      ...cursor,
      limit,
      metadata,
    ]);
    const last = rows.at(-1);
    if (!last) {
      break;
    }
    cursor = [last.file_name, last.key ?? 0];
    total += rows.length;
    let bytes = 1;
    for (const row of rows) {
      bytes += row.metadata_json?.length ?? 0;
      Object.assign(row, {
        kind: "frame",
        key: undefined,
        sha256: row.sha256 || null,
        size: null,
        file_sha256: null,
      });
    }
    yield await withChecksums(catalog, copy, rows);
    if (rows.length < limit) {
      break;
    }
    limit = Math.min(PAGE.entries, Math.ceil((rows.length * PAGE.bytes) / bytes));
  }
  const listed = dataset.frames.nbr_frames;
  if (!after && total < listed) {
    throw new FramesLackingError(
      `${catalog.label} has rows for ${total} of the ${listed} frames of ${dataset.id}.`,
    );
  }
}

export class FramesLackingError extends DamageError {}

/**
 * Fills in what is recorded of these entries in one copy. They have to be in the order of their
 * names.
 */
export async function withChecksums<Item extends Entry>(
  catalog: Catalog,
  copy: number | undefined,
  entries: Item[],
): Promise<Item[]> {
  if (copy === undefined) {
    return entries;
  }
  const span = [entries[0]?.file_name ?? "", entries.at(-1)?.file_name ?? ""];
  const rows = await catalog.run<{ file_name: string; size: number; sha256: string }>("files", [
    copy,
    ...span,
  ]);
  const recorded = new Map(rows.map((row) => [row.file_name, row]));
  for (const entry of entries) {
    const file = recorded.get(entry.file_name);
    entry.size = file?.size ?? null;
    entry.file_sha256 = file?.sha256 ?? null;
  }
  return entries;
}
