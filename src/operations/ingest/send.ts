// Uploading one batch of a tree's files.

import { closeSync, openSync } from "node:fs";
import { predecessorsOf } from "../../catalog/versions.ts";
import type { TreeFile } from "../../disk/walk.ts";
import { cancel } from "../../jobs/cancel.ts";
import type { UploadResult } from "../../jobs/queue.ts";
import { checkNothingDue } from "../../jobs/rest.ts";
import type { JobRequest } from "../../journal/job.ts";
import { messageOf, NotRestingError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import type { Source } from "../../model/source.ts";
import { pathKey } from "../../model/source-record.ts";
import { unreadable } from "../../sources/file-tree.ts";
import { planSource } from "../../sources/plan.ts";
import type { PlanResult } from "../../sources/plan-result.ts";
import { osPath } from "../../system/raw-names.ts";
import { upload } from "../upload/upload.ts";
import type { IngestUpload } from "./result.ts";
import type { Batch, IngestRun } from "./run.ts";
import { hasChanged } from "./run.ts";

/** Why a file cannot be read, if it cannot. */
export function readFault({ path }: TreeFile): Failure | undefined {
  try {
    closeSync(openSync(osPath(path), "r"));
    return undefined;
  } catch (error) {
    return { kind: "failed", message: unreadable(path, error).message };
  }
}

function scan({ vault }: IngestRun, source: Source): Promise<PlanResult> {
  return planSource(source, { signal: vault.signal, onFiles() {} });
}

async function dryRunOf(run: IngestRun, request: JobRequest): Promise<UploadResult[]> {
  const source = request.source.path;
  try {
    const { plan } = await scan(run, request.source);
    checkNothingDue(request, plan);
    return [{ id: null, source, status: "uploaded", files: plan.frames?.nbr_frames ?? 1 }];
  } catch (error) {
    run.vault.signal.throwIfAborted();
    const waiting_until =
      error instanceof NotRestingError ? new Date(error.untilMs).toISOString() : undefined;
    return [
      { id: null, source, status: "failed", files: 0, error: failureOf(error), waiting_until },
    ];
  }
}

/** A job that its source has let down is in the way of the next attempt. The source is still there. */
export async function dropJob({ vault }: IngestRun, id: string | null): Promise<void> {
  if (id !== null && vault.journal.find(id)) {
    await cancel(vault, id, true).catch((error: unknown) => {
      vault.signal.throwIfAborted();
      vault.warn(`The unfinished upload ${id} stays: ${messageOf(error)}`);
    });
  }
}

export async function reportUploads(
  run: IngestRun,
  outcomes: readonly UploadResult[],
  more: Partial<IngestUpload>,
): Promise<void> {
  const { catalog, away } = run.archived ?? {};
  for (const outcome of outcomes) {
    const isDone = outcome.status === "uploaded" && outcome.id !== null && catalog && !away;
    const supersedes = isDone ? await predecessorsOf(catalog, outcome.id as string) : [];
    run.report({
      ...outcome,
      ...more,
      ...(supersedes.length > 0 && { supersedes }),
      ...(run.options.dryRun && !outcome.error && { status: "planned" as const }),
    });
  }
}

/** An acquisition that is still running often looks damaged. */
async function checkNotRunning(run: IngestRun, request: JobRequest): Promise<void> {
  const source = { ...request.source, salvage: true };
  const scanned = await scan(run, source).catch(() => undefined);
  run.vault.signal.throwIfAborted();
  if (scanned) {
    checkNothingDue({ ...request, source }, scanned.plan);
  }
}

/** Release 0.1 stored frames alone. Under their ID, only the rest of the source is sent. */
async function completeEarlier(
  run: IngestRun,
  request: JobRequest,
): Promise<UploadResult[] | undefined> {
  const earlier = run.bare.findLast(({ path }) => pathKey(path) === pathKey(request.source.path));
  if (!earlier || request.source.asFile || run.options.dryRun) {
    return undefined;
  }
  const outcomes = await upload(run.vault, [
    { id: earlier.id, request: { ...request, project: undefined, overwrite: false } },
  ]);
  return outcomes.some(({ error }) => error?.kind === "input") ? undefined : outcomes;
}

/** Gives why the batch cannot be split into frames, if that is the trouble. Anything else is reported. */
export async function send(
  run: IngestRun,
  batch: Batch,
  request: JobRequest,
  more: Partial<IngestUpload>,
): Promise<string | undefined> {
  const { vault, options } = run;
  const outcomes =
    (await completeEarlier(run, request)) ??
    (await (options.dryRun ? dryRunOf(run, request) : upload(vault, [{ request }])));
  vault.signal.throwIfAborted();
  const { id, source, error, waiting_until } = outcomes.at(-1) as UploadResult;
  if (error && waiting_until) {
    run.wait(source, error.message, Date.parse(waiting_until));
    return undefined;
  }
  if (error && error.kind !== "unreachable" && hasChanged(batch.files)) {
    run.wait(source, `${source} changed while it was being read.`, Date.now() + options.settleMs);
    return undefined;
  }
  // A job that is still new has failed in reading its source, and not for the store or the catalog.
  const isUnread = options.dryRun || (id !== null && vault.journal.find(id)?.state === "new");
  if (
    request.source.asFile ||
    !(error?.kind === "input" || (error?.kind === "failed" && isUnread))
  ) {
    const isFiles = request.source.asFile;
    const counted = outcomes.map((outcome) =>
      isFiles ? { ...outcome, files: batch.files.length } : outcome,
    );
    await reportUploads(run, counted, { ...more, stored_as: isFiles ? "files" : "frames" });
    return undefined;
  }
  await dropJob(run, id);
  await checkNotRunning(run, request);
  return error.message.replace(/[.;] --(as-file|salvage) stores .*$/s, ".");
}
