// IDs for uploads that come without one.

import type { Catalog } from "../../catalog/catalog.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { entriesOf, findDataset, idsAt } from "../../catalog/datasets.ts";
import type { Job } from "../../journal/job.ts";
import type { Journal } from "../../journal/journal.ts";
import { idStem, idTime, withSerial } from "../../model/dataset-id.ts";
import type { Plan } from "../../model/plan.ts";
import { sha256 } from "../../system/checksum.ts";
import type { JobRun } from "./job-run.ts";
import { differingFromDataset } from "./originals.ts";
import { isSameData } from "./same-data.ts";

/** The first ID from this serial on that no other job of this PC has. */
export function unusedId(journal: Journal, stem: string, serial: number, job?: Job): string {
  for (let next = serial; ; next++) {
    const holder = journal.find(withSerial(stem, next));
    if (!holder || holder.key === job?.key) {
      return withSerial(stem, next);
    }
  }
}

/**
 * The serial comes from the PC and the source. Two PCs that see neither each other's store nor the
 * catalog then rarely meet, and a PC that lost its journal finds its own folder again.
 */
export function firstSerial(owner: string, plan: Plan): number {
  return (Number.parseInt(sha256(owner + plan.fingerprint).slice(0, 8), 16) % 9999) + 1;
}

/** If the job's ID is ours to make, that is the first, or the one after that which it had. */
export function nextId({ job, journal, owner }: JobRun, plan: Plan): string {
  const { project } = job.request;
  const serial = job.state === "new" ? firstSerial(owner, plan) : Number(job.id.slice(-4)) + 1;
  return project === undefined
    ? job.id
    : unusedId(journal, idStem(project, plan.time), serial, job);
}

/** The same data under another serial, where the ID is ours to make. */
export async function findDuplicate(
  run: JobRun,
  plan: Plan,
  catalog: Catalog,
): Promise<CatalogedDataset | undefined> {
  const { job } = run;
  if (job.request.project === undefined || job.storeId !== null) {
    return undefined;
  }
  for (const id of await idsAt(catalog, idTime(job.id))) {
    const other =
      id !== job.id && id.startsWith(job.id.slice(0, -4))
        ? await findDataset(catalog, id)
        : undefined;
    if (!other || !(await isSameData(run, plan, other, entriesOf(catalog, other)))) {
      continue;
    }
    if ((await differingFromDataset(run, plan, { catalog, dataset: other })).length === 0) {
      return other;
    }
  }
  return undefined;
}
