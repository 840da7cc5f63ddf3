// Whether the original files can go: is everything in them held, and by how many copies that pass
// right now?

import type { AssessedCopy } from "../../archive/assess/assess-copies.ts";
import { assessCopies, isSound } from "../../archive/assess/assess-copies.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { CopyLocator } from "../../archive/copy/locate.ts";
import { alreadyOpen, copyIn } from "../../archive/copy/locate.ts";
import { filePairs } from "../../archive/originals/compare.ts";
import { openSourceFiles } from "../../archive/originals/source-files.ts";
import { HASH_CONCURRENCY, sourceChecksum } from "../../archive/source-content.ts";
import type { Vault } from "../../archive/vault.ts";
import type { CatalogedDataset, OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf, fileCount } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { DatasetSource } from "../../catalog/source.ts";
import type { Acquisition, Entry } from "../../model/dataset.ts";
import { acquisitionOf, eachEntry } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import type { SourceItems } from "../../model/plan.ts";
import type { Source } from "../../model/source.ts";
import { nameIn } from "../../sources/file-tree.ts";
import { currentState } from "../../sources/fingerprint.ts";
import { listItems } from "../../sources/originals/items.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { count, someOf } from "../../text/words.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { compareSource } from "./compare-source.ts";
import type { CopyReport } from "./copy-report.ts";
import type { Rescan } from "./rescan.ts";
import { rescan, sourceOf } from "./rescan.ts";
import { type VerifyOptions, verify } from "./verify.ts";

// Micro-Manager writes these beside every acquisition. Where only pixels are held they are named,
// but do not fail the check.
const SIDECAR =
  /(_MMStack.*_metadata\.txt|(^|\/)((display_and_)?comments\.txt|DisplaySettings\.json))$/;

export interface SourceReport {
  id: string;
  source: string;
  /** The frames of the source, or 1 for a file. */
  files: number;
  /** Frames and files of the source that the dataset lacks, or has with other content. */
  not_held: string[];
  /** Other files of the source, and parts of it that could not be read. */
  not_stored: string[];
  verified_copies: number;
  /** Every frame is in at least one verified copy. */
  frames_held: boolean;
  /** Every byte of every file of the source came back from a verified copy. */
  originals_held: boolean;
  /** The dataset has no originals, so the files as they are would be lost with the source. */
  pixels_only: boolean;
  /**
   * The same as `originals_held`. For a dataset of imagingDB or of release 0.1 it keeps its first
   * meaning: every frame is held, and the source has no other file.
   */
  everything_held: boolean;
  copies: CopyReport[];
  error?: Failure;
}

type SourceOptions = Pick<VerifyOptions, "repair" | "onReport" | "sourcePath">;

/**
 * The names of the source's frames, or of its one file, that the dataset does not have as they are.
 */
async function unmatchedFrames(
  runtime: Runtime,
  { catalog, dataset }: OpenDataset,
  { sources, plan }: Rescan,
): Promise<string[]> {
  const unmatched = new Set(sources.keys());
  const meter = runtime.meter("read source", dataset.id, { files: sources.size });
  const compare = async ({ file_name, sha256 }: Entry): Promise<void> => {
    const content = sources.get(file_name);
    if (!content) {
      return;
    }
    if (sha256 === (await sourceChecksum(runtime, content))) {
      unmatched.delete(file_name);
    }
    meter.add(1, plan.bytes / sources.size);
  };
  const entries = eachEntry(entriesOf(catalog, dataset));
  await meter.during(() => forEachConcurrent(entries, HASH_CONCURRENCY, runtime.signal, compare));
  return [...unmatched].sort();
}

/**
 * Checks every copy deeply, past the cache. Gives those that count among the stores that passed for
 * every dataset of the source.
 */
async function soundCopies(
  vault: Vault,
  source: DatasetSource,
  paths: SourceItems | undefined,
  options: SourceOptions,
): Promise<{ copies: CopyReport[]; sound: AssessedCopy[] }> {
  const passed: DatasetCopy[] = [];
  const copies: CopyReport[] = [];
  for (const { id } of source.datasets) {
    const checks = { ...options, ids: [id], level: "deep", uncached: true } as const;
    const result = await verify(vault, { ...checks, onVerified: (copy) => passed.push(copy) });
    copies.push(...result.copies);
  }
  for (const { store } of copies.filter(({ from_cache }) => from_cache)) {
    vault.warn(
      `This system cannot read ${store} past its cache, so recent files may have come from memory. Check again after a restart, or from another PC.`,
    );
  }
  const holder = source.requireHolder();
  const among: CopyLocator[] = [];
  for (const own of Map.groupBy(passed, ({ store }) => store.reachedAt.address).values()) {
    if (source.datasets.every(({ id }) => own.some(({ dataset }) => dataset.id === id))) {
      among.push(alreadyOpen(await copyIn(vault, holder, (own[0] as DatasetCopy).store)));
    }
  }
  const files = paths && filePairs(paths);
  const assessed = await assessCopies(vault, holder, { evidence: "listed", source, among, files });
  for (const { message } of assessed.flatMap(({ fault }) => fault ?? [])) {
    vault.warn(message);
  }
  return { copies, sound: assessed.filter(isSound) };
}

function failureOfSource(
  { id, source, not_held, not_stored, frames_held, pixels_only }: SourceReport,
  noun: string,
): Failure | undefined {
  if (not_held.length > 0) {
    return {
      kind: "damaged",
      message: `${id} does not hold ${count(not_held.length, noun)} of ${source}: ${someOf(not_held, 4)}.`,
    };
  }
  const lost = not_stored.filter((name) => !pixels_only || !SIDECAR.test(name));
  return frames_held && lost.length > 0
    ? { kind: "failed", message: `Not stored: ${someOf(lost)}.` }
    : undefined;
}

/** What lies in the folder of a source that is only some of its files. An all-clear would name the folder. */
function neighboursOf({ path, members }: Source): string[] {
  const own = new Set(members);
  const { stamps, skipped } = members
    ? listItems({ path }, [])
    : { stamps: new Map(), skipped: [] };
  const names = [...stamps.keys()].map((file) => nameIn({ root: path }, file));
  return [...names.filter((name) => !own.has(name)), ...skipped];
}

export async function verifySource(
  vault: Vault,
  id: string,
  options: SourceOptions,
): Promise<SourceReport> {
  const catalog = await vault.catalogs.open();
  const archived = await DatasetSource.open(catalog, id);
  const opened = archived.requireHolder();
  const { dataset } = opened;
  const family = archived.series;
  await archived.checkAvailable();
  // All of the source counts, also the positions that the upload left out.
  const wholeSource = (member: CatalogedDataset): Source => ({
    ...sourceOf(member, options.sourcePath),
    positions: undefined,
    schema: undefined,
  });
  const source = wholeSource(dataset);
  const scan = await rescan(dataset, source, vault.signal);
  scan.skipped = scan.skipped.concat(neighboursOf(source));
  const { copies, sound } = await soundCopies(vault, archived, scan.plan.originals, options);

  // Copies that pass hold the same bytes, so one of them speaks for all.
  const first = sound[0]?.copies.map((copy) => copy.uncached());
  const files = first && (await openSourceFiles(vault, archived, first));
  const compared = files && (await compareSource(files, scan.plan.originals as SourceItems));
  const hasOriginals =
    !dataset.frames ||
    (await recordedOriginals(catalog, dataset)).entries.length > 0 ||
    acquisitionOf(dataset).originals !== undefined;
  const pixels_only = !compared && !hasOriginals;
  const originals_held =
    compared !== undefined &&
    compared.absent.length + compared.differing.length + scan.skipped.length === 0;
  // Frames that come back inside their files are held, wherever the dataset has put them.
  const frames: string[] = [];
  for (const member of originals_held || (compared && !dataset.frames) ? [] : family) {
    const own =
      member.id === dataset.id ? scan : await rescan(member, wholeSource(member), vault.signal);
    for (const name of await unmatchedFrames(vault, { catalog, dataset: member }, own)) {
      frames.push(family.length > 1 ? `${member.id}/${name}` : name);
    }
  }
  const { damage = [], series } = scan.plan.metadata.framevault as Acquisition;
  for (let index = family.length; !originals_held && index < (series?.count ?? 1); index++) {
    frames.push(`series ${index + 1}`);
  }
  const not_held = frames.length > 0 ? frames : (compared?.differing ?? []);

  const not_stored = pixels_only
    ? [...scan.leftOut, ...damage]
    : [...(compared?.absent ?? []), ...scan.skipped];
  const hasPassed = family.every((member) =>
    copies.some(
      ({ id, status }) => id === member.id && ["ok", "repaired", "incomplete"].includes(status),
    ),
  );
  // Frames can be sound in a copy that does not count. A plain file there may be a mere link.
  const frames_held =
    frames.length === 0 && (dataset.frames ? hasPassed : sound.length > 0 && not_held.length === 0);
  const isOfEarlierRelease = pixels_only && dataset.upload?.source.noOriginals !== true;
  const report: SourceReport = {
    id,
    source: source.path,
    files: family.reduce(
      (sum, member) => sum + (member.id === dataset.id ? scan.sources.size : fileCount(member)),
      0,
    ),
    not_held,
    not_stored,
    verified_copies: sound.length,
    frames_held,
    originals_held,
    pixels_only,
    everything_held:
      originals_held ||
      (isOfEarlierRelease && frames_held && sound.length > 0 && not_stored.length === 0),
    copies,
  };
  const unrestorable: Failure = {
    kind: "failed",
    message:
      pixels_only || !dataset.frames
        ? `No copy of ${id} counts.`
        : `No verified copy of ${id} has its original files.`,
  };
  const error = failureOfSource(report, frames.length > 0 && dataset.frames ? "frame" : "file");
  if (originals_held && currentState(source, scan.plan).fingerprint !== scan.plan.fingerprint) {
    throw new InputError(`${source.path} changed while it was being compared.`);
  }
  return {
    ...report,
    error:
      error ??
      (hasPassed && (sound.length === 0 || (!compared && !pixels_only)) ? unrestorable : undefined),
  };
}
