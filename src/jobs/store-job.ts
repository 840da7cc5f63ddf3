// Getting a claimed job's files and manifest into the store.

import { hostname } from "node:os";
import { checkClaim } from "../archive/claim.ts";
import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import type { Member } from "../archive/copy/layout.ts";
import type { Manifest } from "../archive/manifest.ts";
import { readManifest } from "../archive/manifest.ts";
import { originalsOfSealed } from "../archive/originals/store.ts";
import { compareWithJournal, DatasetWriter } from "../archive/writer.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Job } from "../journal/job.ts";
import { folderOfJob, isSealed, parentOfJob, sourceOfJob } from "../journal/job.ts";
import type { Dataset } from "../model/dataset.ts";
import { idTime } from "../model/dataset-id.ts";
import { UnreachableError, unlessDamage } from "../model/errors.ts";
import { storableJson, storableText } from "../model/json.ts";
import type { Plan } from "../model/plan.ts";
import { originalsOfPlan, seriesOfPlan } from "../model/plan.ts";
import { count } from "../text/words.ts";
import { IdTakenError } from "./claim-folder.ts";
import type { JobRun } from "./job-run.ts";
import { checkNotAdopted, unseal } from "./remove-files.ts";
import { checkAtRest } from "./rest.ts";
import { framesOfEarlierSeries } from "./series.ts";

function datasetOf(job: Job, plan: Plan): Dataset {
  const { microscope } = job.request;
  const given = job.request.description;
  const series = seriesOfPlan(plan)?.name;
  const description =
    job.request.ingest && series ? `${given}: ${series}` : (given ?? series ?? null);
  return {
    id: job.id,
    description: description && storableText(description),
    microscope: microscope && storableText(microscope),
    date_time: idTime(job.id),
    parent: parentOfJob(job),
    storage_dir: folderOfJob(job),
    metadata_json: plan.metadata,
    frames: plan.frames,
    upload: {
      token: job.token,
      fingerprint: plan.fingerprint,
      source: JSON.parse(storableJson(sourceOfJob(job))),
      host: hostname(),
      uploaded_at: new Date().toISOString(),
    },
  };
}

async function ownManifest({ job }: JobRun, copy: DatasetCopy): Promise<Manifest | undefined> {
  const manifest = await readManifest(copy).catch(unlessDamage);
  return manifest?.token === job.token ? manifest : undefined;
}

/**
 * Takes back what the journal calls done and the store does not bear out. Gives the files that it
 * does not know.
 */
async function reconcile(run: JobRun, copy: DatasetCopy): Promise<Map<string, Member>> {
  const { unknown, lost } = await compareWithJournal(copy, run.files);
  if (lost.length > 0) {
    run.archive.warn(
      `${count(lost.length, "stored file")} of ${run.job.id} went missing from ${copy.location} or changed there, and will be sent again.`,
    );
    run.transitions.filesLost(lost);
  }
  return unknown;
}

/**
 * The journal may not have heard that the manifest was written. Other data may replace it only if
 * nobody committed it.
 */
async function withdrawOldManifest(
  run: JobRun,
  plan: Plan,
  copy: DatasetCopy,
  catalog: Catalog | undefined,
): Promise<void> {
  const { id } = run.job;
  const manifest = await ownManifest(run, copy);
  if (!manifest || manifest.dataset.upload?.fingerprint === plan.fingerprint) {
    return;
  }
  await checkNotAdopted(run.job, copy);
  if (!catalog) {
    throw new UnreachableError(
      `${id} is stored as its source was earlier and may be committed, so nothing is replaced until the catalog can say.`,
    );
  }
  if (!(await unseal(catalog, run.job, copy))) {
    throw new IdTakenError(
      `Another PC has just committed ${id} as its source was earlier. Choose another ID.`,
    );
  }
}

export async function storeJob(
  run: JobRun,
  plan: Plan,
  copy: DatasetCopy,
  catalog: Catalog | undefined,
): Promise<Manifest> {
  const { job, files, archive } = run;
  await withdrawOldManifest(run, plan, copy, catalog);
  await copy.sweep({ keepParts: true });
  const present = await reconcile(run, copy);
  const checkUnchanged = (): Promise<void> => checkAtRest(job.request, plan, archive.signal);
  const writer = new DatasetWriter(
    archive,
    { copy, token: job.token, tookOver: job.tookOver },
    { plan, files, totalFiles: job.totalFiles, checkUnchanged },
    present,
  );
  await writer.writeFiles();
  if (job.request.overwrite) {
    await writer.setAsideLeftovers();
  }
  await writer.writeOriginals(originalsOfPlan(plan) ? await framesOfEarlierSeries(run) : []);
  const manifest = await writer.seal(datasetOf(job, plan));
  run.transitions.stored();
  return manifest;
}

/** A stored job needs its source no more, as long as the store still has what the journal says. */
export async function stillStored(run: JobRun, copy: DatasetCopy): Promise<Manifest | undefined> {
  const manifest = await ownManifest(run, copy);
  await reconcile(run, copy);
  if (
    manifest &&
    isSealed(run.job) &&
    (await originalsOfSealed(copy, manifest).then(() => true, unlessDamage))
  ) {
    await checkClaim(copy, run.job.token);
    return manifest;
  }
  run.transitions.claimed();
  return undefined;
}
