// Fetching a source's small files into the system's cache, many at once. The scan reads them one by
// one, and would else wait for the disk or the share each time.

import { closeSync, openSync, read, readSync } from "node:fs";
import { promisify } from "node:util";
import { forEachConcurrent } from "../system/concurrency.ts";
import { osPath } from "../system/raw-names.ts";
import type { WorkerPool } from "./pool.ts";

const START_BYTES = 2 ** 16;
const PROBES = 4;
/** A read from the cache takes a fraction of this, and one from any disk longer. */
const CACHED_MS = 0.06;
const LEAST_FILES = 256;
const BATCH = 64;
// The scan lets more tasks start only a few times a second.
const FILES_PER_TASK = 512;
const TASKS_AHEAD = 8;

const sink = Buffer.allocUnsafeSlow(START_BYTES);

function isCached(path: string): boolean {
  const fd = openSync(osPath(path), "r");
  try {
    const start = performance.now();
    readSync(fd, sink, 0, START_BYTES, 0);
    return performance.now() - start < CACHED_MS;
  } finally {
    closeSync(fd);
  }
}

async function readStart(path: string): Promise<void> {
  const fd = openSync(osPath(path), "r");
  await promisify(read)(fd, sink, 0, START_BYTES, 0).finally(() => closeSync(fd));
}

export async function warm({ paths }: { paths: string[] }): Promise<object> {
  for (let at = 0; at < paths.length; at += BATCH) {
    const batch = paths.slice(at, at + BATCH);
    if (!batch.slice(-PROBES).some(isCached)) {
      await Promise.allSettled(batch.slice(0, -PROBES).map(readStart));
    }
  }
  return {};
}

/** Runs until it is aborted. What fails here shows when the scan gets there. */
export function warmFiles(pool: WorkerPool, files: readonly string[], signal: AbortSignal): void {
  const parts =
    files.length < LEAST_FILES
      ? []
      : Map.groupBy(files, (_file, at) => Math.floor(at / FILES_PER_TASK)).values();
  forEachConcurrent(
    parts,
    TASKS_AHEAD,
    signal,
    async (paths) => void (await pool.run("warm", { paths })),
  ).catch(() => {});
}
