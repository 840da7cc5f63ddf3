// New uploads: checking the requests, then queueing and running them.

import { isDeepStrictEqual } from "node:util";
import type { Vault } from "../../archive/vault.ts";
import type { JobRun } from "../../jobs/job-run.ts";
import { unusedId } from "../../jobs/new-id.ts";
import { runQueue, type UploadResult } from "../../jobs/queue.ts";
import type { Job } from "../../journal/job.ts";
import { firstIdOf } from "../../journal/job.ts";
import type { Journal } from "../../journal/journal.ts";
import { idStem } from "../../model/dataset-id.ts";
import type { Destination } from "../../model/destination.ts";
import { InputError } from "../../model/errors.ts";
import type { Shard } from "../../model/shard.ts";
import { localClockTime } from "../../model/time.ts";
import type { UploadRequest } from "./admit.ts";
import { admit } from "./admit.ts";
import { isOutdated, renew } from "./renew.ts";

export type { UploadRequest };

export interface UploadOptions {
  wait?: boolean;
  shard?: Shard;
  onOutcome?: (outcome: UploadResult) => void;
}

/**
 * A request without an ID takes up the job of its source. A new one gets its real ID once the
 * source is read.
 */
function findOrAddJob(
  journal: Journal,
  { id, request }: UploadRequest,
  destination: Destination,
): Job {
  if (id !== undefined) {
    const begun = journal.jobsOfSource(request.source.path).find((job) => firstIdOf(job) === id);
    const holder = begun ?? journal.find(id);
    if (holder && firstIdOf(holder) !== id) {
      throw new InputError(
        `This PC has an unfinished upload of a series of ${holder.request.source.path} under ${id}. Choose another ID.`,
      );
    }
    return holder ?? journal.add(id, request, destination);
  }
  const { source, project = "" } = request;
  const fits = (job: Job): boolean =>
    job.request.project === project &&
    isDeepStrictEqual(job.request.source.positions, source.positions) &&
    isDeepStrictEqual(job.request.source.members, source.members) &&
    !isOutdated(journal, job, source);
  const provisional = unusedId(journal, idStem(project, localClockTime(Date.now())), 1);
  return (
    journal.jobsOfSource(source.path).find(fits) ?? journal.add(provisional, request, destination)
  );
}

export async function upload(
  vault: Vault,
  all: readonly UploadRequest[],
  { wait, shard, onOutcome }: UploadOptions = {},
): Promise<UploadResult[]> {
  const destination = vault.destination();
  if (all.some(({ request }) => !request.source.asFile)) {
    vault.pool.warm();
  }
  const mine = await admit(vault, all, shard);
  const { journal } = vault;
  const known = new Set(journal.keys());
  const jobs = journal.atomically(() =>
    mine.map((wanted) => findOrAddJob(journal, wanted, destination)),
  );
  const requests = new Map(jobs.map((job, index) => [job.key, mine[index]?.request]));
  const fresh = new Set(jobs.map(({ key }) => key).filter((key) => !known.has(key)));
  const renewed = new Set<number>();
  const refresh = async (run: JobRun): Promise<void> => {
    const { job } = run;
    const request = requests.get(job.key);
    if (request && !renewed.has(job.key)) {
      await renew(run, request, destination);
    }
    renewed.add(job.key);
  };
  return runQueue(vault, jobs, { wait, fresh, refresh, onOutcome });
}
