// One upload, from wherever it stands to its commit.

import { changeNotes } from "../archive/records/sync.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { requireDataset } from "../catalog/datasets.ts";
import { choosesOwnId, isSealed } from "../journal/job.ts";
import { InputError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import { claimFolder, IdTakenError } from "./claim-folder.ts";
import { commitJob } from "./commit-job.ts";
import { findDuplicate } from "./duplicate.ts";
import type { UploadStatus } from "./existing.ts";
import { acceptDuplicate, acceptExisting, checkFinishedUpload } from "./existing.ts";
import type { JobRun } from "./job-run.ts";
import { nextId } from "./new-id.ts";
import { addOriginals } from "./originals.ts";
import { preflight } from "./preflight.ts";
import { removeFiles } from "./remove-files.ts";
import { checkNothingDue } from "./rest.ts";
import { advanceSeries, checkEarlierSeries, findSameSeries } from "./series.ts";
import { recordJobSource } from "./source-record.ts";
import { currentPlan } from "./source-state.ts";
import { stillStored, storeJob } from "./store-job.ts";

const MOST_NEW_IDS = 9999;

/** Undefined if the job turns out to need its source again. */
async function finishStored(run: JobRun, plan: Plan): Promise<UploadStatus | undefined> {
  const { existing } = await preflight(run, plan);
  if (existing) {
    return acceptExisting(run, plan, existing);
  }
  const copy = await run.copy();
  const manifest = await stillStored(run, copy);
  return manifest && commitJob(run, plan, copy, manifest);
}

/** A source has one dataset for each series, so another ID is no way out here. */
async function acceptSibling(run: JobRun, plan: Plan, opened: OpenDataset): Promise<UploadStatus> {
  const { id } = opened.dataset;
  const status = await acceptExisting(run, plan, opened).catch((error: unknown) =>
    Promise.reject(
      error instanceof IdTakenError ? new InputError(error.message, { cause: error }) : error,
    ),
  );
  run.job.id = id;
  return status;
}

async function uploadFromSource(run: JobRun): Promise<UploadStatus> {
  const plan = await currentPlan(run);
  checkNothingDue(run.job.request, plan);
  if (run.job.state === "new") {
    run.transitions.named(nextId(run, plan));
  }

  const { catalog, existing } = await preflight(run, plan);
  const sibling = catalog && run.job.request.series && (await findSameSeries(run.job, catalog));
  if (sibling && catalog) {
    return acceptSibling(run, plan, { catalog, dataset: sibling });
  }
  const duplicate = catalog && (await findDuplicate(run, plan, catalog));
  if (duplicate) {
    const status = await acceptDuplicate(run, plan, { catalog, dataset: duplicate });
    run.job.id = duplicate.id;
    return status;
  }
  if (existing) {
    return acceptExisting(run, plan, existing);
  }

  const copy = await run.copy();
  const finished = await claimFolder(run, plan, copy, catalog);
  if (finished) {
    await checkFinishedUpload(run, plan, copy, finished);
  }
  const manifest = finished ?? (await storeJob(run, plan, copy, catalog));
  return commitJob(run, plan, copy, manifest);
}

/** Where the ID is ours to make and turns out to be taken, another will do. */
async function uploadUnderFreeId(run: JobRun): Promise<UploadStatus> {
  const { job, journal } = run;
  for (let tries = 1; ; tries++) {
    try {
      const stored = isSealed(job) ? journal.plan(job) : undefined;
      return (stored && (await finishStored(run, stored))) ?? (await uploadFromSource(run));
    } catch (error) {
      if (!(error instanceof IdTakenError) || !choosesOwnId(job) || tries === MOST_NEW_IDS) {
        throw error;
      }
      if (job.storeId !== null) {
        await removeFiles(run, await run.copy(), await run.catalog());
      }
      run.transitions.named(nextId(run, journal.plan(job) as Plan));
    }
  }
}

interface JobOutcome {
  status: UploadStatus;
  originals_added?: true;
}

async function runSeries(run: JobRun): Promise<JobOutcome> {
  const { job, archive } = run;
  if (!isSealed(job) && !job.request.source.asFile) {
    archive.pool.warm();
  }
  const status = await uploadUnderFreeId(run);
  const catalog = await run.catalog();
  const opened = { catalog, dataset: await requireDataset(catalog, job.id) };
  const { notes = [] } = job.request;
  if (status === "uploaded" && notes.length > 0) {
    await changeNotes(archive, opened, () => notes, job);
  }
  const added = await addOriginals(run, opened);
  await recordJobSource(run, opened);
  return { status, originals_added: added || undefined };
}

/** Gives the outcome of the source's last series. The caller removes the job when this resolves. */
export async function runJob(run: JobRun): Promise<JobOutcome> {
  for (;;) {
    const outcome = await runSeries(run);
    if (!advanceSeries(run, outcome.status)) {
      await checkEarlierSeries(run);
      return outcome;
    }
  }
}
