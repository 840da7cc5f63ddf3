import type { StoredResult } from "../journal/job.ts";
import type { FrameSummary } from "../model/dataset.ts";
import { shapeOf } from "../model/dataset.ts";
import { frameBytes } from "../model/frame.ts";
import type { PendingFile, Plan } from "../model/plan.ts";
import { originalsOfPlan } from "../model/plan.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { Runtime } from "../workers/runtime.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";

// Many small frames on their way into a folder. Workers write them in batches, since a message and
// six calls through the thread pool for each would cost more than its pixels.

const LEAST_FRAMES = 256;
const LARGEST_FRAME_BYTES = 2 ** 19;
const BATCH_BYTES = 4 * 2 ** 20;
const MOST_OPEN_FILES = 768;
/** One is encoded while others wait for the disk. */
const BATCHES_PER_THREAD = 3;
/** From here on, what the threads have gathered would add much to the peak that the recipes bring. */
const FRAMES_FOR_FRESH_THREADS = 30_000;

export function suitsBatches({ writer }: DatasetCopy, { frames }: Plan): boolean {
  return Boolean(
    writer.writeLocally &&
      frames &&
      frames.nbr_frames >= LEAST_FRAMES &&
      frameBytes(shapeOf(frames)) <= LARGEST_FRAME_BYTES,
  );
}

/**
 * Gives the frames that are still to be written, one by one, which is the way that deals with files
 * that are there already and explains failures. After a batch of which nothing was written, that is
 * all the rest.
 */
export async function writeBatches(
  { pool, signal }: Runtime,
  { writer }: DatasetCopy,
  plan: Plan,
  pending: Iterator<PendingFile>,
  present: ReadonlyMap<string, unknown>,
  onWritten: (result: StoredResult, bytes: number) => void,
): Promise<Iterable<PendingFile>> {
  const bytes = frameBytes(shapeOf(plan.frames as FrameSummary));
  const parallel = BATCHES_PER_THREAD * pool.size;
  const size = Math.ceil(Math.min(BATCH_BYTES / bytes, MOST_OPEN_FILES / parallel));
  const withCrcs = originalsOfPlan(plan) !== undefined;
  const left: PendingFile[] = [];
  let isStuck = false;

  function* batches(): Generator<(PendingFile & { kind: "frame" })[]> {
    let batch = [];
    for (let next = pending.next(); !next.done; next = pending.next()) {
      const file = next.value;
      if (isStuck) {
        left.push(file);
        break;
      }
      if (file.kind !== "frame" || present.has(file.file_name)) {
        left.push(file);
      } else if (batch.push(file) === size) {
        yield batch;
        batch = [];
      }
    }
    if (batch.length > 0) {
      yield batch;
    }
  }

  await forEachConcurrent(batches(), parallel, signal, async (batch) => {
    const frames = batch.map(({ file_name, ref, shape }) => ({ file_name, ref, shape, withCrcs }));
    const { written = [] } =
      (await writer.writeLocally?.((target) => pool.run("writeFrames", { frames, target }))) ?? {};
    for (const { file_name, sha256, size, fileSha256, crcs } of written) {
      onWritten({ file_name, sha256, size, file_sha256: fileSha256, adopted: false, crcs }, bytes);
    }
    const names = new Set(written.map(({ file_name }) => file_name));
    left.push(...batch.filter(({ file_name }) => !names.has(file_name)));
    isStuck ||= written.length === 0;
  });
  if ((plan.frames as FrameSummary).nbr_frames >= FRAMES_FOR_FRESH_THREADS) {
    await pool.endIdleThreads();
  }
  return (function* () {
    yield* left;
    yield* Iterator.from(pending);
  })();
}
