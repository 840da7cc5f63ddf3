import type { Vault } from "../../archive/vault.ts";
import type { UploadPath } from "../../catalog/source-records.ts";
import type { Tree, TreeFile } from "../../disk/walk.ts";
import { lookAt } from "../../disk/walk.ts";
import { notRested } from "../../jobs/rest.ts";
import type { Failure } from "../../model/failure.ts";
import { isSameStamp, writtenAt } from "../../sources/stamp.ts";
import type { ArchivedIndex } from "./archived-index.ts";
import type { IngestOptions, IngestResult, IngestUpload } from "./result.ts";

/** Files of the tree that go into one dataset. */
export interface Batch {
  /** The one file, or the folder that holds them. */
  path: string;
  files: TreeFile[];
  /** They are one acquisition, and no mere neighbours. */
  whole: boolean;
}

/** One pass over a tree, with what its steps need and what they have found. */
export class IngestRun {
  readonly vault: Vault;
  readonly tree: Tree;
  readonly options: IngestOptions;
  readonly result: IngestResult;
  /** The tree's files that the archive lacks, and that no job has. */
  readonly fresh = new Set<TreeFile>();
  /** Datasets of an earlier release that have the frames of a source, and not its files. */
  bare: UploadPath[] = [];
  archived!: ArchivedIndex;

  constructor(vault: Vault, tree: Tree, options: IngestOptions) {
    this.vault = vault;
    this.tree = tree;
    this.options = options;
    this.result = {
      root: tree.root,
      uploads: [],
      waiting: [],
      skipped: [...tree.skipped],
      unchanged_files: 0,
      excluded: tree.excluded.length,
    };
  }

  report(upload: IngestUpload): void {
    this.result.uploads.push(upload);
    this.options.onUpload?.(upload);
  }

  fail(source: string, error: Failure): void {
    const status = error.kind === "unreachable" ? "queued" : "failed";
    this.report({ id: null, source, status, files: 0, error });
  }

  wait(source: string, reason: string, untilMs?: number): void {
    this.result.waiting.push({
      source,
      reason,
      until: untilMs ? new Date(untilMs).toISOString() : null,
    });
  }

  isResting(file: TreeFile): boolean {
    return writtenAt(file) + this.options.settleMs <= Date.now();
  }

  /** False, and the source is listed as waiting, if one of these files was written too recently. */
  checkResting(source: string, files: readonly TreeFile[]): boolean {
    if (files.every((file) => this.isResting(file))) {
      return true;
    }
    const newestMs = files.reduce((newest, file) => Math.max(newest, writtenAt(file)), 0);
    const { message, untilMs } = notRested(source, newestMs, this.options.settleMs);
    this.wait(source, message, untilMs);
    return false;
  }
}

export function hasChanged(files: readonly TreeFile[]): boolean {
  return files.some((file) => {
    const now = lookAt(file.path);
    return !now || !isSameStamp(now, file);
  });
}
