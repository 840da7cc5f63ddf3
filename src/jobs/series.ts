// A job whose source gives several datasets stores them one after the other.

import type { Catalog } from "../catalog/catalog.ts";
import type { CatalogedDataset } from "../catalog/datasets.ts";
import { requireDataset } from "../catalog/datasets.ts";
import { DatasetSource } from "../catalog/source.ts";
import type { Job } from "../journal/job.ts";
import { firstIdOf, sourceOfJob } from "../journal/job.ts";
import { acquisitionOf, isLastSeries } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import type { PendingFile } from "../model/plan.ts";
import { seriesOfPlan } from "../model/plan.ts";
import { framesOfOtherSeries } from "../sources/plan.ts";
import { completeCopy } from "./complete-copy.ts";
import type { UploadStatus } from "./existing.ts";
import type { JobRun } from "./job-run.ts";
import { idAfter } from "./new-id.ts";

/** Moves the job on to its source's next series. False if there is none. */
export function advanceSeries(
  { job, journal, transitions }: JobRun,
  status: UploadStatus,
): boolean {
  const plan = journal.plan(job);
  if (!plan || isLastSeries(seriesOfPlan(plan))) {
    return false;
  }
  const done = [...(job.request.series?.done ?? []), { id: job.id, status, files: job.totalFiles }];
  transitions.beginSeries(idAfter(journal, job), { fingerprint: plan.fingerprint, done });
  return true;
}

/**
 * The earlier series may no longer be what a changed source holds, so they are compared again. True
 * if so.
 */
export function restartIfChanged({ job, transitions }: JobRun, fingerprint: string): boolean {
  const { series, source } = job.request;
  if (!series || series.fingerprint === fingerprint) {
    return false;
  }
  if (job.storeId !== null) {
    throw new InputError(
      `${source.path} has changed since its first series was stored as ${firstIdOf(job)}. Drop the unfinished series with \`framevault cancel ${job.id} --force\`, and upload the source again.`,
    );
  }
  transitions.beginSeries(firstIdOf(job), undefined);
  return true;
}

/** The dataset that an earlier upload made of the job's series. */
export async function findSameSeries(
  job: Job,
  catalog: Catalog,
): Promise<CatalogedDataset | undefined> {
  const dataset = await requireDataset(catalog, firstIdOf(job));
  return (await DatasetSource.of({ catalog, dataset })).series.find(
    (member) => acquisitionOf(member).series?.index === job.request.series?.done.length,
  );
}

export async function framesOfEarlierSeries({ job, archive }: JobRun): Promise<PendingFile[]> {
  const ids = job.request.series?.done.map(({ id }) => id) ?? [];
  return framesOfOtherSeries(sourceOfJob(job), ids, archive.signal);
}

/** The earlier series may have been stored weeks ago, and the source comes back only from them all. */
export async function checkEarlierSeries(run: JobRun): Promise<void> {
  const catalog = await run.catalog();
  for (const { id } of run.job.request.series?.done ?? []) {
    await completeCopy(run, { catalog, dataset: await requireDataset(catalog, id) });
  }
}
