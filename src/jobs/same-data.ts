import { isDeepStrictEqual } from "node:util";
import { HASH_CONCURRENCY, sourceChecksum } from "../archive/source-content.ts";
import { firstIdOf, isSealed } from "../journal/job.ts";
import type { Acquisition, Dataset, Entry, EntryPages } from "../model/dataset.ts";
import { acquisitionOf, eachEntry } from "../model/dataset.ts";
import type { Plan } from "../model/plan.ts";
import { seriesOfPlan } from "../model/plan.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { JobRun } from "./job-run.ts";

/**
 * Whether a dataset holds exactly what the job would store. It goes by content, since writes
 * through a memory map can leave a file's size and times as they were. An entry without a checksum
 * proves nothing, so it does not match.
 */
export async function isSameData(
  { job, files, archive }: JobRun,
  plan: Plan,
  other: Dataset,
  entries: EntryPages,
): Promise<boolean> {
  const ours = seriesOfPlan(plan);
  const theirs = acquisitionOf(other).series;
  const isSameSeries =
    (ours?.index ?? 0) === (theirs?.index ?? 0) && (ours?.count ?? 1) === (theirs?.count ?? 1);
  const isSameOrigin = isDeepStrictEqual(
    acquisitionOf(other).derivation,
    (plan.metadata.framevault as Acquisition).derivation,
  );
  if (!isSameSeries || !isSameOrigin || (job.request.series && other.parent !== firstIdOf(job))) {
    return false;
  }
  let same = (["nbr_frames", "im_width", "im_height", "bit_depth"] as const).every(
    (key) => other.frames?.[key] === plan.frames?.[key],
  );
  let seen = 0;
  // A stored job is committed as it was read, and its source may be gone.
  const stored = new Map(
    isSealed(job) ? files.done().map(({ file_name, sha256 }) => [file_name, sha256]) : [],
  );
  async function* untilDifferent(): AsyncGenerator<Entry> {
    for await (const entry of eachEntry(entries)) {
      if (!same) {
        return;
      }
      yield entry;
    }
  }
  await forEachConcurrent(
    untilDifferent(),
    HASH_CONCURRENCY,
    archive.signal,
    async ({ file_name, sha256 }) => {
      seen++;
      const source = files.sourceOf(file_name, plan);
      if (
        !source ||
        sha256 !== (stored.get(file_name) ?? (await sourceChecksum(archive, source)))
      ) {
        same = false;
      }
    },
  );
  return same && seen === job.totalFiles;
}
