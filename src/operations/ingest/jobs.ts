// The unfinished uploads whose sources lie in the tree.

import { overlaps } from "../../archive/records/earlier-uploads.ts";
import { cancel } from "../../jobs/cancel.ts";
import type { UploadResult } from "../../jobs/queue.ts";
import { runQueue } from "../../jobs/queue.ts";
import { isUnchanged } from "../../jobs/source-state.ts";
import type { Job } from "../../journal/job.ts";
import { isSealed } from "../../journal/job.ts";
import type { SourceItems } from "../../model/plan.ts";
import { isInside } from "../../sources/file-tree.ts";
import { pathOfItem } from "../../sources/originals/items.ts";
import { pathExists } from "../../system/raw-names.ts";
import type { IngestRun } from "./run.ts";
import { dropJob, reportUploads } from "./send.ts";

function jobsIn({ vault, tree }: IngestRun): Job[] {
  return vault.journal.jobs().filter(({ request }) => overlaps(request.source.path, tree.root));
}

/** Goes on with those of `ingest` that have stored something. The others are simply found again. */
export async function finishJobs(run: IngestRun): Promise<void> {
  const { vault, tree } = run;
  const isOurs = ({ request }: Job): boolean =>
    Boolean(request.ingest) && isInside(request.source.path, tree.root);
  for (const job of jobsIn(run).filter(isOurs)) {
    if (job.storeId === null && !job.request.series) {
      await cancel(vault, job.id).catch(() => {});
      continue;
    }
    const outcomes = await runQueue(vault, [job], {});
    vault.signal.throwIfAborted();
    const { id, source, error, waiting_until } = outcomes.at(-1) as UploadResult;
    if (error && waiting_until) {
      run.wait(source, error.message, Date.parse(waiting_until));
    } else if (error?.kind === "input" && pathExists(source)) {
      await dropJob(run, id);
    } else {
      await reportUploads(run, outcomes, {
        stored_as: job.request.source.asFile ? "files" : "frames",
      });
    }
  }
}

/** A test for the files that an unfinished upload is going to bring into the archive. */
export function queuedFiles(run: IngestRun): (path: string) => boolean {
  const { journal } = run.vault;
  const files = new Set<string>();
  const folders: string[] = [];
  const reported = new Set(
    [...run.result.uploads, ...run.result.waiting].map(({ source }) => source),
  );
  for (const job of jobsIn(run)) {
    const { source, ingest } = job.request;
    const originals = journal.plan(job)?.originals;
    // A stored job is committed as it was read. One that has nothing stored may never go on.
    const covers = isSealed(job)
      ? isUnchanged(journal, job)
      : job.storeId !== null || (ingest && reported.has(source.path));
    if (!covers || source.noOriginals) {
      continue;
    }
    for (const item of originals?.items ?? []) {
      files.add(pathOfItem(originals as SourceItems, item));
    }
    if (!source.members) {
      folders.push(source.path);
    }
    if (!reported.has(source.path)) {
      run.wait(
        source.path,
        `Its upload as ${job.id} is unfinished. \`framevault resume\` goes on with it.`,
      );
    }
  }
  return (path) => files.has(path) || folders.some((folder) => isInside(path, folder));
}
