import type { Level } from "../../catalog/checks.ts";
import type { Failure } from "../../model/failure.ts";

export const PROBLEM_KINDS = [
  "missing",
  "damaged",
  "unexpected",
  "unverifiable",
  "archived",
  "denied",
  "unsaved",
] as const;

export interface Problem {
  /** Below the dataset's folder. */
  file: string;
  /** "unsaved" is a revision of the notes that the catalog has and this copy does not have yet. */
  kind: (typeof PROBLEM_KINDS)[number];
  detail?: string;
  /** Where the good bytes came from. */
  repaired_from?: string;
  /** Where the bad bytes are kept. */
  set_aside?: string;
}

export interface CopyReport {
  id: string;
  store: string;
  level: Level;
  /** "paused" means that time ran out, and the next run goes on from there. */
  status: "ok" | "repaired" | "unverifiable" | "paused" | "damaged" | "unreachable" | "failed";
  files: number;
  bytes: number;
  problems: Problem[];
  /**
   * Set where the cache was to be bypassed and the system did not allow it, so some bytes may have
   * come from memory.
   */
  from_cache?: true;
  error?: Failure;
}

export function isDamage({ kind, repaired_from }: Problem): boolean {
  return (kind === "missing" || kind === "damaged") && repaired_from === undefined;
}
