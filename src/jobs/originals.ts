// An upload whose frames are in the archive already, and whose original files may not be.

import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import { recordEntries } from "../archive/copy/locate.ts";
import { writeManifest } from "../archive/copy/send.ts";
import { MANIFEST_NAME, readManifest } from "../archive/manifest.ts";
import { framesOfRange } from "../archive/originals/assembler.ts";
import type { Original } from "../archive/originals/format.ts";
import { storedOriginals } from "../archive/originals/format.ts";
import type { ItemMatch } from "../archive/originals/match.ts";
import { matchItems } from "../archive/originals/match.ts";
import { openOriginals, readOriginals } from "../archive/originals/originals.ts";
import { storeOriginals, wholeOriginals, writeHead } from "../archive/originals/store.ts";
import { DatasetReader } from "../archive/reader.ts";
import { sourceCrcs } from "../archive/source-content.ts";
import { updateCache } from "../catalog/cached.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import type { Session } from "../catalog/driver.ts";
import { recordedOriginals } from "../catalog/originals.ts";
import { DatasetSource } from "../catalog/source.ts";
import type { Dataset, FileEntry } from "../model/dataset.ts";
import { acquisitionOf, isLastSeries, tokenOf } from "../model/dataset.ts";
import { UnreachableError } from "../model/errors.ts";
import type { Plan, SourceItems } from "../model/plan.ts";
import { seriesOfPlan } from "../model/plan.ts";
import type { Recipe } from "../model/recipe.ts";
import { isRecipe } from "../model/recipe.ts";
import { pathOfItem } from "../sources/originals/items.ts";
import type { Runtime } from "../workers/runtime.ts";
import { completeCopy } from "./complete-copy.ts";
import type { JobRun } from "./job-run.ts";
import { checkAtRest } from "./rest.ts";
import { framesOfEarlierSeries } from "./series.ts";
import { isUnchanged } from "./source-state.ts";

async function readSourceChecksums(
  archive: Runtime,
  source: SourceItems,
  pairs: readonly (ItemMatch & { original: Recipe })[],
): Promise<string[]> {
  const byCrc = pairs.filter(({ original }) => original.crc32 !== undefined);
  const crcs = await sourceCrcs(
    archive,
    byCrc.map(({ item, original }) => ({
      path: pathOfItem(source, item),
      offset: 0,
      length: original.size,
    })),
  );
  // A file with a SHA-256 is the dataset's one file, which has been compared as such.
  return byCrc.filter(({ original }, at) => original.crc32 !== crcs[at]).map(({ name }) => name);
}

/** The job's own files as they were stored, for when the source is gone. */
async function ownOriginals(run: JobRun): Promise<Original[] | undefined> {
  const copy = await run.copy();
  const manifest = await readManifest(copy);
  return manifest && originalsInStore(copy, manifest.dataset);
}

export async function originalsInStore(
  copy: DatasetCopy,
  dataset: Dataset,
): Promise<Original[] | undefined> {
  const entries = await storedOriginals(copy, dataset);
  return (
    entries && (await readOriginals((entry) => copy.readFile(entry), entries, dataset.id)).items
  );
}

/** The names of the job's files that these originals lack, or have with other content. */
export async function differingOriginals(
  run: JobRun,
  plan: Plan,
  theirs: readonly Original[] | undefined,
): Promise<string[]> {
  const { originals: source } = plan;
  // Originals that are lacking can be added, as long as the source is there.
  const hasSource = isUnchanged(run.journal, run.job);
  if (!source || (!theirs && (hasSource || !plan.frames || !isLastSeries(seriesOfPlan(plan))))) {
    return [];
  }
  // Recipes that draw on the datasets of another upload would not find them in this family.
  const siblings = new Set(run.job.request.series?.done.map(({ id }) => id));
  const needsOtherUpload = ({ ranges }: Recipe): boolean =>
    ranges
      .flatMap(framesOfRange)
      .some((name) => name.includes("/") && !siblings.has(name.split("/")[0] as string));
  const estranged =
    siblings.size > 0 && isLastSeries(seriesOfPlan(plan))
      ? (theirs ?? []).filter(isRecipe).filter(needsOtherUpload)
      : [];
  if (estranged.length > 0) {
    return estranged.map(({ name }) => name);
  }
  const all = matchItems(source.items, theirs ?? []);
  const matches = all.filter(({ item }) => item.kind === "file");
  const isAlike = (match: ItemMatch): match is ItemMatch & { original: Recipe } =>
    match.original?.kind === "file" &&
    match.item.kind === "file" &&
    match.original.size === match.item.size;
  const unlike = all
    .filter((match) => (match.item.kind === "file" ? !isAlike(match) : !match.original))
    .map(({ name }) => name);
  if (unlike.length > 0) {
    return unlike;
  }
  if (hasSource) {
    return readSourceChecksums(run.archive, source, matches.filter(isAlike));
  }
  const ours = new Map(
    (await ownOriginals(run))?.filter(isRecipe).map(({ name, crc32 }) => [name, crc32]),
  );
  return matches
    .filter(isAlike)
    .filter(({ item, original }) => !ours.has(item.name) || ours.get(item.name) !== original.crc32)
    .map(({ name }) => name);
}

export async function differingFromDataset(
  run: JobRun,
  plan: Plan,
  opened: OpenDataset,
): Promise<string[]> {
  if (!plan.originals || !plan.frames) {
    return [];
  }
  const series = seriesOfPlan(plan);
  // The first series decides whether this is the same source, and the last holds its files.
  const isDecisive =
    isLastSeries(series) || (series?.index === 0 && isUnchanged(run.journal, run.job));
  const holder = isDecisive ? (await DatasetSource.of(opened)).holder : undefined;
  if (!holder) {
    return [];
  }
  const reader = await DatasetReader.open(run.archive, holder);
  return differingOriginals(run, plan, (await openOriginals(reader))?.items);
}

/** Stores the source's files beside frames that were uploaded without them. True if it did. */
export async function addOriginals(run: JobRun, opened: OpenDataset): Promise<boolean> {
  const { catalog, dataset } = opened;
  const { archive, files, job } = run;
  if (
    !dataset.frames ||
    job.request.source.noOriginals ||
    !isLastSeries(acquisitionOf(dataset).series) ||
    (await recordedOriginals(catalog, dataset)).entries.length > 0
  ) {
    return false;
  }
  const onlyPixels = (why: string): false => {
    archive.warn(`Only the pixels of ${dataset.id} are held, and not its original files. ${why}`);
    return false;
  };
  const plan = run.journal.plan(job);
  if (!plan?.originals || !isUnchanged(run.journal, job)) {
    return onlyPixels("Upload its source again to add them.");
  }
  if (!(await catalog.rights()).can_record) {
    return onlyPixels(`This role may not add them to ${catalog.label}.`);
  }
  const copy = await (await completeCopy(run, opened)).open(true);
  // A catalog that an earlier release has rebuilt knows nothing of those that the store has.
  const stored = await wholeOriginals(copy, dataset);
  const input = {
    id: dataset.id,
    token: tokenOf(dataset),
    source: plan.originals,
    files: files.sources(plan),
    otherSeries: await framesOfEarlierSeries(run),
  };
  const head = stored ? undefined : await storeOriginals(archive, copy, input, files);
  await checkAtRest(job.request, plan, archive.signal);
  // A copy of imagingDB's has no manifest, and the originals would be lost with the catalog without one.
  if (!(await copy.hasRecord(MANIFEST_NAME))) {
    await writeManifest(opened, copy, archive.signal);
  }
  async function* entries(session: Session): AsyncGenerator<FileEntry[]> {
    if ((await recordedOriginals(catalog, dataset, session)).entries.length > 0) {
      throw new UnreachableError(`Another PC has just added the original files of ${dataset.id}.`);
    }
    yield stored ?? (await writeHead(copy, head as Buffer));
  }
  await recordEntries(opened, copy, { hasManifest: true }, entries);
  await updateCache(run.archive.catalogs, catalog, dataset.id, {
    frames: false,
    address: job.destination.catalog,
  });
  return !stored;
}
