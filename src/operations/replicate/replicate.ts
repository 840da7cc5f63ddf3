// Keeping a second copy.

import { hostname } from "node:os";
import { checkEntry } from "../../archive/check-file.ts";
import { dataFiles, readClaim, writeClaim } from "../../archive/claim.ts";
import { findCopyIn, placeIn } from "../../archive/copy-locations.ts";
import { storeHistory, tombstoneKey, writeTombstone } from "../../archive/history.ts";
import { manifestKey, tokenOf } from "../../archive/manifest.ts";
import { concurrencyFor, DatasetReader } from "../../archive/reader.ts";
import { copyWholeFile, type StoredChecksum, writeManifest } from "../../archive/send-copy.ts";
import type { ArchiveAccess, StoreRegistry } from "../../archive/store-registry.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { knownDamage } from "../../catalog/checks.ts";
import { chooseDatasets, type DatasetChoice } from "../../catalog/choose-datasets.ts";
import { type Copy, copiesOf, recordCopy } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf, fileCount, requireDataset } from "../../catalog/datasets.ts";
import { warnOfDerived } from "../../catalog/find-derived.ts";
import { datasetsOfSource } from "../../catalog/series.ts";
import { allTombstones } from "../../catalog/tombstones.ts";
import { type Entry, eachEntry, fileEntry, folderOf, isFrame, keyOf } from "../../model/dataset.ts";
import { DamageError, InputError, VaultError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";
import type { Store, StoredFile } from "../../stores/store.ts";
import { instanceOf } from "../../stores/store.ts";
import { uncached } from "../../stores/views.ts";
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

async function claimFor({ dataset }: OpenDataset, target: Store): Promise<void> {
  const folder = folderOf(dataset);
  const mine = { token: tokenOf(dataset), host: hostname(), owner: "", fingerprint: "" };
  const claim =
    (await readClaim(target, folder)) ??
    (await writeClaim(target, folder, mine, { replace: false }));
  if (claim.token !== mine.token) {
    throw new InputError(
      `${target.location} holds another upload under ${dataset.id}, which ${claim.host} began.`,
    );
  }
}

/** A file that is there already is kept if it is right. If it is not, it is not ours to replace. */
async function adopt(
  reader: DatasetReader,
  target: Store,
  entry: Entry,
  there: StoredFile | undefined,
): Promise<StoredChecksum> {
  const { archive, dataset } = reader;
  const options = {
    pool: archive.pool,
    dataset,
    store: target,
    level: "bytes" as const,
    signal: archive.signal,
  };
  const byBytes =
    entry.file_sha256 !== null && there?.size === entry.size
      ? await checkEntry(options, entry, there)
      : undefined;
  const bare = entry.sha256 === null ? entry : { ...entry, size: null, file_sha256: null };
  const { seen } = byBytes?.seen ? byBytes : await checkEntry(options, bare, there);
  if (seen) {
    return seen;
  }
  throw new DamageError(
    `${target.location} has a damaged ${entry.file_name} already; \`framevault verify ${dataset.id} --repair --store\` with that store replaces it.`,
  );
}

async function copyEntry(
  reader: DatasetReader,
  target: Store,
  entry: Entry,
  there: StoredFile | undefined,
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
    const written =
      !there && (await target.put(keyOf(dataset, entry.file_name), bytes, { replace: false }));
    archive.pool.recycle(bytes);
    if (!same && !written) {
      return adopt(reader, target, entry, there);
    }
    if (written) {
      onSent(size);
    }
    sent = { size, file_sha256: fileSha256 };
  } else {
    const { size, file_sha256 } = await copyWholeFile(reader, entry, target, {
      onBytes: onSent,
      signal: archive.signal,
    });
    sent = { size, file_sha256 };
  }
  // S3 has checked a digest of what it got. A folder checks nothing, so the file is read back.
  const options = {
    pool: archive.pool,
    dataset,
    store: uncached(target),
    level: "bytes" as const,
    signal: archive.signal,
  };
  if (
    target.kind === "folder" &&
    !(await checkEntry(options, { ...entry, ...sent }, undefined)).seen
  ) {
    throw new DamageError(
      `${entry.file_name} did not read back from ${target.location} as it was written.`,
    );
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
  present: Map<string, StoredFile>,
): Promise<Set<string>> {
  const names = new Set<string>();
  for await (const { file_name, size } of eachEntry(
    copy ? entriesOf(catalog, dataset, { copy: copy.key }) : [],
  )) {
    if (present.get(file_name)?.size === size) {
      names.add(file_name);
    }
  }
  return names;
}

/**
 * imagingDB's datasets have no recorded copy. If the new one were their first, nothing would check
 * the original any more.
 */
async function recordFirstCopy(
  stores: StoreRegistry,
  { catalog, dataset }: OpenDataset,
  target: Store,
): Promise<void> {
  const store = await stores.open(stores.locationOf(), { write: false }).catch(() => undefined);
  if (
    !store ||
    store.location === target.location ||
    instanceOf(store) === instanceOf(target) ||
    dataFiles(await store.list(folderOf(dataset)), folderOf(dataset)).size === 0
  ) {
    return;
  }
  await recordCopy(catalog, dataset, placeIn(store, false), []);
}

async function replicateOne(
  archive: ArchiveAccess,
  opened: OpenDataset,
  target: Store,
  result: ReplicateResult,
): Promise<void> {
  const { catalog, dataset } = opened;
  const folder = folderOf(dataset);
  if ((await copiesOf(catalog, dataset)).length === 0) {
    await recordFirstCopy(archive.stores, opened, target);
  }
  const copies = await copiesOf(catalog, dataset);
  const copy = await findCopyIn(archive.stores, target, copies);
  const listing = await target.list(folder);
  if (listing.some(({ key }) => key === tombstoneKey(folder))) {
    throw new InputError(
      `${dataset.id} was purged from ${target.location}, and is not brought back. \`framevault catalog rebuild\` with that store tells the catalog.`,
    );
  }
  const present = dataFiles(listing, folder);
  const done = await settled(opened, copy, present);
  const total = fileCount(dataset);
  const complete = done.size >= total && listing.some(({ key }) => key === manifestKey(folder));
  let originals: Awaited<ReturnType<typeof replicateOriginals>>;
  if (complete) {
    originals = await replicateOriginals(archive, opened, target, copy);
    if (originals) {
      await recordCopy(catalog, dataset, placeIn(target, true, copy), [originals.entries], copy);
    }
  } else {
    const reader = await DatasetReader.open(archive, opened, (place) =>
      place.copy ? place.copy.key === copy?.key : place.location === target.location,
    );
    const concurrency = present.size >= total ? 8 : await reader.connect();
    await claimFor(opened, target);
    await target.sweep(folder, { keepParts: true });
    const sums = new Map<string, StoredChecksum>();
    const damage: string[] = [];
    const meter = archive.meter("replicate", dataset.id, { files: total, done: done.size });
    const parallel = concurrencyFor(
      archive.pool,
      dataset,
      Math.max(concurrency, target.concurrency),
    );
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
    originals = await replicateOriginals(archive, opened, target, copy);
    await writeManifest(opened, target, {
      copyKey: copy?.key,
      changed: sums,
      signal: archive.signal,
    });
    const place = placeIn(target, true, copy, copies);
    const pages = Map.groupBy(
      [...sums].map(([name, sent]) => ({ ...fileEntry(name, null), ...sent })),
      (_entry, index) => Math.floor(index / 5000),
    );
    await recordCopy(catalog, dataset, place, [...pages.values(), originals?.entries ?? []], copy);
  }
  const notes = await storeHistory(opened, target);
  if (knownDamage(copy)) {
    throw new DamageError(
      `The last check found ${dataset.id} damaged in ${target.location}. Run \`framevault verify ${dataset.id} --repair\`.`,
    );
  }
  result.bytes += originals?.bytes ?? 0;
  result.status = complete && notes === 0 && !originals ? "up_to_date" : "copied";
}

/** A catalog that is rebuilt from this store alone has to know of them too. */
async function replicateTombstones(
  { warn }: Runtime,
  catalog: Catalog,
  target: Store,
): Promise<void> {
  for (const tombstone of await allTombstones(catalog)) {
    const folder = folderOf(tombstone);
    const listing = await target.list(folder);
    if (listing.length === 0) {
      await writeTombstone(target, tombstone);
    } else if (dataFiles(listing, folder).size > 0) {
      warn(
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
  if (!(await catalog.driver.rights()).can_record) {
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
      for (const member of options.shard || families.has(id)
        ? []
        : await datasetsOfSource(opened)) {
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
