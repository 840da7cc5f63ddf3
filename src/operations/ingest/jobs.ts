// The unfinished uploads whose sources lie in the tree.

import type { Job } from "../../journal/job.ts";
import { isSealed } from "../../journal/job.ts";
import type { SourceItems } from "../../model/plan.ts";
import { isInside } from "../../sources/file-tree.ts";
import { pathOfItem } from "../../sources/originals/items.ts";
import { pathExists } from "../../system/raw-names.ts";
import { overlaps } from "../placement/earlier.ts";
import { cancel } from "../upload/cancel.ts";
import type { UploadResult } from "../upload/queue.ts";
import { runQueue } from "../upload/queue.ts";
import { isUnchanged } from "../upload/source-state.ts";
import type { Round } from "./round.ts";
import { dropJob, reportUploads } from "./send.ts";

function jobsIn({ vault, tree }: Round): Job[] {
  return vault.journal.jobs().filter(({ request }) => overlaps(request.source.path, tree.root));
}

/** Goes on with those of `ingest` that have stored something. The others are simply found again. */
export async function finishJobs(round: Round): Promise<void> {
  const { vault, tree } = round;
  const isOurs = ({ request }: Job): boolean =>
    Boolean(request.ingest) && isInside(request.source.path, tree.root);
  for (const job of jobsIn(round).filter(isOurs)) {
    if (job.storeId === null && !job.request.series) {
      await cancel(vault, job.id).catch(() => {});
      continue;
    }
    const outcomes = await runQueue(vault, [job], {});
    vault.signal.throwIfAborted();
    const { id, source, error, waiting_until } = outcomes.at(-1) as UploadResult;
    if (error && waiting_until) {
      round.wait(source, error.message, Date.parse(waiting_until));
    } else if (error?.kind === "input" && pathExists(source)) {
      await dropJob(round, id);
    } else {
      await reportUploads(round, outcomes, {
        stored_as: job.request.source.asFile ? "files" : "frames",
      });
    }
  }
}

/** A test for the files that an unfinished upload is going to bring into the archive. */
export function queuedFiles(round: Round): (path: string) => boolean {
  const { journal } = round.vault;
  const files = new Set<string>();
  const folders: string[] = [];
  const reported = new Set(
    [...round.result.uploads, ...round.result.waiting].map(({ source }) => source),
  );
  for (const job of jobsIn(round)) {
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
      round.wait(
        source.path,
        `Its upload as ${job.id} is unfinished. \`framevault resume\` goes on with it.`,
      );
    }
  }
  return (path) => files.has(path) || folders.some((folder) => isInside(path, folder));
}
