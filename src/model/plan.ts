// What a source is going to become.

import type { Acquisition, FrameEntry, FrameSummary } from "./dataset.ts";
import type { JsonObject } from "./json.ts";
import type { SourceFrame } from "./pixel-ref.ts";
import type { OriginalItem } from "./recipe.ts";
import type { Probe } from "./source-record.ts";

export interface Plan {
  fingerprint: string;
  /** The files that were read. */
  files: string[];
  bytes: number;
  frames: FrameSummary | null;
  metadata: JsonObject;
  /** When it was acquired, or else when its oldest file was written. */
  time: string;
  /** Undefined where only the frames are stored. */
  originals?: SourceItems;
  /** When each of those items was last changed in any way. */
  ctimes?: (number | null)[];
  probes?: Probe[];
  /** Set where the source plans more time points than it has: the pause before the next. */
  pauseMs?: number;
}

/** Files and folders of a source. */
export interface SourceItems {
  /** The folder that their names start from. */
  base: string;
  items: OriginalItem[];
}

export interface FileRef {
  path: string;
  size: number;
  /** Set where the path is a folder, which is stored as a tar archive of these. */
  folder?: SourceItems;
}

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

/** The originals need the frames of every series, so they go with the last. */
export function isLastSeries(series: Acquisition["series"]): boolean {
  return !series || series.index === series.count - 1;
}

/** Those that this plan's own dataset is to hold. */
export function originalsOfPlan(plan: Plan): SourceItems | undefined {
  return isLastSeries(seriesOfPlan(plan)) ? plan.originals : undefined;
}
