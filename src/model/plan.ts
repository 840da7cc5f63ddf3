// What a source is going to become.

import type { FrameEntry, FrameSummary } from "./dataset.ts";
import type { JsonObject } from "./json.ts";
import type { SourceFrame } from "./pixel-ref.ts";

export interface Plan {
  fingerprint: string;
  /** The files that were read. */
  files: string[];
  bytes: number;
  frames: FrameSummary | null;
  metadata: JsonObject;
  /** When it was acquired, or else when its oldest file was written. */
  time: string;
}

export interface FileRef {
  path: string;
  size: number;
}

/** Where the content of one of a dataset's files comes from. */
export type FileSource = ({ kind: "frame" } & SourceFrame) | { kind: "file"; ref: FileRef };
export type PendingFile = FileSource & { file_name: string };
export type PlannedFrame = Omit<FrameEntry, "sha256" | "size" | "file_sha256"> & SourceFrame;
export type PlannedFile = PlannedFrame | Extract<PendingFile, { kind: "file" }>;
