// An upload whose ID, or whose data, the catalog has already.

import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import type { Manifest } from "../archive/manifest.ts";
import { manifestEntries } from "../archive/manifest.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { entriesOf } from "../catalog/datasets.ts";
import { isWithdrawn } from "../catalog/status.ts";
import type { Job } from "../journal/job.ts";
import { DamageError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import { originalsOfPlan } from "../model/plan.ts";
import { someOf } from "../text/words.ts";
import { IdTakenError } from "./claim-folder.ts";
import { completeCopy } from "./complete-copy.ts";
import type { JobRun } from "./job-run.ts";
import { differingFromDataset, differingOriginals, originalsInStore } from "./originals.ts";
import { removeFiles } from "./remove-files.ts";
import { isSameData } from "./same-data.ts";

export type UploadStatus = "uploaded" | "already_uploaded";

function checkSameOriginals(
  { id, request }: Job,
  where: string,
  differing: readonly string[],
): void {
  if (differing.length === 0) {
    return;
  }
  throw new IdTakenError(
    `${where} has the same frames under ${id}, but not these files as ${request.source.path} has them: ${someOf(differing, 4)}. Choose another ID.`,
  );
}

/** For a dataset that is known to hold the job's data. */
export async function acceptDuplicate(
  run: JobRun,
  plan: Plan,
  opened: OpenDataset,
): Promise<"already_uploaded"> {
  const { job } = run;
  await completeCopy(run, opened, originalsOfPlan(plan));
  const { dataset, catalog } = opened;
  const ignored = (["description", "microscope", "parent"] as const).filter(
    (key) =>
      !job.request.series &&
      !job.request.ingest &&
      (job.request[key] ?? dataset[key]) !== dataset[key],
  );
  if (ignored.length > 0) {
    run.archive.warn(
      `${dataset.id} is committed with another ${ignored.join(" and ")}, which stays.`,
    );
  }
  if (job.storeId !== null) {
    await removeFiles(run, await run.copy(), catalog);
  }
  return "already_uploaded";
}

export async function acceptExisting(
  run: JobRun,
  plan: Plan,
  { catalog, dataset }: OpenDataset,
): Promise<UploadStatus> {
  const { job } = run;
  // Another PC may have committed this job's manifest, and the source may have changed since.
  if (dataset.upload?.token === job.token && dataset.upload.fingerprint === plan.fingerprint) {
    return "uploaded";
  }
  if (await isWithdrawn({ catalog, dataset })) {
    throw new IdTakenError(
      `${dataset.id} is withdrawn. Bring it back with \`framevault withdraw ${dataset.id} --undo\`, or choose another ID.`,
    );
  }
  if (
    job.request.ingest?.storeAnew ||
    !(await isSameData(run, plan, dataset, entriesOf(catalog, dataset)))
  ) {
    throw new IdTakenError(
      `${dataset.id} is already in ${catalog.label}, with other data than ${job.request.source.path}. Choose another ID.`,
    );
  }
  await completeCopy(run, { catalog, dataset });
  checkSameOriginals(
    run.job,
    catalog.label,
    await differingFromDataset(run, plan, { catalog, dataset }),
  );
  return acceptDuplicate(run, plan, { catalog, dataset });
}

/**
 * A finished upload of the same data, by this PC before it lost its journal or by another, needs
 * only its commit.
 */
export async function checkFinishedUpload(
  run: JobRun,
  plan: Plan,
  copy: DatasetCopy,
  manifest: Manifest,
): Promise<void> {
  const { job } = run;
  const { id, upload } = manifest.dataset;
  if (
    id !== job.id ||
    !(await isSameData(run, plan, manifest.dataset, manifestEntries(copy, manifest)))
  ) {
    throw new IdTakenError(
      `${copy.location} already holds other data under ${job.id}, which ${upload?.host ?? "another PC"} uploaded. Choose another ID.`,
    );
  }
  checkSameOriginals(
    job,
    copy.location,
    await differingOriginals(run, plan, await originalsInStore(copy, manifest.dataset)),
  );
  const lacking = await (await copy.list()).firstLacking(manifestEntries(copy, manifest));
  if (lacking) {
    throw new DamageError(
      `${copy.location} holds a finished upload of ${job.id} whose ${lacking.file_name} is missing or damaged. Run \`framevault catalog rebuild\`, then \`framevault verify ${job.id} --repair\`.`,
    );
  }
}
