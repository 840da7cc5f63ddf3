// Reading a job's source into the journal, and making sure that it stays what it was.
import { statfs } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { hashFile, localFile } from "../../archive/large-file.ts";
import type { Job, Plan } from "../../journal/job.ts";
import { type Dataset, type EntryPages, eachEntry } from "../../model/dataset.ts";
import {
  codeOf,
  FormatError,
  InputError,
  UnreachableError,
  UnsupportedError,
} from "../../model/errors.ts";
import { unreadable } from "../../sources/file-tree.ts";
import { currentState } from "../../sources/fingerprint.ts";
import { AS_FILE_HINT } from "../../sources/foreign.ts";
import { planSource } from "../../sources/plan.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { Watchdog } from "../../system/watchdog.ts";
import { someOf } from "../../text/words.ts";
import type { Origin } from "../../workers/tasks.ts";
import type { Vault } from "../vault/vault.ts";
import { isSealed } from "./renew.ts";

const SETTLE_MS = 2000;
export const HASH_CONCURRENCY = 16;

/** Names the source's file in an error from reading it. */
export function blameSource(file: string, error: unknown): unknown {
  if (error instanceof UnsupportedError) {
    return new InputError(`Cannot split ${file}: ${error.message}. ${AS_FILE_HINT}.`);
  }
  if (error instanceof FormatError) {
    return new InputError(
      `${file} is damaged: ${error.message}. --salvage stores the frames that are whole.`,
    );
  }
  return codeOf(error).startsWith("E") ? unreadable(file, error) : error;
}

/** The checksum that the catalog would hold for a planned entry. */
export function sourceChecksum(
  vault: Vault,
  plan: Pick<Plan, "files" | "bytes">,
  originJson: string | null,
): Promise<string> {
  const origin: Origin | undefined = originJson === null ? undefined : JSON.parse(originJson);
  const file = origin?.file ?? plan.files[0] ?? "";
  const checksum = origin
    ? vault.pool.run("hashPixels", origin).then(({ sha256 }) => sha256)
    : hashFile(localFile(file, plan.bytes), vault);
  return checksum.catch((error: unknown) => Promise.reject(blameSource(file, error)));
}

/**
 * Whether the job's source holds exactly these entries. One without a checksum proves nothing, so
 * it does not match.
 */
async function holdsExactly(
  vault: Vault,
  job: Job,
  plan: Plan,
  entries: EntryPages,
): Promise<boolean> {
  let same = true;
  let seen = 0;
  // A stored job is committed as it was read, and its source may be gone.
  const stored = isSealed(job)
    ? new Map(vault.journal.done(job).map(({ file_name, sha256 }) => [file_name, sha256]))
    : undefined;
  async function* untilDifferent(): ReturnType<typeof eachEntry> {
    for await (const entry of eachEntry(entries)) {
      if (!same) {
        return;
      }
      yield entry;
    }
  }
  await forEachConcurrent(
    untilDifferent(),
    HASH_CONCURRENCY,
    vault.signal,
    async ({ file_name, sha256 }) => {
      seen++;
      const planned = vault.journal.planned(job, file_name);
      if (
        !planned ||
        sha256 !== (stored?.get(file_name) ?? (await sourceChecksum(vault, plan, planned.origin)))
      ) {
        same = false;
      }
    },
  );
  return same && seen === job.totalFiles;
}

/** By content, since writes through a memory map can leave a file's size and times as they were. */
export async function isSameData(
  vault: Vault,
  job: Job,
  plan: Plan,
  other: Dataset,
  entries: EntryPages,
): Promise<boolean> {
  const alike = (["nbr_frames", "im_width", "im_height", "bit_depth"] as const).every(
    (key) => other.frames?.[key] === plan.frames?.[key],
  );
  return alike && holdsExactly(vault, job, plan, entries);
}

/** The stored files that are not what the source holds now. */
export async function staleFiles(vault: Vault, job: Job, plan: Plan): Promise<string[]> {
  const stale: string[] = [];
  await forEachConcurrent(
    vault.journal.done(job),
    HASH_CONCURRENCY,
    vault.signal,
    async ({ file_name, sha256 }) => {
      const planned = vault.journal.planned(job, file_name);
      if (!planned || sha256 !== (await sourceChecksum(vault, plan, planned.origin))) {
        stale.push(file_name);
      }
    },
  );
  return stale;
}

/** Frames from before the source changed may stay only if they are what it holds now. */
async function dropStale(vault: Vault, job: Job, plan: Plan): Promise<void> {
  const stale = await staleFiles(vault, job, plan);
  if (stale.length > 0 && !job.request.overwrite) {
    throw new InputError(
      `${job.request.source.path} has changed since its upload began, and no longer holds what is stored as ${someOf(stale.sort(), 3)}. ` +
        `Upload it with --overwrite to store it as it is now, or drop the upload with \`framevault cancel ${job.id} --force\`.`,
    );
  }
  vault.journal.unmarkDone(job, stale);
}

/**
 * A source is read with calls that hold this thread, so a mount that hangs has to be found out
 * before.
 */
async function checkAnswers(path: string): Promise<void> {
  const watchdog = new Watchdog(
    path,
    () => new UnreachableError(`The source ${path} does not answer.`),
  );
  await watchdog.watch(() => statfs(path).catch(() => {}));
}

/** The journal's plan while the source is unchanged, and else a new one. */
export async function currentPlan(vault: Vault, job: Job): Promise<Plan> {
  const { journal, signal } = vault;
  const { source } = job.request;
  const known = journal.plan(job);
  await checkAnswers(source.path);
  // This also throws if the source is gone, and does so while the old plan is still there.
  if (currentState(source, known?.files ?? []).fingerprint === known?.fingerprint) {
    return known;
  }
  journal.dropPlan(job);
  const { plan, warnings } = await planSource(source, {
    signal,
    onEntries: (entries) => journal.addFrames(job, entries),
  });
  for (const warning of warnings) {
    vault.warn(warning);
  }
  if (job.state === "claimed") {
    await dropStale(vault, job, plan);
  }
  journal.savePlan(job, plan, { totalFiles: plan.frames?.nbr_frames ?? 1 });
  return plan;
}

/** Throws unless the source is as it was planned, and has been left alone for a moment. */
export async function checkAtRest(vault: Vault, job: Job, plan: Plan): Promise<void> {
  const { source } = job.request;
  let state = currentState(source, plan.files);
  const age = Date.now() - state.newestMs;
  // A file server's clock can be a little ahead of ours.
  if (age < SETTLE_MS && age > -60_000 && state.fingerprint === plan.fingerprint) {
    await sleep(Math.min(SETTLE_MS, SETTLE_MS - age), undefined, { signal: vault.signal });
    state = currentState(source, plan.files);
  }
  if (state.fingerprint !== plan.fingerprint) {
    throw new InputError(
      `${source.path} changed while it was being uploaded, so it is not committed. When the acquisition has ended, run \`framevault resume\`.`,
    );
  }
}
