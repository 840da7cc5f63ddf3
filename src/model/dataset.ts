// Datasets as the catalog, the manifest and --json all spell them: with imagingDB's column names.
import type { InferOutput } from "valibot";
import type { Derivation } from "./derivation.ts";
import { DamageError } from "./errors.ts";
import type { Axis, Coordinate, SampleType, Shape } from "./frame.ts";
import { isObject, type JsonObject } from "./json.ts";
import type { FRAME_SUMMARY } from "./validate.ts";

export type FrameSummary = InferOutput<typeof FRAME_SUMMARY>;

/** Who uploaded a dataset. imagingDB's datasets have no such record. */
export interface Upload {
  /** Random, and the same in the journal, the claim, the manifest and the catalog. */
  token: string;
  /** The source's fingerprint. */
  fingerprint: string;
  /** The source's absolute path on `host`, and how it was read. */
  source: JsonObject;
  host: string;
  uploaded_at: string;
}

export interface Dataset {
  id: string;
  description: string | null;
  microscope: string | null;
  date_time: string | null;
  parent: string | null;
  storage_dir: string;
  metadata_json: JsonObject | null;
  /** Null for a dataset without frames. */
  frames: FrameSummary | null;
  upload: Upload | null;
}

interface StoredEntry {
  file_name: string;
  /** Of a frame's pixels, or of a plain file's bytes. Old imagingDB rows lack it. */
  sha256: string | null;
  /** Size and checksum of the bytes in one copy, where they are recorded. */
  size: number | null;
  file_sha256: string | null;
}

export interface FrameEntry extends StoredEntry {
  kind: "frame";
  channel_idx: number;
  slice_idx: number;
  time_idx: number;
  pos_idx: number;
  channel_name: string | null;
  /** JSON text. Null unless it was asked for. */
  metadata_json: string | null;
}

/** A file that is stored as it is. */
export interface FileEntry extends StoredEntry {
  kind: "file";
}

/** A dataset is a list of these. */
export type Entry = FrameEntry | FileEntry;

export function isFrame(entry: Entry): entry is FrameEntry {
  return entry.kind === "frame";
}

export function fileEntry(file_name: string, sha256: string | null): FileEntry {
  return { kind: "file", file_name, sha256, size: null, file_sha256: null };
}

/** Entries come in pages, in the order of their names, so that no dataset has to fit in memory. */
export type EntryPages<Item extends Entry = Entry> = AsyncIterable<Item[]> | Iterable<Item[]>;

/**
 * What we record of every acquisition, whatever its layout, under `framevault` in the dataset's
 * JSON.
 */
export interface Acquisition {
  layout?: string;
  acquired_at?: string;
  pixel_size_um?: number;
  /** Only where pixels are not square. */
  pixel_height_um?: number;
  z_step_um?: number;
  time_interval_s?: number;
  channels?: { index: number; name: string }[];
  /** As RRGGBB, where the source states them. */
  channel_colors?: { index: number; color: string }[];
  /**
   * Which of its source's series this is. Those after the first are its children, and the last
   * holds the originals.
   */
  series?: { index: number; count: number; name?: string };
  /** What a stored value means, where the source says so: offset + slope × value. */
  value_scale?: { offset: number; slope: number };
  /** Axes that the source has folded into one of ours, of which they run fastest. */
  inner_axes?: { within: Axis; name: string; size: number }[];
  positions?: { index: number; label: string; well?: string }[];
  /** Only where fewer were recorded. */
  planned_frames?: number;
  salvaged?: boolean;
  /** What was wrong with a salvaged source. */
  damage?: string[];
  /**
   * What the upload kept of the source. `kept_bytes` are those that no frame gives back, before
   * compression.
   */
  originals?: { files: number; bytes: number; kept_bytes: number };
  /** Set for a dataset that was computed from others. */
  derivation?: Derivation;
}

export const OUR_FOLDER = ".framevault";

export const ORIGINALS_FOLDER = `${OUR_FOLDER}/originals/`;
export const ORIGINALS_HEAD = `${ORIGINALS_FOLDER}head.json`;

/** Whether a name below a dataset's folder is one of the files that hold its originals. */
export function isOriginalsName(name: string): boolean {
  return name.startsWith(ORIGINALS_FOLDER) && isPlainName(name.slice(ORIGINALS_FOLDER.length));
}

export function acquisitionOf(dataset: Dataset): Acquisition {
  const recorded = dataset.metadata_json?.framevault;
  return isObject(recorded) ? (recorded as Acquisition) : {};
}

/**
 * Every copy of a dataset is claimed under one token. imagingDB's datasets have none of their own.
 */
export function tokenOf({ id, upload }: Dataset): string {
  return upload?.token ?? `imagingdb ${id}`;
}

export function isLabels(dataset: Dataset): boolean {
  return acquisitionOf(dataset).derivation?.kind === "labels";
}

/** The originals need the frames of every series, so they go with the last. */
export function isLastSeries(series: Acquisition["series"]): boolean {
  return !series || series.index === series.count - 1;
}

export function shapeOf(frames: FrameSummary): Shape {
  return {
    width: frames.im_width,
    height: frames.im_height,
    colors: frames.im_colors,
    type: frames.bit_depth as SampleType,
  };
}

export function isSparse(frames: FrameSummary): boolean {
  const { nbr_channels, nbr_slices, nbr_timepoints, nbr_positions } = frames;
  return frames.nbr_frames < nbr_channels * nbr_slices * nbr_timepoints * nbr_positions;
}

export function coordinateOf(entry: FrameEntry): Coordinate {
  return {
    channel: entry.channel_idx,
    slice: entry.slice_idx,
    time: entry.time_idx,
    position: entry.pos_idx,
  };
}

export function storageDir(id: string, isFrames: boolean): string {
  return `${isFrames ? "raw_frames" : "raw_files"}/${id}`;
}

/** True for one path component that cannot lead out of its folder on any platform. */
export function isPlainName(name: string): boolean {
  return !/^[. ]*$|[/\\\0]/.test(name) && name !== OUR_FOLDER;
}

export type DatasetFolder = Pick<Dataset, "id" | "storage_dir">;

/**
 * The dataset's folder in a store. The catalog is shared, so what it says is checked before it
 * becomes a path.
 */
export function folderOf({ id, storage_dir }: DatasetFolder): string {
  const folder = storage_dir.replace(/\/$/, "");
  if (!folder.split("/").every(isPlainName) || /^[a-z]:/i.test(folder)) {
    throw new DamageError(
      `The catalog gives ${id} the folder "${storage_dir}", which would lead outside the store.`,
    );
  }
  return folder;
}

export function checkEntryName(dataset: DatasetFolder, name: string): string {
  if (!isPlainName(name) && !isOriginalsName(name)) {
    throw new DamageError(
      `The catalog gives ${dataset.id} a file "${name}", which would lead outside its folder.`,
    );
  }
  return name;
}

export async function* eachEntry<Item extends Entry>(
  pages: EntryPages<Item>,
): AsyncGenerator<Item> {
  for await (const page of pages) {
    yield* page;
  }
}

/** Whether a name below a dataset's folder is one of our records, and no entry. */
export function isRecordName(name: string): boolean {
  return name.startsWith(`${OUR_FOLDER}/`) && !isOriginalsName(name);
}
