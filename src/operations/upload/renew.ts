// An upload command that meets its own job from an earlier run.
import { existsSync } from "node:fs";
import type { Destination, Job, JobRequest } from "../../journal/job.ts";
import { InputError } from "../../model/errors.ts";
import type { Source } from "../../model/source.ts";
import { isS3, parseS3, s3Id } from "../../model/store-location.ts";
import { currentState } from "../../sources/fingerprint.ts";
import { readIdentity } from "../../stores/identity.ts";
import type { Vault } from "../vault/vault.ts";
import { staleFiles } from "./plan-job.ts";

export function isSealed({ state }: Job): boolean {
  return state === "stored" || state === "committing";
}

/** Whether these files are still those that the job read. */
export function isUnchanged(vault: Vault, job: Job, source: Source = job.request.source): boolean {
  const plan = vault.journal.plan(job);
  return (
    existsSync(source.path) &&
    plan !== undefined &&
    currentState(source, plan.files).fingerprint === plan.fingerprint
  );
}

/**
 * A stored job is committed without a look at its source, so it must not stand in for files that
 * have changed since.
 */
export function isOutdated(vault: Vault, job: Job, source: Source): boolean {
  return isSealed(job) && existsSync(source.path) && !isUnchanged(vault, job, source);
}

/** Writes through a memory map can leave a file's size and times as they were. */
async function isRewritten(vault: Vault, job: Job, source: Source): Promise<boolean> {
  const plan = isSealed(job) && existsSync(source.path) ? vault.journal.plan(job) : undefined;
  return plan !== undefined && (await staleFiles(vault, job, plan)).length > 0;
}

/** Brings the job in line with the command, or says why that cannot be. */
export async function renew(
  vault: Vault,
  job: Job,
  request: JobRequest,
  destination: Destination,
): Promise<void> {
  const before = job.request.source;
  const now = request.source;
  const drop = `drop it with \`framevault cancel ${job.id}\``;
  const finish = `Finish it with \`framevault resume\`, or ${drop}.`;
  if (isOutdated(vault, job, now) || (await isRewritten(vault, job, now))) {
    throw new InputError(
      `${job.id} is stored as ${before.path} was earlier, and waits for its commit. ${now.path} as it is now is not uploaded. ${finish}`,
    );
  }
  if (JSON.stringify([request, destination]) === JSON.stringify([job.request, job.destination])) {
    return;
  }
  if (
    before.path !== now.path &&
    job.state !== "new" &&
    existsSync(before.path) &&
    !request.overwrite
  ) {
    throw new InputError(
      `This PC has an unfinished upload of ${before.path} under ${job.id}. ${finish}`,
    );
  }
  if (job.storeId !== null) {
    if (Boolean(before.asFile) !== Boolean(now.asFile)) {
      throw new InputError(
        `The upload of ${job.id} began ${before.asFile ? "with" : "without"} --as-file. Go on that way, or ${drop}.`,
      );
    }
    const store = job.destination.store ?? vault.defaultStore;
    const target = destination.store ?? vault.defaultStore;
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
    vault.journal.update(job, { request, destination });
  }
  // The manifest has to be written again, which is safe only while no commit has been tried.
  else if (redescribed && job.state === "stored" && existsSync(now.path)) {
    vault.journal.update(job, { request, destination, state: "claimed" });
  } else {
    if (redescribed) {
      vault.warn(
        `${job.id} is stored with its earlier description, microscope and parent, which stay.`,
      );
    }
    vault.journal.update(job, { request: { ...job.request, notes: request.notes }, destination });
  }
}
