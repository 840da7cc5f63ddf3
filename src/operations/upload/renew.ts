// An upload command that meets its own job from an earlier run.
import { isDeepStrictEqual } from "node:util";
import type { JobRun } from "../../jobs/job-run.ts";
import { isUnchanged, staleFiles } from "../../jobs/source-state.ts";
import type { Job, JobRequest } from "../../journal/job.ts";
import { firstIdOf, isSealed } from "../../journal/job.ts";
import type { Journal } from "../../journal/journal.ts";
import type { Destination } from "../../model/destination.ts";
import { InputError } from "../../model/errors.ts";
import type { Source } from "../../model/source.ts";
import { isS3, parseS3, s3Id } from "../../model/store-location.ts";
import { readIdentity } from "../../stores/identity.ts";
import { pathExists } from "../../system/raw-names.ts";

/**
 * A stored job is committed without a look at its source, so it must not stand in for files that
 * have changed since.
 */
export function isOutdated(journal: Journal, job: Job, source: Source): boolean {
  return isSealed(job) && pathExists(source.path) && !isUnchanged(journal, job, source);
}

/** Writes through a memory map can leave a file's size and times as they were. */
async function isRewritten(run: JobRun, source: Source): Promise<boolean> {
  const { job, journal } = run;
  const plan = isSealed(job) && pathExists(source.path) ? journal.plan(job) : undefined;
  return plan !== undefined && (await staleFiles(run, plan)).length > 0;
}

/** Brings the job in line with the command, or says why that cannot be. */
export async function renew(
  run: JobRun,
  wanted: JobRequest,
  destination: Destination,
): Promise<void> {
  const { job, archive, transitions } = run;
  const request = { ...wanted, series: job.request.series };
  const before = job.request.source;
  const now = request.source;
  const drop = `drop it with \`framevault cancel ${job.id}\``;
  const finish = `Finish it with \`framevault resume\`, or ${drop}.`;
  if (isOutdated(run.journal, job, now) || (await isRewritten(run, now))) {
    throw new InputError(
      `${job.id} is stored as ${before.path} was earlier, and waits for its commit. ${now.path} as it is now is not uploaded. ${finish}`,
    );
  }
  if (
    isDeepStrictEqual(JSON.parse(JSON.stringify([request, destination])), [
      job.request,
      job.destination,
    ])
  ) {
    return;
  }
  if (
    before.path !== now.path &&
    job.state !== "new" &&
    pathExists(before.path) &&
    !request.overwrite
  ) {
    throw new InputError(
      `This PC has an unfinished upload of ${before.path} under ${job.id}. ${finish}`,
    );
  }
  if (request.series && Boolean(before.noOriginals) !== Boolean(now.noOriginals)) {
    throw new InputError(
      `The upload of ${firstIdOf(job)} began ${before.noOriginals ? "with" : "without"} --no-originals. ${finish}`,
    );
  }
  if (job.storeId !== null) {
    if (Boolean(before.asFile) !== Boolean(now.asFile)) {
      throw new InputError(
        `The upload of ${job.id} began ${before.asFile ? "with" : "without"} --as-file. Go on that way, or ${drop}.`,
      );
    }
    const store = run.location;
    const target = destination.store ?? archive.stores.defaultLocation;
    if (
      store !== target &&
      (isS3(target) ? s3Id(parseS3(target)) : await readIdentity(target)) !== job.storeId
    ) {
      throw new InputError(
        `The upload of ${job.id} began in ${store}, not in ${target}. ${finish}`,
      );
    }
  }
  const redescribed = (["description", "microscope", "parent"] as const).some(
    (key) => request[key] !== job.request[key],
  );
  if (!isSealed(job)) {
    transitions.renewed(request, destination);
  }
  // The manifest has to be written again, which is safe only while no commit has been tried.
  else if (redescribed && job.state === "stored" && pathExists(now.path)) {
    transitions.claimed();
    transitions.renewed(request, destination);
  } else {
    if (redescribed) {
      archive.warn(
        `${job.id} is stored with its earlier description, microscope and parent, which stay.`,
      );
    }
    transitions.renewed({ ...job.request, notes: request.notes }, destination);
  }
}
