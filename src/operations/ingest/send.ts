// Uploading one batch of a tree's files.

import { closeSync, openSync } from "node:fs";
import { predecessorsOf } from "../../catalog/versions.ts";
import type { JobRequest } from "../../journal/job.ts";
import { messageOf, NotRestingError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import { pathKey } from "../../model/placement.ts";
import type { Source } from "../../model/source.ts";
import { unreadable } from "../../sources/file-tree.ts";
import { planSource } from "../../sources/plan.ts";
import type { PlanResult } from "../../sources/plan-result.ts";
import { osPath } from "../../system/raw-names.ts";
import type { TreeFile } from "../tree/walk.ts";
import type { UploadRequest } from "../upload/admit.ts";
import { cancel } from "../upload/cancel.ts";
import type { UploadResult } from "../upload/queue.ts";
import { checkNothingDue } from "../upload/rest.ts";
import { upload } from "../upload/upload.ts";
import type { IngestUpload } from "./result.ts";
import type { Batch, Round } from "./round.ts";
import { hasChanged } from "./round.ts";

/** Why a file cannot be read, if it cannot. */
export function readFault({ path }: TreeFile): Failure | undefined {
  try {
    closeSync(openSync(osPath(path), "r"));
    return undefined;
  } catch (error) {
    return { kind: "failed", message: unreadable(path, error).message };
  }
}

function scan({ vault }: Round, source: Source): Promise<PlanResult> {
  return planSource(source, { signal: vault.signal, onFiles() {} });
}

async function dryRunOf(round: Round, request: JobRequest): Promise<UploadResult[]> {
  const source = request.source.path;
  try {
    const { plan } = await scan(round, request.source);
    checkNothingDue(request, plan);
    return [{ id: null, source, status: "uploaded", files: plan.frames?.nbr_frames ?? 1 }];
  } catch (error) {
    round.vault.signal.throwIfAborted();
    const waiting_until =
      error instanceof NotRestingError ? new Date(error.untilMs).toISOString() : undefined;
    return [
      { id: null, source, status: "failed", files: 0, error: failureOf(error), waiting_until },
    ];
  }
}

async function run(round: Round, wanted: UploadRequest): Promise<UploadResult[]> {
  return round.options.dryRun ? dryRunOf(round, wanted.request) : upload(round.vault, [wanted]);
}

/** A job that its source has let down is in the way of the next attempt. The source is still there. */
export async function dropJob({ vault }: Round, id: string | null): Promise<void> {
  if (id !== null && vault.journal.find(id)) {
    await cancel(vault, id, true).catch((error: unknown) => {
      vault.signal.throwIfAborted();
      vault.warn(`The unfinished upload ${id} stays: ${messageOf(error)}`);
    });
  }
}

export async function reportUploads(
  round: Round,
  outcomes: readonly UploadResult[],
  more: Partial<IngestUpload>,
): Promise<void> {
  const { catalog, away } = round.ledger ?? {};
  for (const outcome of outcomes) {
    const isDone = outcome.status === "uploaded" && outcome.id !== null && catalog && !away;
    const supersedes = isDone ? await predecessorsOf(catalog, outcome.id as string) : [];
    round.report({
      ...outcome,
      ...more,
      ...(supersedes.length > 0 && { supersedes }),
      ...(round.options.dryRun && !outcome.error && { status: "planned" as const }),
    });
  }
}

/** An acquisition that is still running often looks damaged. */
async function checkNotRunning(round: Round, request: JobRequest): Promise<void> {
  const source = { ...request.source, salvage: true };
  const scanned = await scan(round, source).catch(() => undefined);
  round.vault.signal.throwIfAborted();
  if (scanned) {
    checkNothingDue({ ...request, source }, scanned.plan);
  }
}

/** Release 0.1 stored frames alone. Under their ID, only the rest of the source is sent. */
async function completeEarlier(
  round: Round,
  request: JobRequest,
): Promise<UploadResult[] | undefined> {
  const earlier = round.bare.findLast(({ path }) => pathKey(path) === pathKey(request.source.path));
  if (!earlier || request.source.asFile || round.options.dryRun) {
    return undefined;
  }
  const outcomes = await run(round, {
    id: earlier.id,
    request: { ...request, project: undefined, overwrite: false },
  });
  return outcomes.some(({ error }) => error?.kind === "input") ? undefined : outcomes;
}

/** Gives why the batch cannot be split into frames, if that is the trouble. Anything else is reported. */
export async function send(
  round: Round,
  batch: Batch,
  request: JobRequest,
  more: Partial<IngestUpload>,
): Promise<string | undefined> {
  const { vault, options } = round;
  const outcomes = (await completeEarlier(round, request)) ?? (await run(round, { request }));
  vault.signal.throwIfAborted();
  const { id, source, error, waiting_until } = outcomes.at(-1) as UploadResult;
  if (error && waiting_until) {
    round.wait(source, error.message, Date.parse(waiting_until));
    return undefined;
  }
  if (error && error.kind !== "unreachable" && hasChanged(batch.files)) {
    round.wait(source, `${source} changed while it was being read.`, Date.now() + options.settleMs);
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
    await reportUploads(round, counted, { ...more, stored_as: isFiles ? "files" : "frames" });
    return undefined;
  }
  await dropJob(round, id);
  await checkNotRunning(round, request);
  return error.message.replace(/[.;] --(as-file|salvage) stores .*$/s, ".");
}
