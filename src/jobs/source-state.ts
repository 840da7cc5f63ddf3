// Reading a job's source into the journal, and making sure that it stays what it was.

import { HASH_CONCURRENCY, sourceChecksum } from "../archive/source-content.ts";
import type { Job } from "../journal/job.ts";
import { sourceOfJob } from "../journal/job.ts";
import type { Journal } from "../journal/journal.ts";
import { InputError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { Source } from "../model/source.ts";
import { isFolder } from "../sources/file-tree.ts";
import { currentState } from "../sources/fingerprint.ts";
import { planSource } from "../sources/plan.ts";
import { probesOf } from "../sources/probe.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import { pathExists } from "../system/raw-names.ts";
import { checkAnswers } from "../system/watchdog.ts";
import { someOf } from "../text/words.ts";
import { warmFiles } from "../workers/warm-files.ts";
import type { JobRun } from "./job-run.ts";
import { checkMayOpen } from "./rest.ts";
import { restartIfChanged } from "./series.ts";

/** Whether these files still have the sizes and times that the job saw. */
export function isUnchanged(
  journal: Journal,
  job: Job,
  source: Source = job.request.source,
): boolean {
  const plan = journal.plan(job);
  return (
    pathExists(source.path) &&
    plan !== undefined &&
    currentState(source, plan).fingerprint === plan.fingerprint
  );
}

/** The stored files that are not what the source holds now. */
export async function staleFiles({ archive, files }: JobRun, plan: Plan): Promise<string[]> {
  const stale: string[] = [];
  await forEachConcurrent(
    files.done(),
    HASH_CONCURRENCY,
    archive.signal,
    async ({ file_name, sha256 }) => {
      const source = files.sourceOf(file_name, plan);
      if (!source || sha256 !== (await sourceChecksum(archive, source))) {
        stale.push(file_name);
      }
    },
  );
  return stale.sort();
}

/** Frames from before the source changed may stay only if they are what it holds now. */
async function dropStale(run: JobRun, plan: Plan): Promise<void> {
  const { id, request } = run.job;
  const stale = await staleFiles(run, plan);
  if (stale.length > 0 && !request.overwrite) {
    throw new InputError(
      `${request.source.path} has changed since its upload began, and no longer holds what is stored as ${someOf(stale, 3)}. ` +
        `Upload it with --overwrite to store it as it is now, or drop the upload with \`framevault cancel ${id} --force\`.`,
    );
  }
  run.files.unmarkDone(stale);
}

/** The journal's plan while the source is unchanged, and else a new one. */
export async function currentPlan(run: JobRun): Promise<Plan> {
  const { journal, job, archive } = run;
  const { source } = job.request;
  const known = journal.plan(job);
  await checkAnswers(source.path);
  await checkMayOpen(job.request, archive.signal);
  // This throws if the source is gone, and does so while the old plan is still there.
  isFolder(source.path);
  const fingerprint = known ? currentState(source, known).fingerprint : "";
  const keepsOriginals = Boolean(source.asFile || !source.noOriginals);
  if (fingerprint === known?.fingerprint && keepsOriginals === (known.originals !== undefined)) {
    return known;
  }
  if (known && restartIfChanged(run, fingerprint)) {
    return currentPlan(run);
  }
  journal.dropPlan(job);
  const scanning = new AbortController();
  const { plan, warnings } = await planSource(sourceOfJob(job), {
    signal: archive.signal,
    onRestart: () => journal.dropPlan(job),
    onListed: (files) => warmFiles(archive.pool, files, scanning.signal),
    onFiles: (files) => run.files.add(files),
  }).finally(() => scanning.abort());
  if (restartIfChanged(run, plan.fingerprint)) {
    return currentPlan(run);
  }
  for (const warning of warnings) {
    archive.warn(warning);
  }
  if (job.state === "claimed") {
    await dropStale(run, plan);
  }
  plan.probes = plan.originals && probesOf(plan.originals, job.request.ingest?.whole === false);
  run.transitions.scanned(plan, plan.frames?.nbr_frames ?? 1);
  return plan;
}
