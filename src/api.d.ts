// The library's public types. They import nothing, so that a program can compile against this file
// alone.

/** What is left out comes from the same settings as on the command line. */
export interface VaultOptions {
  /** imagingDB's credentials file. */
  login?: string;
  /** A postgres:// URL, or an embedded catalog's file. */
  catalog?: string;
  /** A folder, s3://BUCKET/PREFIX, or a store's name. */
  store?: string;
  /** In place of FRAMEVAULT_HOME. */
  home?: string;
  workers?: number;
  /** Such as "20M". */
  bwlimit?: string;
}

export interface Progress {
  /** Such as "upload" or "verify". */
  task: string;
  id: string;
  files: number;
  totalFiles: number;
  bytes: number;
  /** From 0 to 1. */
  fraction: number;
  /** Set on the last report of a task, whether it succeeded or not. */
  ended: boolean;
}

export interface CallOptions {
  /**
   * The call then rejects with the signal's reason. An upload stays queued, and the same call
   * resumes it.
   */
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  onWarning?: (message: string) => void;
}

/** Each term is an index, a name, a range such as "0-9", or a span such as "2um..8um". */
export interface Selection {
  channels?: readonly (string | number)[];
  slices?: readonly (string | number)[];
  times?: readonly (string | number)[];
  positions?: readonly (string | number)[];
  /** Such as "B03" or "C1-C12". */
  wells?: readonly string[];
}

export interface Crop extends Selection {
  /** The first and last column, as "100-355" or "10um..40um". */
  x?: string;
  y?: string;
  /** A region's name: its frames, cropped to its bounds. */
  roi?: string;
}

export interface Query {
  /** Text in the ID. */
  project?: string;
  microscope?: string;
  description?: string;
  /** YYYY-MM-DD. */
  startDate?: string;
  endDate?: string;
  parent?: string;
  channel?: string;
  /** Such as "Subject/Weight > 20 g". */
  where?: readonly string[];
  /** Text in the path of one of the source's files. */
  source?: string;
  /** The withdrawn datasets, in place of the others. */
  withdrawn?: boolean;
  ignoreCase?: boolean;
}

/** With imagingDB's column names. Those of frames are null for a dataset that is one file. */
export interface DatasetRow {
  id: string;
  date_time: string | null;
  microscope: string | null;
  description: string | null;
  parent: string | null;
  file_name: string | null;
  nbr_frames: number | null;
  nbr_channels: number | null;
  nbr_slices: number | null;
  nbr_timepoints: number | null;
  nbr_positions: number | null;
  im_width: number | null;
  im_height: number | null;
  im_colors: number | null;
  bit_depth: string | null;
  /** The wells that met the conditions on wells, if there were any. */
  wells?: string[];
  /** The ID of its newer version, if it has one. */
  superseded_by?: string;
}

export interface UploadOptions extends CallOptions {
  id?: string;
  project?: string;
  description?: string;
  microscope?: string;
  parent?: string;
  /** Such as { "Subject/Weight": "21.5 g" }. */
  properties?: Readonly<Record<string, string>>;
  asFile?: boolean;
  /** False stores the frames alone. */
  originals?: boolean;
  axes?: string;
  pattern?: string;
  salvage?: boolean;
  overwrite?: boolean;
  wait?: boolean;
}

export interface DownloadOptions extends Selection, CallOptions {
  /** False leaves out global_metadata.json and frames_meta.csv. */
  metadata?: boolean;
  overwrite?: boolean;
}

export interface RestoreOptions extends CallOptions {
  /** Globs. One without a slash matches a name in any folder. */
  only?: readonly string[];
  overwrite?: boolean;
}

export interface VerifyOptions extends CallOptions {
  /** With none, every dataset. */
  ids?: readonly string[];
  level?: "quick" | "bytes" | "deep";
  repair?: boolean;
}

export interface CopyCheck {
  id: string;
  store: string;
  status:
    | "ok"
    | "repaired"
    | "incomplete"
    | "unverifiable"
    | "paused"
    | "damaged"
    | "unreachable"
    | "failed";
  level: "quick" | "bytes" | "deep";
  files: number;
  bytes: number;
  problems: { file: string; kind: string; detail?: string }[];
  /** Set where a check was to bypass this PC's cache and could not. */
  from_cache?: true;
  error?: { kind: VaultError["kind"]; message: string };
}

export type SampleType = `${"uint" | "int"}${8 | 16 | 32 | 64}` | `float${16 | 32 | 64}`;

/** The array of the sample type. float16 comes as its bits, in a Uint16Array. */
export type Samples =
  | Uint8Array
  | Uint16Array
  | Uint32Array
  | BigUint64Array
  | Int8Array
  | Int16Array
  | Int32Array
  | BigInt64Array
  | Float32Array
  | Float64Array;

export interface Coordinate {
  channel: number;
  slice: number;
  time: number;
  position: number;
}

export interface Frame extends Coordinate {
  channelName: string | null;
  width: number;
  height: number;
  colors: number;
  type: SampleType;
  /** Rows from the top, colours interleaved. */
  data: Samples;
  /** Set where the illumination is corrected. */
  corrected?: true;
}

/**
 * "XYGZCTP" is imagingDB's: rows, columns, colour, then those of slice, channel, time and position
 * that have several.
 */
export type Order = "PTCZYX" | "XYGZCTP";

export interface Dimension {
  name: "position" | "time" | "channel" | "slice" | "y" | "x" | "color";
  /** As the dataset numbers them. */
  indices: number[];
  /** In `unit`, or the indices again where it is null. */
  coordinates: number[];
  unit: "um" | "s" | null;
  /** Of channels and positions. */
  labels?: (string | null)[];
}

export interface FrameOptions extends Crop, CallOptions {
  /** Correct the illumination, after `framevault derive illumination`. */
  correct?: boolean;
}

export interface StackOptions extends FrameOptions {
  /** "PTCZYX" by default, with colour last if there is any. */
  order?: Order;
  /** Take zeros where a sparse dataset has no frame. `missing` says where. */
  allowMissing?: boolean;
  /** 4 GiB by default. */
  maxBytes?: number;
}

export interface Stack {
  /** The last dimension runs fastest. */
  data: Samples;
  type: SampleType;
  shape: number[];
  dimensions: Dimension[];
  missing: Coordinate[];
  /** Set where the illumination is corrected. */
  corrected?: true;
}

/** It holds nothing open between calls, so there is nothing to close. */
export interface Vault {
  query(query?: Query & CallOptions): Promise<DatasetRow[]>;
  upload(
    path: string,
    options?: UploadOptions,
  ): Promise<{ id: string; status: "uploaded" | "already_uploaded"; files: number }>;
  /** The files go into `destination`/`id`. */
  download(
    id: string,
    destination: string,
    options?: DownloadOptions,
  ): Promise<{ folder: string; fetched: number; kept: number }>;
  /** Writes the original files into `destination`, under the source's own name. */
  restore(
    id: string,
    destination: string,
    options?: RestoreOptions,
  ): Promise<{
    path: string;
    restored: number;
    kept: number;
    renamed: { name: string; as: string }[];
  }>;
  /** Damage is a result, not an error. `ok` means that every copy was read and found whole. */
  verify(options?: VerifyOptions): Promise<{ ok: boolean; copies: CopyCheck[] }>;
  /** The frames that there are, by position, time, channel and slice. */
  frames(id: string, options?: FrameOptions): AsyncGenerator<Frame, void>;
  readStack(id: string, options?: StackOptions): Promise<Stack>;
}

export declare class VaultError extends Error {
  readonly kind: "failed" | "input" | "damaged" | "unreachable" | "interrupted";
}

export declare function openVault(options?: VaultOptions): Promise<Vault>;
