// Replacing bad files from a copy that passes its checksum, or else from the source.

import { checkWritten } from "../../archive/copy/check-entry.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import { copyIn, recordEntries } from "../../archive/copy/locate.ts";
import {
  copyWholeFile,
  pagesOf,
  type StoredChecksum,
  sendChecked,
  writeManifest,
} from "../../archive/copy/send.ts";
import { isPageName, MANIFEST_NAME } from "../../archive/manifest.ts";
import type { Problem } from "../../archive/problem.ts";
import { isDamage, isRepairable } from "../../archive/problem.ts";
import { concurrencyFor, DatasetReader } from "../../archive/reader.ts";
import { checkRecords, saveRecords } from "../../archive/records/life-cycle.ts";
import { readableSource } from "../../archive/source-content.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { type Entry, isFrame, isOriginalsName, isRecordName } from "../../model/dataset.ts";
import { DamageError, messageOf } from "../../model/errors.ts";
import { forEachConcurrent, once } from "../../system/concurrency.ts";
import { remakeFromSource } from "./remake-originals.ts";
import type { Rescan } from "./rescan.ts";
import { rescan, sourceOf } from "./rescan.ts";

export interface Repair extends OpenDataset {
  archive: ArchiveAccess;
  /** Open for writing. */
  copy: DatasetCopy;
  /** The damaged and missing entries, by name. */
  bad: ReadonlyMap<string, Entry>;
  sourcePath?: string;
}

/** Where good bytes come from. The source is read only if it is needed, and then once. */
interface Origins {
  reader: DatasetReader;
  copy: DatasetCopy;
  source(): Promise<Rescan>;
  /** The names of the originals' bad files that have been made again from the source. */
  remakeOriginals(): Promise<Set<string>>;
}

type RepairedFile = StoredChecksum & { from: string };

async function fromCopy(
  { reader, copy }: Origins,
  entry: Entry,
  before: () => Promise<void>,
): Promise<RepairedFile> {
  if (!isFrame(entry)) {
    return copyWholeFile(reader, entry, copy, { before, signal: reader.archive.signal });
  }
  const { bytes, size, fileSha256, from } = await reader.frame(entry, "stored", true);
  // Without a checksum of the pixels, only the very bytes that were here before are known to be
  // right.
  if (entry.sha256 === null && fileSha256 !== entry.file_sha256) {
    throw new DamageError(`The copy in ${from} has other bytes.`);
  }
  await before();
  await copy.writer.put(entry.file_name, bytes, { replace: true });
  return { size, file_sha256: fileSha256, from };
}

async function fromSource(
  { reader, copy, source, remakeOriginals }: Origins,
  entry: Entry,
  before: () => Promise<void>,
): Promise<RepairedFile> {
  const { archive } = reader;
  const scan = await source();
  const { path } = scan.source;
  if (isOriginalsName(entry.file_name)) {
    if (!(await remakeOriginals()).has(entry.file_name)) {
      throw new DamageError(
        `${path} no longer gives that file. Its files or their times have changed.`,
      );
    }
    return { size: entry.size as number, file_sha256: entry.sha256 as string, from: path };
  }
  const content = scan.sources.get(entry.file_name);
  if (content?.kind === "file") {
    const from = {
      file: readableSource(content.ref),
      label: path,
      checksum: entry.sha256 ?? entry.file_sha256,
    };
    return {
      ...(await sendChecked(from, copy, entry.file_name, { before, signal: archive.signal })),
      from: path,
    };
  }
  const frame = content && (await archive.pool.run("encode", content));
  if (!frame || frame.sha256 !== entry.sha256) {
    throw new DamageError(`${path} no longer holds that frame.`);
  }
  await before();
  await copy.writer.put(entry.file_name, frame.bytes, { replace: true });
  return { size: frame.bytes.length, file_sha256: frame.fileSha256, from: path };
}

function notRepaired(problem: Problem, reason: string): void {
  problem.detail = `${problem.detail ? `${problem.detail}. ` : ""}Not repaired: ${reason.replace(/\.$/, "")}`;
}

async function repairFile(
  origins: Origins,
  entry: Entry,
  problem: Problem,
): Promise<StoredChecksum | undefined> {
  const { reader, copy } = origins;
  const { archive, dataset } = reader;
  const reasons: string[] = [];
  const before = async (): Promise<void> => {
    problem.set_aside ??= await copy.setAside(entry.file_name);
  };
  if ((entry.sha256 ?? entry.file_sha256) === null) {
    notRepaired(problem, "Without a checksum, no replacement can be trusted.");
    return undefined;
  }
  for (const fetch of [fromCopy, fromSource]) {
    try {
      const { from, ...sent } = await fetch(origins, entry, before);
      await copy.flush();
      await checkWritten(copy, dataset, { ...entry, ...sent });
      problem.repaired_from = from;
      return sent;
    } catch (error) {
      archive.signal.throwIfAborted();
      reasons.push(messageOf(error));
    }
  }
  notRepaired(problem, reasons.join(" "));
  return undefined;
}

/** Gives the new size and checksum of each entry that now has other bytes than are recorded. */
async function repairEntries(
  repair: Repair,
  problems: readonly Problem[],
): Promise<Map<string, StoredChecksum>> {
  const { archive, dataset, copy, bad, sourcePath } = repair;
  const source = once(async () => rescan(dataset, sourceOf(dataset, sourcePath), archive.signal));
  const remakeOriginals = once(async () => remakeFromSource(repair, await source()));
  const reader = await DatasetReader.ofOthers(archive, repair, copy);
  const origins = { reader, copy, source, remakeOriginals };
  const changed = new Map<string, StoredChecksum>();
  const parallel = concurrencyFor(archive.pool, dataset, 4);
  await forEachConcurrent(problems.filter(isDamage), parallel, archive.signal, async (problem) => {
    const entry = bad.get(problem.file);
    const sent = entry && (await repairFile(origins, entry, problem));
    if (sent && sent.file_sha256 !== entry.file_sha256) {
      changed.set(problem.file, sent);
    }
  });
  return changed;
}

function isOfManifest({ file }: Problem): boolean {
  return file === MANIFEST_NAME || isPageName(file);
}

/** Marks the problems that it cures. Gives the copy's key in the catalog, if it recorded anything. */
export async function repairCopy(
  repair: Repair,
  problems: readonly Problem[],
): Promise<number | undefined> {
  const changed = await repairEntries(repair, problems);
  // The first check of a copy may only just have recorded it.
  const copy = await copyIn(repair.archive, repair, repair.copy.store);
  const records = problems.filter((problem) => isRecordName(problem.file) && isRepairable(problem));
  for (const problem of records.filter(isDamage)) {
    problem.set_aside = await copy.setAside(problem.file);
  }
  const hasManifest =
    records.some(isOfManifest) || (changed.size > 0 && (await copy.hasRecord(MANIFEST_NAME)));
  if (hasManifest) {
    await writeManifest(repair, copy, repair.archive.signal, changed);
  }
  if (records.length > 0) {
    const names = records.map(({ file }) => file);
    await saveRecords(repair, copy, names);
    const listing = await copy.list({ withData: false });
    const left = await checkRecords(repair, copy.uncached(), "bytes", listing);
    for (const problem of records) {
      if (left.some(isOfManifest(problem) ? isOfManifest : ({ file }) => file === problem.file)) {
        notRepaired(problem, "It did not read back as it was written");
      } else {
        problem.repaired_from = "the catalog";
      }
    }
  }
  return changed.size > 0 || hasManifest
    ? recordEntries(repair, copy, { hasManifest }, pagesOf(changed))
    : undefined;
}
