import { matchItems } from "../archive/originals/match.ts";
import { openOriginals } from "../archive/originals/originals.ts";
import { DatasetReader } from "../archive/reader.ts";
import { recordSource } from "../archive/records/source-records.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { isWithdrawn } from "../catalog/status.ts";
import type { SourceItems } from "../model/plan.ts";
import { originalsOfPlan } from "../model/plan.ts";
import type { JobRun } from "./job-run.ts";

/** Undefined unless the dataset's originals have every one of the source's files. */
async function storedNames(
  { archive }: JobRun,
  opened: OpenDataset,
  source: SourceItems,
): Promise<Map<string, string> | undefined> {
  const originals = await openOriginals(await DatasetReader.open(archive, opened));
  const files = matchItems(source.items, originals?.items ?? []).filter(
    ({ item }) => item.kind === "file",
  );
  return files.every(({ original }) => original)
    ? new Map(files.map(({ item, original }) => [item.name, original?.name ?? ""]))
    : undefined;
}

/** Records where the job's source lies, with the dataset that holds its files. */
export async function recordJobSource(run: JobRun, opened: OpenDataset): Promise<void> {
  const { job, journal, archive } = run;
  const { catalog, dataset } = opened;
  const plan = journal.plan(job);
  const source = plan && originalsOfPlan(plan);
  if (!source || job.request.source.derived || !catalog.canWrite("history")) {
    return;
  }
  const isOwn = dataset.upload?.fingerprint === plan.fingerprint;
  const stored = isOwn ? new Map() : await storedNames(run, opened, source);
  if (!stored || (await isWithdrawn(opened))) {
    return;
  }
  const { ingest } = job.request;
  const draft = {
    id: (isOwn && dataset.upload?.token) || job.token,
    path: job.request.source.path,
    whole: ingest?.whole ?? true,
    source,
    ctimes: plan.ctimes,
    stored,
    probes: plan.probes,
  };
  await recordSource(archive, opened, draft, {
    isVersion: ingest !== undefined,
    address: job.destination.catalog,
    // A store that has gone since is named in the warning that follows.
    atHand: isOwn ? (await run.copy().catch(() => undefined))?.store : undefined,
  });
}
