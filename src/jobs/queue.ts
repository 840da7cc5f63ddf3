// Working through this PC's jobs.

import { setTimeout as sleep } from "node:timers/promises";
import type { Vault } from "../archive/vault.ts";
import { findDataset } from "../catalog/datasets.ts";
import type { CatalogRegistry } from "../catalog/registry.ts";
import type { Job } from "../journal/job.ts";
import { firstIdOf } from "../journal/job.ts";
import { JobTransitions } from "../journal/transitions.ts";
import { InputError, kindOf, NotRestingError, VaultError } from "../model/errors.ts";
import { type Failure, failureOf } from "../model/failure.ts";
import { backOff } from "../system/concurrency.ts";
import { timeSpan } from "../text/words.ts";
import { cancelJob } from "./cancel.ts";
import { endJob } from "./end-job.ts";
import type { UploadStatus } from "./existing.ts";
import { JobRun } from "./job-run.ts";
import { runJob } from "./run-job.ts";

export interface UploadResult {
  /** Null if it was ours to make, and the source was refused first. */
  id: string | null;
  source: string;
  /**
   * A "queued" or "interrupted" upload waits for `resume`. So does a "failed" one if `kept` is set.
   */
  status: UploadStatus | "queued" | "interrupted" | "failed" | "busy" | "cancelled";
  /** How many frames the source has, or 1 for a file. Zero if it was not read. */
  files: number;
  kept?: boolean;
  /** The dataset had only its frames, and now has its original files too. */
  originals_added?: true;
  /** Set where it failed only because its source has not come to rest. */
  waiting_until?: string;
  error?: Failure;
}

export interface QueueOptions {
  wait?: boolean;
  /**
   * The jobs that this command added. One of them that is refused before it wrote anything leaves
   * no trace.
   */
  fresh?: ReadonlySet<number>;
  /** Applied to a job once its lock is held. */
  refresh?: (run: JobRun) => Promise<void>;
  onOutcome?: (outcome: UploadResult) => void;
}

async function endedElsewhere(
  catalogs: CatalogRegistry,
  job: Job,
): Promise<UploadResult["status"]> {
  const catalog = await catalogs.open({ address: job.destination.catalog, create: true });
  if (await findDataset(catalog, job.id)) {
    return "already_uploaded";
  }
  throw new VaultError(
    `Another framevault on this PC has ended the upload of ${job.id}, and it is not in ${catalog.label}.`,
  );
}

/**
 * Whatever the earlier `cancel` knew is old by now, so the store and the catalog are asked again.
 */
async function finishCancelling(run: JobRun): Promise<UploadResult["status"]> {
  return (await cancelJob(run, false)).status === "committed" ? "already_uploaded" : "cancelled";
}

/** Leaves in `queued` how far the job has got through its source's series. */
async function attempt(
  vault: Vault,
  queued: Job,
  { fresh, refresh, wait }: QueueOptions,
): Promise<UploadResult> {
  const { journal } = vault;
  let job: Job | undefined;
  const outcome = (status: UploadResult["status"], more?: Partial<UploadResult>): UploadResult => {
    const { id, request, totalFiles } = job ?? queued;
    return { id, source: request.source.path, status, files: totalFiles, ...more };
  };
  if (vault.signal.aborted) {
    return outcome("interrupted", { error: failureOf(vault.signal.reason) });
  }
  const lock = journal.lock(queued);
  if (!lock) {
    return outcome("busy");
  }
  try {
    job = journal.reload(queued);
    if (!job) {
      return outcome(await endedElsewhere(vault.catalogs, queued));
    }
    if (job.state === "cancelling" && refresh) {
      throw new InputError(
        `${job.id} is half cancelled. Run \`framevault cancel ${job.id}\` first.`,
      );
    }
    const run = new JobRun(vault, job);
    await refresh?.(run);
    const { status, ...more } =
      job.state === "cancelling" ? { status: await finishCancelling(run) } : await runJob(run);
    await endJob(vault, job);
    return outcome(status, more);
  } catch (cause) {
    const error = failureOf(vault.signal.aborted ? vault.signal.reason : cause);
    const until = cause instanceof NotRestingError ? cause.untilMs : undefined;
    const traceless =
      !(wait && until) &&
      (error.kind === "input" || error.kind === "damaged") &&
      job?.storeId === null &&
      !job.request.series &&
      (fresh?.has(job.key) || (job.state === "new" && refresh));
    try {
      if (job && traceless) {
        journal.remove(job);
      } else if (job) {
        new JobTransitions(journal, job).failed(error.message);
      }
    } catch {
      // The disk that holds the journal may be the very trouble, and the first error is the one to
      // tell.
    }
    if (error.kind === "interrupted") {
      return outcome("interrupted", { error });
    }
    return error.kind === "unreachable"
      ? outcome("queued", { error })
      : outcome("failed", {
          error,
          kept: Boolean(job && !traceless),
          ...(until !== undefined && { waiting_until: new Date(until).toISOString() }),
          ...(traceless && job?.request.project !== undefined && { id: null }),
        });
  } finally {
    queued.request = (job ?? queued).request;
    lock.release();
  }
}

/** Runs the jobs in order, past those that fail. */
export async function runQueue(
  vault: Vault,
  jobs: readonly Job[],
  options: QueueOptions,
): Promise<UploadResult[]> {
  const outcomes = new Map<Job, UploadResult>();
  const resultsOf = (job: Job): UploadResult[] => [
    ...(job.request.series?.done ?? []).map(({ id, status, files }) => ({
      id,
      source: job.request.source.path,
      status,
      files,
    })),
    outcomes.get(job) as UploadResult,
  ];
  const report = (job: Job): void => {
    for (const result of resultsOf(job)) {
      options.onOutcome?.(result);
    }
  };
  const waits = ({ status, waiting_until }: UploadResult): boolean =>
    Boolean(options.wait) &&
    (status === "queued" || status === "busy" || waiting_until !== undefined);
  for (let round = 0, left = jobs; left.length > 0; round++) {
    for (const job of left) {
      const outcome = await attempt(vault, job, options);
      outcomes.set(job, outcome);
      // An ID that was ours to make is known only now.
      job.id = outcome.id ?? job.id;
      if (!waits(outcome)) {
        report(job);
      }
    }
    left = left.filter((job) => waits(outcomes.get(job) as UploadResult));
    // A child cannot be helped by waiting once its parent has failed for good.
    const failed = new Set(
      [...outcomes.values()]
        .filter((outcome) => outcome.status === "failed" && !waits(outcome))
        .map(({ id }) => id),
    );
    for (const job of left) {
      if (failed.has(job.request.parent ?? "")) {
        failed.add(job.id);
      }
    }
    for (const job of left) {
      if (failed.has(job.id)) {
        report(job);
      }
    }
    left = left.filter((job) => !failed.has(job.id));
    const [first] = left;
    if (!first) {
      break;
    }
    const pause = backOff(round, 1000, 120_000);
    const why =
      outcomes.get(first)?.error?.message ??
      `Another framevault on this PC is uploading ${first.id}.`;
    vault.warn(`${why} Trying again in ${timeSpan(pause)}.`);
    await sleep(pause, undefined, { signal: vault.signal }).catch(
      (error: unknown) => kindOf(error) === "interrupted" || Promise.reject(error),
    );
    vault.stores.forgetAll();
    vault.catalogs.forgetFailures();
  }
  return [...outcomes.keys()].flatMap(resultsOf);
}

/** Parents come before their children, and otherwise the order stays. */
export function parentsFirst<Item>(
  items: readonly Item[],
  idOf: (item: Item) => string | undefined,
  parentOf: (item: Item) => string | null | undefined,
): Item[] {
  const byId = new Map(items.map((item) => [idOf(item), item]));
  const ordered = new Set<Item>();
  for (const item of items) {
    const line: Item[] = [];
    for (
      let next: Item | undefined = item;
      next && !ordered.has(next);
      next = byId.get(parentOf(next) ?? "")
    ) {
      if (line.includes(next)) {
        throw new InputError(`${idOf(next)} would be its own ancestor.`);
      }
      line.push(next);
    }
    for (const member of line.reverse()) {
      ordered.add(member);
    }
  }
  return [...ordered];
}

export function resume(
  vault: Vault,
  options: Pick<QueueOptions, "wait" | "onOutcome">,
): Promise<UploadResult[]> {
  return runQueue(
    vault,
    parentsFirst(vault.journal.jobs(), firstIdOf, (job) => job.request.parent),
    options,
  );
}
