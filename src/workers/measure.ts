import { fileSizesAsync } from "../system/local-file.ts";
import type { WorkerPool } from "./pool.ts";

const BATCH = 4096;

const FEW = 256;

/** Shares the sizes of a large folder out among the threads. It is the slowest part of a resume. */
export async function measureOn(
  pool: WorkerPool,
  folder: string,
  names: string[],
): Promise<number[]> {
  if (names.length <= FEW) {
    return fileSizesAsync(folder, names);
  }
  const batches = Array.from({ length: Math.ceil(names.length / BATCH) }, (_, at) =>
    names.slice(at * BATCH, (at + 1) * BATCH),
  );
  const results = await Promise.all(
    batches.map((batch) => pool.run("measure", { folder, names: batch })),
  );
  return results.flatMap(({ sizes }) => sizes);
}
