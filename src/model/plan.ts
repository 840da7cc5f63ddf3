// What a source is going to become.

import * as v from "valibot";
import { type Acquisition, type FrameEntry, type FrameSummary, isLastSeries } from "./dataset.ts";
import type { SourceFrame } from "./pixel-ref.ts";
import { COUNT, FRAME_SUMMARY, JSON_OBJECT, ORIGINAL_FILE, ORIGINAL_FOLDER } from "./validate.ts";

/** Files and folders of a source. */
const SOURCE_ITEMS = v.object({
  /** The folder that their names start from. */
  base: v.string(),
  items: v.array(v.variant("kind", [ORIGINAL_FOLDER, ORIGINAL_FILE])),
});
export type SourceItems = v.InferOutput<typeof SOURCE_ITEMS>;

export const PLAN = v.object({
  fingerprint: v.string(),
  /** The files that were read. */
  files: v.array(v.string()),
  bytes: COUNT,
  frames: v.nullable<v.GenericSchema<FrameSummary>>(v.looseObject(FRAME_SUMMARY.entries)),
  metadata: JSON_OBJECT,
  /** When it was acquired, or else when its oldest file was written. */
  time: v.string(),
  /** Undefined where only the frames are stored. */
  originals: v.optional(SOURCE_ITEMS),
  /** When each of those items was last changed in any way. */
  ctimes: v.optional(v.array(v.nullable(v.number()))),
  probes: v.optional(v.array(v.tuple([v.string(), v.string()]))),
  /** Set where the source plans more time points than it has: the pause before the next. */
  pauseMs: v.optional(v.number()),
});
export type Plan = v.InferOutput<typeof PLAN>;

export const FILE_REF = v.object({
  path: v.string(),
  size: COUNT,
  /** Set where the path is a folder, which is stored as a tar archive of these. */
  folder: v.optional(SOURCE_ITEMS),
});
export type FileRef = v.InferOutput<typeof FILE_REF>;

/** Where the content of one of a dataset's files comes from. */
export type FileSource = ({ kind: "frame" } & SourceFrame) | { kind: "file"; ref: FileRef };
export type PendingFile = FileSource & { file_name: string };

/** With its checksum and the CRC-32 of each of its ranges, once it has been read. */
export type ReadFile = PendingFile & { sha256?: string; crcs?: (number | null)[] };

export type PlannedFrame = Omit<FrameEntry, "sha256" | "size" | "file_sha256"> & SourceFrame;
export type PlannedFile = PlannedFrame | Extract<PendingFile, { kind: "file" }>;

export function seriesOfPlan({ metadata }: Plan): Acquisition["series"] {
  return (metadata.framevault as Acquisition).series;
}

/** Those that this plan's own dataset is to hold. */
export function originalsOfPlan(plan: Plan): SourceItems | undefined {
  return isLastSeries(seriesOfPlan(plan)) ? plan.originals : undefined;
}
