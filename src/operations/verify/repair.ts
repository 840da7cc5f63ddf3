// Replacing bad files from a copy that passes its checksum, or else from the source.

import { checkEntry } from "../../archive/check-file.ts";
import { setAside } from "../../archive/claim.ts";
import { type CopyLocation, findCopyIn, isCopyIn, placeIn } from "../../archive/copy-locations.ts";
import { placementKey, standingKey, storeHistory, writePlacement } from "../../archive/history.ts";
import { isPageKey } from "../../archive/manifest.ts";
import type { Problem } from "../../archive/problem.ts";
import { isDamage } from "../../archive/problem.ts";
import { concurrencyFor, DatasetReader } from "../../archive/reader.ts";
import { revisionKey, writeRevision } from "../../archive/revisions.ts";
import {
  copyWholeFile,
  type StoredChecksum,
  sendChecked,
  writeManifest,
} from "../../archive/send-copy.ts";
import { readableSource } from "../../archive/source-content.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import { copiesOf, recordCopy } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { revisionsOf } from "../../catalog/notes.ts";
import { sourceRecordIds } from "../../catalog/source-records.ts";
import {
  type Entry,
  folderOf,
  isFrame,
  isOriginalsName,
  keyOf,
  OUR_FOLDER,
} from "../../model/dataset.ts";
import { DamageError, messageOf } from "../../model/errors.ts";
import { BadSectorError, type Store } from "../../stores/store.ts";
import { uncached } from "../../stores/views.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { remakeFromSource } from "./remake-originals.ts";
import type { Rescan } from "./rescan.ts";
import { rescan, sourceOf } from "./rescan.ts";

interface Repair {
  reader: DatasetReader;
  store: Store;
  source(): Promise<Rescan>;
  /**
   * Makes the bad files of the originals again from the source, and hands over each that comes out
   * the same.
   */
  remakeOriginals(): Promise<Set<string>>;
}

type RepairedFile = StoredChecksum & { from: string };

async function fromCopy(
  { reader, store }: Repair,
  entry: Entry,
  before: () => Promise<void>,
): Promise<RepairedFile> {
  if (!isFrame(entry)) {
    return copyWholeFile(reader, entry, store, { before, signal: reader.archive.signal });
  }
  const { bytes, size, fileSha256, from } = await reader.frame(entry, "stored", true);
  // Without a checksum of the pixels, only the very bytes that were here before are known to be
  // right.
  if (entry.sha256 === null && fileSha256 !== entry.file_sha256) {
    throw new DamageError(`The copy in ${from} has other bytes.`);
  }
  await before();
  await store.put(keyOf(reader.dataset, entry.file_name), bytes, { replace: true });
  return { size, file_sha256: fileSha256, from };
}

async function fromSource(
  { reader, store, source, remakeOriginals }: Repair,
  entry: Entry,
  before: () => Promise<void>,
): Promise<RepairedFile> {
  const { archive, dataset } = reader;
  const { path, sources } = await source();
  const key = keyOf(dataset, entry.file_name);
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
      ...(await sendChecked(from, store, key, { before, signal: archive.signal })),
      from: path,
    };
  }
  const frame = content && (await archive.pool.run("encode", content));
  if (!frame || frame.sha256 !== entry.sha256) {
    throw new DamageError(`${path} no longer holds that frame.`);
  }
  await before();
  await store.put(key, frame.bytes, { replace: true });
  return { size: frame.bytes.length, file_sha256: frame.fileSha256, from: path };
}

async function repairFile(
  repair: Repair,
  entry: Entry,
  problem: Problem,
): Promise<StoredChecksum | undefined> {
  const { reader, store } = repair;
  const { archive, dataset } = reader;
  const key = keyOf(dataset, entry.file_name);
  const reasons: string[] = [];
  const before = async (): Promise<void> => {
    problem.set_aside ??= await setAside(store, folderOf(dataset), key, archive.signal).catch(
      (error: unknown) => (error instanceof BadSectorError ? undefined : Promise.reject(error)),
    );
  };
  if ((entry.sha256 ?? entry.file_sha256) === null) {
    reasons.push("Without a checksum, no replacement can be trusted.");
  }
  for (const fetch of reasons.length > 0 ? [] : [fromCopy, fromSource]) {
    try {
      const { from, ...sent } = await fetch(repair, entry, before);
      await store.flush();
      const verdict = await checkEntry(
        {
          pool: archive.pool,
          dataset,
          store: uncached(store),
          level: "bytes",
          signal: archive.signal,
        },
        { ...entry, ...sent },
        undefined,
      );
      if (!verdict.seen) {
        throw new DamageError("The new file did not read back as it was written.");
      }
      problem.repaired_from = from;
      return sent;
    } catch (error) {
      archive.signal.throwIfAborted();
      reasons.push(messageOf(error));
    }
  }
  problem.detail = `${problem.detail ? `${problem.detail}. ` : ""}Not repaired: ${reasons.join(" ").replace(/\.$/, "")}`;
  return undefined;
}

/**
 * Marks the problems that it cures. Gives the copy's key in the catalog, if it recorded anything.
 */
export async function repairCopy(
  archive: ArchiveAccess,
  opened: OpenDataset,
  where: CopyLocation,
  {
    problems,
    bad,
    sourcePath,
  }: { problems: readonly Problem[]; bad: ReadonlyMap<string, Entry>; sourcePath?: string },
): Promise<number | undefined> {
  const { catalog, dataset } = opened;
  const folder = folderOf(dataset);
  const store = await where.open(true);
  const reader = await DatasetReader.open(archive, opened, ({ copy, location }) =>
    copy ? isCopyIn(store, copy) : location === store.location,
  );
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
        store,
        scan,
        bad,
      }),
    );
    return remade;
  };
  const repair: Repair = { reader, store, source, remakeOriginals };

  const changed = new Map<string, Entry & StoredChecksum>();
  const parallel = concurrencyFor(archive.pool, dataset, 4);
  await forEachConcurrent(problems.filter(isDamage), parallel, archive.signal, async (problem) => {
    const entry = bad.get(problem.file);
    const sent = entry && (await repairFile(repair, entry, problem));
    if (sent && sent.file_sha256 !== entry.file_sha256) {
      changed.set(problem.file, { ...entry, ...sent });
    }
  });

  const ours = problems.filter(
    (problem) =>
      problem.file.startsWith(`${OUR_FOLDER}/`) &&
      !isOriginalsName(problem.file) &&
      (isDamage(problem) || problem.kind === "unsaved"),
  );
  for (const problem of ours.filter(isDamage)) {
    problem.set_aside = await setAside(store, folder, `${folder}/${problem.file}`, archive.signal);
  }
  for (const revision of await revisionsOf(catalog, dataset)) {
    if (ours.some(({ file }) => `${folder}/${file}` === revisionKey(folder, revision))) {
      await writeRevision(store, folder, revision);
    }
  }
  for (const id of await sourceRecordIds(catalog, dataset)) {
    if (ours.some(({ file }) => `${folder}/${file}` === placementKey(folder, id))) {
      await writePlacement(opened, store, id);
    }
  }
  const copies = await copiesOf(catalog, dataset);
  const copy = await findCopyIn(archive.stores, store, copies);
  if (
    copy?.has_manifest &&
    (changed.size > 0 ||
      ours.some(({ file }) => file.endsWith("/manifest.json") || isPageKey(`/${file}`)))
  ) {
    const sums = [...changed].map(([name, { size, file_sha256 }]): [string, StoredChecksum] => [
      name,
      { size, file_sha256 },
    ]);
    await writeManifest(opened, store, {
      copyKey: copy.key,
      changed: new Map(sums),
      signal: archive.signal,
    });
  }
  if (ours.some(({ file }) => `${folder}/${file}` === standingKey(folder))) {
    await storeHistory(opened, store);
  }
  await store.flush();
  for (const problem of ours) {
    problem.repaired_from = "the catalog";
  }
  const place = placeIn(store, false, copy, copies);
  return changed.size > 0
    ? recordCopy(catalog, dataset, place, [[...changed.values()]], copy)
    : undefined;
}
