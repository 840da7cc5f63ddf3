import type { TreeOptions } from "../../disk/open-tree.ts";
import type { Skipped } from "../../disk/walk.ts";
import type { UploadResult } from "../../jobs/queue.ts";
import type { SourceOptions } from "../../model/source.ts";

export interface IngestUpload extends Omit<UploadResult, "status"> {
  /** "planned" is what a dry run would upload. */
  status: UploadResult["status"] | "planned";
  stored_as?: "frames" | "files";
  /** Why images are stored as files. */
  not_split?: string;
  /** The IDs of the versions before it. */
  supersedes?: string[];
  /** What the path pattern gave, in a dry run. */
  project?: string;
  properties?: Record<string, string>;
}

export interface Waiting {
  source: string;
  reason: string;
  /** When it is worth looking again, where that is known. */
  until: string | null;
}

export interface IngestResult {
  root: string;
  uploads: IngestUpload[];
  waiting: Waiting[];
  /** What is left out on purpose. */
  skipped: Skipped[];
  /** Files that the archive has, going by their sizes and times. */
  unchanged_files: number;
  excluded: number;
}

export interface IngestOptions extends TreeOptions {
  settleMs: number;
  dryRun: boolean;
  pathPattern?: string;
  template?: string;
  /** What the settings say about every upload. */
  defaults: { source: SourceOptions; project: string; microscope: string | null };
  onUpload?(upload: IngestUpload): void;
}
