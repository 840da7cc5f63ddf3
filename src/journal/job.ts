import { storageDir } from "../model/dataset.ts";
import type { Destination } from "../model/destination.ts";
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
  /** How long the source has to have been left alone. */
  settleMs?: number;
  /** The user says that no more time points will come. */
  stopped?: boolean;
  /** Set where `ingest` found the source. */
  ingest?: {
    /** It is one acquisition, and no group of loose files. */
    whole: boolean;
    /** The dataset that has the same files cannot be relied on. */
    storeAnew?: boolean;
  };
  /** Set once the job has gone on from its source's first series. */
  series?: SeriesProgress;
}

export interface SeriesProgress {
  /** Of the source, which has to stay the same through all its series. */
  fingerprint: string;
  done: { id: string; status: "uploaded" | "already_uploaded"; files: number }[];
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

export interface StoredResult {
  file_name: string;
  sha256: string;
  size: number;
  file_sha256: string;
  /** The file was in the store before this job, so cancelling leaves it. */
  adopted: boolean;
  /** Of a frame's ranges in its source. */
  crcs?: (number | null)[];
}

export interface StoredPack {
  /** A hash of which bytes of which files it holds. */
  content: string;
  name: string;
  size: number;
  sha256: string;
  /** Of each of those runs of bytes. */
  crcs: (number | null)[];
}

export function isSealed({ state }: Job): boolean {
  return state === "stored" || state === "committing";
}

export function folderOfJob(job: Job): string {
  return storageDir(job.id, !job.request.source.asFile);
}

/** The ID under which the job's first series is, or will be. */
export function firstIdOf({ id, request }: Job): string {
  return request.series?.done[0]?.id ?? id;
}

export function parentOfJob(job: Job): string | null {
  return job.request.series ? firstIdOf(job) : job.request.parent;
}

export function sourceOfJob({ request }: Job): Source {
  return { ...request.source, series: request.series?.done.length };
}

export function choosesOwnId({ request }: Job): boolean {
  return request.project !== undefined || request.series !== undefined;
}
