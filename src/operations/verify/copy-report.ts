import type { Problem } from "../../archive/problem.ts";
import type { Level } from "../../catalog/checks.ts";
import type { Failure } from "../../model/failure.ts";

export interface CopyReport {
  id: string;
  store: string;
  level: Level;
  /**
   * "paused" means that time ran out, and the next run goes on from there. An "incomplete" copy has
   * sound frames, and lacks its manifest or the original files that the dataset has.
   */
  status:
    | "ok"
    | "repaired"
    | "incomplete"
    | "unverifiable"
    | "paused"
    | "damaged"
    | "unreachable"
    | "failed";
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
