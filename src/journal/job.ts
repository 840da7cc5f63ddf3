import type { Entry, FrameSummary } from "../model/dataset.ts";
import type { JsonObject } from "../model/json.ts";
import type { Change } from "../model/notes.ts";
import type { Source } from "../model/source.ts";

/**
 * new: the source is not read yet. planned: its frames are listed. claimed: the ID is ours in the
 * store. stored: the frames and the manifest are durable. committing: the catalog may have the
 * rows. cancelling: files are being removed.
 */
export type JobState = "new" | "planned" | "claimed" | "stored" | "committing" | "cancelling";

export interface JobRequest {
  source: Source;
  /** Set where the ID is ours to make. */
  project?: string;
  description: string | null;
  microscope: string | null;
  parent: string | null;
  overwrite: boolean;
  /** Made once the dataset is committed. */
  notes?: Change[];
}

/**
 * How to find a catalog again: the path of a login file, a URL without its password, a file, or
 * none for the default.
 */
export interface CatalogPlace {
  login?: string;
  url?: string;
  file?: string;
}

export interface Destination {
  catalog: CatalogPlace;
  /** Undefined for the default store. */
  store?: string;
  /** What the environment said about S3, for a `resume` from cron, whose environment is bare. */
  s3?: { endpoint?: string; region?: string; profile?: string };
  newStore?: boolean;
}

export interface Job {
  readonly key: number;
  readonly createdAt: string;
  id: string;
  token: string;
  state: JobState;
  request: JobRequest;
  destination: Destination;
  /** The store that holds this job's claim, or is about to. */
  storeId: string | null;
  /** The dataset's folder held another writer's files when this job claimed it. */
  tookOver: boolean;
  totalFiles: number;
  lastError: string | null;
}

export interface Plan {
  fingerprint: string;
  files: string[];
  bytes: number;
  frames: FrameSummary | null;
  metadata: JsonObject;
  /** When it was acquired, or else when its oldest file was written. */
  time: string;
}

/** `origin` is JSON that says where a frame's pixels are. */
export type PlannedEntry = Omit<Entry, "sha256" | "size" | "file_sha256"> & {
  origin: string | null;
};

export interface Done {
  file_name: string;
  sha256: string;
  size: number;
  file_sha256: string;
  adopted: boolean;
}
