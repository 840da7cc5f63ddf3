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
import { isDamage } from "../../archive/problem.ts";
import { concurrencyFor, DatasetReader } from "../../archive/reader.ts";
import { checkRecords, saveRecords } from "../../archive/records/life-cycle.ts";
import { readableSource } from "../../archive/source-content.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { type Entry, isFrame, isOriginalsName, OUR_FOLDER } from "../../model/dataset.ts";
import { DamageError, messageOf } from "../../model/errors.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { remakeFromSource } from "./remake-originals.ts";
import type { Rescan } from "./rescan.ts";
import { rescan, sourceOf } from "./rescan.ts";

interface Repair {
  reader: DatasetReader;
  copy: DatasetCopy;
  source(): Promise<Rescan>;
  /**
   * Makes the bad files of the originals again from the source, and hands over each that comes out
   * the same.
   */
  remakeOriginals(): Promise<Set<string>>;
}

type RepairedFile = StoredChecksum & { from: string };

async function fromCopy(
  { reader, copy }: Repair,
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
  { reader, copy, source, remakeOriginals }: Repair,
  entry: Entry,
  before: () => Promise<void>,
): Promise<RepairedFile> {
  const { archive } = reader;
  const { path, sources } = await source();
  if (isOriginalsName(entry.file_name)) {
    if (!(await remakeOriginals()).has(entry.file_name)) {
      throw new DamageError(
        `${path} no longer gives that file. Its files or their times have changed.`,
      );
    }
    return { size: entry.size as number, file_sha256: entry.sha256 as string, from: path };
  }
  const content = sources.get(entry.file_name);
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
  repair: Repair,
  entry: Entry,
  problem: Problem,
): Promise<StoredChecksum | undefined> {
  const { reader, copy } = repair;
  const { archive, dataset } = reader;

  const reasons: string[] = [];
  const before = async (): Promise<void> => {
    problem.set_aside ??= await copy.setAside(entry.file_name);
  };
  if ((entry.sha256 ?? entry.file_sha256) === null) {
    reasons.push("Without a checksum, no replacement can be trusted.");
  }
  for (const fetch of reasons.length > 0 ? [] : [fromCopy, fromSource]) {
    try {
      const { from, ...sent } = await fetch(repair, entry, before);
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

/**
 * Marks the problems that it cures. Gives the copy's key in the catalog, if it recorded anything.
 */
export async function repairCopy(
  archive: ArchiveAccess,
  opened: OpenDataset,
  copy: DatasetCopy,
  {
    problems,
    bad,
    sourcePath,
  }: { problems: readonly Problem[]; bad: ReadonlyMap<string, Entry>; sourcePath?: string },
): Promise<number | undefined> {
  const { dataset } = opened;
  const reader = await DatasetReader.ofOthers(archive, opened, copy);
  let scanned: Promise<Rescan> | undefined;
  const source = async (): Promise<Rescan> => {
    scanned ??= rescan(dataset, sourceOf(dataset, sourcePath), archive.signal);
    return scanned;
  };
  let remade: Promise<Set<string>> | undefined;
  const remakeOriginals = (): Promise<Set<string>> => {
    remade ??= source().then((scan) =>
      remakeFromSource(archive, {
        ...opened,
        source: sourceOf(dataset, sourcePath),
        copy,
        scan,
        bad,
      }),
    );
    return remade;
  };
  const repair: Repair = { reader, copy, source, remakeOriginals };

  const changed = new Map<string, StoredChecksum>();
  const parallel = concurrencyFor(archive.pool, dataset, 4);
  await forEachConcurrent(problems.filter(isDamage), parallel, archive.signal, async (problem) => {
    const entry = bad.get(problem.file);
    const sent = entry && (await repairFile(repair, entry, problem));
    if (sent && sent.file_sha256 !== entry.file_sha256) {
      changed.set(problem.file, sent);
    }
  });

  const records = problems.filter(
    (problem) =>
      problem.file.startsWith(`${OUR_FOLDER}/`) &&
      !isOriginalsName(problem.file) &&
      (isDamage(problem) || problem.kind === "unsaved"),
  );
  for (const problem of records.filter(isDamage)) {
    problem.set_aside = await copy.setAside(problem.file);
  }
  // The first check of a copy may only just have recorded it.
  const current = await copyIn(archive, opened, copy.store);
  const isManifest = ({ file }: Problem): boolean => file === MANIFEST_NAME || isPageName(file);
  const hasManifest =
    records.some(isManifest) || (changed.size > 0 && (await copy.hasRecord(MANIFEST_NAME)));
  if (hasManifest) {
    await writeManifest(opened, current, archive.signal, changed);
  }
  if (records.length > 0) {
    await saveRecords(
      opened,
      current,
      records.map(({ file }) => file),
    );
    const left = await checkRecords(
      opened,
      current.uncached(),
      "bytes",
      await copy.list({ withData: false }),
    );
    for (const problem of records) {
      if (
        left.some(
          (other) => other.file === problem.file || (isManifest(problem) && isManifest(other)),
        )
      ) {
        notRepaired(problem, "It did not read back as it was written");
      } else {
        problem.repaired_from = "the catalog";
      }
    }
  }
  return changed.size > 0 || hasManifest
    ? recordEntries(opened, current, { hasManifest }, pagesOf(changed))
    : undefined;
}
