// IDs for uploads that come without one.

import type { Job } from "../journal/job.ts";
import { choosesOwnId } from "../journal/job.ts";
import type { Journal } from "../journal/journal.ts";
import { idStem, withSerial } from "../model/dataset-id.ts";
import type { Plan } from "../model/plan.ts";
import { sha256 } from "../system/checksum.ts";
import type { JobRun } from "./job-run.ts";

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
  const { project, series } = job.request;
  if (!choosesOwnId(job) || (series && job.state === "new")) {
    return job.id;
  }
  return job.state === "new"
    ? unusedId(journal, idStem(project ?? "", plan.time), firstSerial(owner, plan), job)
    : idAfter(journal, job);
}

export function idAfter(journal: Journal, job: Job): string {
  return unusedId(journal, job.id.slice(0, -4), Number(job.id.slice(-4)) + 1, job);
}
