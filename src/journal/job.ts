import * as v from "valibot";
import { storageDir } from "../model/dataset.ts";
import type { Destination } from "../model/destination.ts";
import { FRAMES_FORMATS, NAME_PARSERS, type Source } from "../model/source.ts";
import {
  CHANGE,
  COUNT,
  DERIVATION,
  JSON_OBJECT,
  NULLABLE_TEXT,
  OPTIONAL_FLAG,
  OPTIONAL_TEXT,
} from "../model/validate.ts";

/**
 * new: the source is not read yet. planned: its frames are listed. claimed: the ID is ours in the
 * store. stored: the frames and the manifest are durable. committing: the catalog may have the
 * rows. cancelling: files are being removed.
 */
export const JOB_STATE = v.picklist([
  "new",
  "planned",
  "claimed",
  "stored",
  "committing",
  "cancelling",
]);
export type JobState = v.InferOutput<typeof JOB_STATE>;

export const JOB_REQUEST = v.object({
  source: v.object({
    path: v.string(),
    givenPath: v.string(),
    asFile: OPTIONAL_FLAG,
    format: v.optional(v.picklist(FRAMES_FORMATS)),
    nameParser: v.optional(v.picklist(NAME_PARSERS)),
    schema: v.optional(JSON_OBJECT),
    positions: v.optional(v.array(COUNT)),
    axes: OPTIONAL_TEXT,
    pattern: OPTIONAL_TEXT,
    salvage: OPTIONAL_FLAG,
    noOriginals: OPTIONAL_FLAG,
    members: v.optional(v.array(v.string())),
    derived: v.optional(DERIVATION),
  }),
  /** Set where the ID is ours to make. */
  project: OPTIONAL_TEXT,
  description: NULLABLE_TEXT,
  microscope: NULLABLE_TEXT,
  parent: NULLABLE_TEXT,
  overwrite: v.boolean(),
  /** Made once the dataset is committed. */
  notes: v.optional(v.array(CHANGE)),
  /** How long the source has to have been left alone. */
  settleMs: v.optional(v.number()),
  /** The user says that no more time points will come. */
  stopped: OPTIONAL_FLAG,
  /** Set where `ingest` found the source. */
  ingest: v.optional(
    v.object({
      /** It is one acquisition, and no group of loose files. */
      whole: v.boolean(),
      /** The dataset that has the same files cannot be relied on. */
      storeAnew: OPTIONAL_FLAG,
    }),
  ),
  /** Set once the job has gone on from its source's first series. */
  series: v.optional(
    v.object({
      /** Of the source, which has to stay the same through all its series. */
      fingerprint: v.string(),
      done: v.array(
        v.object({
          id: v.string(),
          status: v.picklist(["uploaded", "already_uploaded"]),
          files: COUNT,
        }),
      ),
    }),
  ),
});
export type JobRequest = v.InferOutput<typeof JOB_REQUEST>;
export type SeriesProgress = NonNullable<JobRequest["series"]>;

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
