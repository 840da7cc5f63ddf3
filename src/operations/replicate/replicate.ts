// Keeping a second copy.

import { hostname } from "node:os";
import { assessNewCopy, faultOfLast } from "../../archive/assess/new-copy.ts";
import { otherUpload, readClaim, writeClaim } from "../../archive/claim.ts";
import { checkEntry, checkWritten } from "../../archive/copy/check-entry.ts";
import { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { Member } from "../../archive/copy/layout.ts";
import type { Listing } from "../../archive/copy/listing.ts";
import { alreadyOpen, copyIn, recordEntries } from "../../archive/copy/locate.ts";
import {
  copyWholeFile,
  pagesOf,
  type StoredChecksum,
  writeManifest,
} from "../../archive/copy/send.ts";
import { isDamage } from "../../archive/problem.ts";
import { concurrencyFor, DatasetReader } from "../../archive/reader.ts";
import {
  checkRecords,
  purgedFrom,
  saveKinds,
  saveRecords,
} from "../../archive/records/life-cycle.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { chooseDatasets, type DatasetChoice } from "../../catalog/choose-datasets.ts";
import { type Copy, copiesOf, forgetChecks } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf, fileCount, requireDataset } from "../../catalog/datasets.ts";
import { warnOfDerived } from "../../catalog/find-derived.ts";
import { TOMBSTONE_NAME, TOMBSTONES } from "../../catalog/records.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { allTombstones } from "../../catalog/tombstones.ts";
import { type Entry, eachEntry, isFrame, tokenOf } from "../../model/dataset.ts";
import { DamageError, VaultError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import type { Store } from "../../stores/store.ts";
import { mayBeOneStore } from "../../stores/store.ts";
import { md5 } from "../../system/checksum.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { count } from "../../text/words.ts";
import type { Runtime } from "../../workers/runtime.ts";
import { replicateOriginals } from "./originals.ts";

export interface ReplicateResult {
  id: string;
  store: string;
  status: "copied" | "up_to_date" | "failed";
  /** Files that this run sent, and their bytes. */
  files: number;
  bytes: number;
  error?: Failure;
}

async function claimFor({ dataset }: OpenDataset, target: DatasetCopy): Promise<void> {
  const mine = { token: tokenOf(dataset), host: hostname(), owner: "", fingerprint: "" };
  const claim = (await readClaim(target)) ?? (await writeClaim(target, mine, { replace: false }));
  if (claim.token !== mine.token) {
    throw otherUpload(target, claim);
  }
}

/** A file that is there already is kept if it is right. If it is not, it is not ours to replace. */
async function adopt(
  reader: DatasetReader,
  target: DatasetCopy,
  entry: Entry,
  there: Member | undefined,
): Promise<StoredChecksum> {
  const { dataset } = reader;
  const check = { dataset, level: "bytes", listed: there } as const;
  const byBytes =
    entry.file_sha256 !== null && there?.size === entry.size
      ? await checkEntry(target, entry, check)
      : undefined;
  const bare = entry.sha256 === null ? entry : { ...entry, size: null, file_sha256: null };
  const { seen } = byBytes?.seen ? byBytes : await checkEntry(target, bare, check);
  if (seen) {
    return seen;
  }
  throw new DamageError(
    `${target.location} has a damaged ${entry.file_name} already; \`framevault verify ${dataset.id} --repair --store\` with that store replaces it.`,
  );
}

async function copyEntry(
  reader: DatasetReader,
  target: DatasetCopy,
  entry: Entry,
  there: Member | undefined,
  onSent: (bytes: number) => void,
): Promise<StoredChecksum> {
  const { archive, dataset } = reader;
  if (there && !(there.etag && isFrame(entry))) {
    return adopt(reader, target, entry, there);
  }
  let sent: StoredChecksum;
  if (isFrame(entry)) {
    const { bytes, size, fileSha256 } = await reader.frame(entry, "stored");
    const same = there?.etag !== undefined && there.etag === md5(bytes);
    const written = !there && (await target.writer.put(entry.file_name, bytes, { replace: false }));
    archive.pool.recycle(bytes);
    if (!same && !written) {
      return adopt(reader, target, entry, there);
    }
    if (written) {
      onSent(size);
    }
    sent = { size, file_sha256: fileSha256 };
  } else {
    const steps = { onBytes: onSent, signal: archive.signal };
    const { size, file_sha256 } = await copyWholeFile(reader, entry, target, steps);
    sent = { size, file_sha256 };
  }
  // S3 has checked a digest of what it got. A folder checks nothing, so the file is read back.
  if (target.store.kind === "folder") {
    await checkWritten(target, dataset, { ...entry, ...sent });
  }
  return sent;
}

/**
 * The files that a recorded copy has at their recorded size. Whether they are whole is for `verify`
 * to say.
 */
async function settled(
  { catalog, dataset }: OpenDataset,
  copy: Copy | undefined,
  listing: Listing,
): Promise<Set<string>> {
  const names = new Set<string>();
  const pages = copy ? entriesOf(catalog, dataset, { copy: copy.key }) : [];
  for await (const entry of eachEntry(pages)) {
    if (entry.size !== null && listing.has(entry)) {
      names.add(entry.file_name);
    }
  }
  return names;
}

/**
 * imagingDB's datasets have no recorded copy. If the new one were their first, nothing would check
 * the original any more.
 */
async function recordFirstCopy(
  archive: ArchiveAccess,
  opened: OpenDataset,
  target: Store,
): Promise<void> {
  const store = await archive.stores.tryOpen(archive.stores.locationOf());
  const first = store && !mayBeOneStore(store, target) && (await copyIn(archive, opened, store));
  if (first && (await first.list()).data.size > 0) {
    await recordEntries(opened, first, { hasManifest: false }, []);
  }
}

/** Sends the frames or the plain file, but for those that are settled. Gives their checksums in the target. */
async function copyEntries(
  archive: ArchiveAccess,
  opened: OpenDataset,
  target: DatasetCopy,
  listing: Listing,
  result: ReplicateResult,
): Promise<Map<string, StoredChecksum>> {
  const { dataset } = opened;
  const total = fileCount(dataset);
  const present = listing.data;
  const done = await settled(opened, target.row, listing);
  const reader = await DatasetReader.ofOthers(archive, opened, target);
  const reads = present.size >= total ? 8 : await reader.connect();
  await claimFor(opened, target);
  await target.sweep({ keepParts: true });
  const sums = new Map<string, StoredChecksum>();
  const damage: string[] = [];
  const meter = archive.meter("replicate", dataset.id, { files: total, done: done.size });
  const parallel = concurrencyFor(archive.pool, dataset, Math.max(reads, target.store.concurrency));
  const step = async (entry: Entry): Promise<void> => {
    if (done.has(entry.file_name)) {
      return;
    }
    let bytes = 0;
    const onSent = (more: number): void => {
      bytes += more;
      meter.add(0, more);
    };
    await copyEntry(reader, target, entry, present.get(entry.file_name), onSent).then(
      (sent) => sums.set(entry.file_name, sent),
      (error: unknown) =>
        error instanceof DamageError ? damage.push(error.message) : Promise.reject(error),
    );
    result.files += Number(bytes > 0);
    result.bytes += bytes;
    meter.add(1, 0);
  };
  await meter.during(() =>
    forEachConcurrent(eachEntry(reader.entries()), parallel, archive.signal, step),
  );
  await target.flush();
  if (damage.length > 0) {
    throw new DamageError(
      `${count(damage.length, "file")} of ${dataset.id} could not be copied, so the copy is not recorded. ${damage.sort().slice(0, 5).join(" ")}`,
    );
  }
  return sums;
}

async function replicateOne(
  archive: ArchiveAccess,
  opened: OpenDataset,
  store: Store,
  result: ReplicateResult,
): Promise<void> {
  const { catalog, dataset } = opened;
  const rows = await copiesOf(catalog, dataset);
  if (rows.length === 0) {
    await recordFirstCopy(archive, opened, store);
  }
  const target = await copyIn(archive, opened, store);
  const isWhole =
    target.row?.has_manifest && !(await faultOfLast(archive, opened, [alreadyOpen(target)]));
  const listing = await target.list({ withData: !isWhole });
  if (listing.records.has(TOMBSTONE_NAME)) {
    throw purgedFrom(target);
  }
  const sums = isWhole ? undefined : await copyEntries(archive, opened, target, listing, result);
  const originals = await replicateOriginals(archive, opened, target, listing);
  if (sums) {
    await writeManifest(opened, target, archive.signal, sums);
  }
  let key: number | undefined;
  if (sums || originals) {
    const entries = [...pagesOf(sums ?? new Map()), originals?.entries ?? []];
    key = await recordEntries(opened, target, { hasManifest: true }, entries);
  }
  const problems = target.row ? [] : await checkRecords(opened, target, "bytes", listing);
  const damaged = problems.filter(isDamage).map(({ file }) => file);
  const records = await saveRecords(opened, target, damaged);
  if (key && !target.row) {
    // A retired copy keeps its damage, but every byte of this one has just been checked.
    await forgetChecks(catalog, key);
  }
  const isInDoubt = sums !== undefined || rows.some(({ isShared }) => isShared);
  const fault = isInDoubt && (await assessNewCopy(archive, opened, store));
  if (fault) {
    throw fault.error ?? new VaultError(fault.message);
  }
  result.bytes += originals?.bytes ?? 0;
  result.status = sums || originals || records > 0 ? "copied" : "up_to_date";
}

/** A catalog that is rebuilt from this store alone has to know of them too. */
async function replicateTombstones(
  runtime: Runtime,
  catalog: Catalog,
  store: Store,
): Promise<void> {
  for (const tombstone of await allTombstones(catalog)) {
    const target = new DatasetCopy(runtime, store, tombstone);
    const { objects, data } = await target.list();
    if (objects.length === 0) {
      await saveKinds(catalog, tombstone, target, [TOMBSTONES]);
    } else if (data.size > 0) {
      runtime.warn(
        `${target.location} still has files of the purged ${tombstone.id}. \`framevault purge\` with that --store erases them.`,
      );
    }
  }
}

export async function replicate(
  vault: Vault,
  to: string,
  options: DatasetChoice & { onResult?: (result: ReplicateResult) => void },
): Promise<ReplicateResult[]> {
  const catalog = await vault.catalogs.open();
  const datasets = await chooseDatasets(catalog, options);
  if (!(await catalog.rights()).can_record) {
    throw new VaultError(
      `A copy has to be recorded, and this role may not write to ${catalog.label}.`,
    );
  }
  const target = await vault.stores.open(vault.stores.locationOf(to), { write: true });
  await warnOfDerived(vault, catalog, options.ids ?? [], "is not copied");
  const results: ReplicateResult[] = [];
  const ids = new Set(datasets.map(({ id }) => id));
  // A source comes back only from all of its series. Each shard keeps to its own share.
  const families = new Set<string>();
  for (const id of ids) {
    const result: ReplicateResult = {
      id,
      store: target.location,
      status: "failed",
      files: 0,
      bytes: 0,
    };
    try {
      const opened = { catalog, dataset: await requireDataset(catalog, id) };
      const isCovered = options.shard || families.has(id);
      for (const member of isCovered ? [] : (await DatasetSource.of(opened)).datasets) {
        ids.add(member.id);
        families.add(member.id);
      }
      await replicateOne(vault, opened, target, result);
    } catch (error) {
      result.error = failureOf(error);
    }
    vault.signal.throwIfAborted();
    results.push(result);
    options.onResult?.(result);
  }
  if (!options.ids?.length) {
    await replicateTombstones(vault, catalog, target);
  }
  return results;
}
