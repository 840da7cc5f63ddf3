import type { ProgressMeter } from "../system/progress.ts";
import type { WorkerPool } from "./pool.ts";

/** What any long piece of work needs from the command that runs it. */
export interface Runtime {
  readonly signal: AbortSignal;
  readonly pool: WorkerPool;
  /** Says each thing once. */
  readonly warn: (message: string) => void;
  meter(
    task: string,
    id: string,
    total: ConstructorParameters<typeof ProgressMeter>[3],
  ): ProgressMeter;
}
