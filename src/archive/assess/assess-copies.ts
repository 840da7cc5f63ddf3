// Which of a dataset's copies count at this moment, and on what evidence.

import type { Catalog } from "../../catalog/catalog.ts";
import { knownDamage } from "../../catalog/checks.ts";
import type { Copy } from "../../catalog/copies.ts";
import { markShared } from "../../catalog/copies.ts";
import type { CatalogedDataset, OpenDataset } from "../../catalog/datasets.ts";
import { entriesOf, NoDatasetError } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { SOURCE_RECORDS, TOMBSTONE_NAME } from "../../catalog/records.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { acquisitionOf, tokenOf } from "../../model/dataset.ts";
import { DamageError, messageOf, unlessDamage, VaultError } from "../../model/errors.ts";
import { isS3 } from "../../model/store-location.ts";
import { mayBeOneStore, unlessArchived } from "../../stores/store.ts";
import type { Footprint } from "../../system/disks.ts";
import { FUSE, footprintOf } from "../../system/disks.ts";
import { someOf } from "../../text/words.ts";
import { checkNoOtherClaim } from "../claim.ts";
import type { DatasetCopy } from "../copy/dataset-copy.ts";
import type { Listing } from "../copy/listing.ts";
import type { CopyLocator } from "../copy/locate.ts";
import { copyIn, locateCopies } from "../copy/locate.ts";
import { MANIFEST_NAME, pageName, readManifest } from "../manifest.ts";
import type { FilePair } from "../originals/compare.ts";
import { differingFiles } from "../originals/compare.ts";
import { storedOriginals } from "../originals/format.ts";
import { openSourceFiles } from "../originals/source-files.ts";
import { isDamage } from "../problem.ts";
import { checkRecords, purgedFrom } from "../records/life-cycle.ts";
import type { ArchiveAccess } from "../store-registry.ts";
import type { Flaw } from "./rule.ts";
import { flawOf } from "./rule.ts";

export interface Demand {
  /**
   * "listed" shows that every entry is there at its size, and that no check has found damage.
   * "rebuilt" adds that the copy gives back each byte of `files`, read past this PC's cache.
   */
  evidence: "listed" | "rebuilt";
  /** A store counts only if it has every series of this source. */
  source?: DatasetSource;
  /** The files on this PC that the copies are to stand in for. */
  files?: readonly FilePair[];
  /** Instead of the recorded copies. Of two that are the same files, the earlier counts. */
  among?: readonly CopyLocator[];
  /** The locations of FUSE mounts that the user knows to lie on another disk. */
  otherDisks?: readonly string[];
  /** No more is looked at, or read, than it takes to make this true of the copies that count. */
  isEnough?(sound: readonly AssessedCopy[]): boolean;
}

export interface Fault {
  /** "unusable" is a store that could not be read, or that holds another upload under the ID. */
  flaw: Flaw | "unusable" | "purged" | "no_series" | "linked" | "differs";
  message: string;
  /** Undefined where nothing has gone wrong, and the copy merely is no further one. */
  error?: unknown;
}

export interface AssessedCopy {
  location: string;
  row?: Copy;
  /** The dataset's own, and then one for each other series. Empty if the store is out of reach. */
  copies: DatasetCopy[];
  evidence: Demand["evidence"];
  /** The location of an earlier copy that is in the same store, or has a file in common with this one. */
  sharedWith?: string;
  /** No file of it lies on a disk that one of the demand's files is on. */
  isOnOtherDisk: boolean;
  /** It lies on a FUSE mount, which may hold its bytes in a cache on this PC. */
  isOnFuse: boolean;
  /** Why it does not count. */
  fault?: Fault;
}

export function isSound({ fault }: AssessedCopy): boolean {
  return fault === undefined;
}

function faultOf(flaw: Fault["flaw"], error: unknown): Fault {
  return { flaw, message: messageOf(error), error };
}

function describe(
  flaw: Flaw,
  { dataset: { id }, location }: DatasetCopy,
  sharedWith?: string,
): Fault {
  const cause = {
    damaged: `is damaged or missing. Run \`framevault verify ${id} --repair\`.`,
    no_originals: "lacks the original files. `framevault replicate` completes it.",
    no_manifest: `has no manifest. \`framevault verify ${id} --repair\` writes it.`,
    shared: `is the same store or the same files as that in ${sharedWith}, so the two count as one.`,
  }[flaw];
  const message = `The copy of ${id} in ${location} ${cause}`;
  const Kind = flaw === "damaged" ? DamageError : VaultError;
  return { flaw, message, error: flaw === "shared" ? undefined : new Kind(message) };
}

/** Throws if the folder is another upload's. */
async function listedFault(
  { catalog, dataset }: OpenDataset,
  copy: DatasetCopy,
  listing: Listing,
  sharedWith: string | undefined,
): Promise<Fault | undefined> {
  const { row } = copy;
  // An upload of ours may have claimed a folder that imagingDB then committed.
  if (row || dataset.upload) {
    await checkNoOtherClaim(copy, tokenOf(dataset));
  }
  if (listing.records.has(TOMBSTONE_NAME)) {
    return faultOf("purged", purgedFrom(copy));
  }
  const { entries, holders } = await recordedOriginals(catalog, dataset);
  // A catalog that an earlier release rebuilt knows only that the dataset has originals.
  const originals =
    entries.length > 0
      ? entries
      : acquisitionOf(dataset).originals &&
        ((await storedOriginals(copy, dataset).catch(unlessDamage)) ?? []);
  const hasOriginals =
    originals !== undefined &&
    originals.length > 0 &&
    originals.every((entry) => listing.has(entry));
  const hasManifest = listing.records.has(MANIFEST_NAME);
  const manifest = hasManifest ? await readManifest(copy).catch(unlessArchived) : undefined;
  const isHolder = row !== undefined && holders.has(row.key);
  const isDamaged =
    knownDamage(row) !== undefined ||
    (row?.has_manifest === true && !hasManifest) ||
    (manifest?.pages ?? []).some((page) => !listing.records.has(pageName(page))) ||
    (isHolder && !hasOriginals) ||
    (await listing.firstLacking(entriesOf(catalog, dataset, { copy: row?.key }))) !== undefined;
  const kind = { isImagingDb: dataset.upload === null, hasOriginals: originals !== undefined };
  const flaw = flawOf({ isDamaged, hasManifest, hasOriginals, isShared: !!sharedWith }, kind);
  return flaw && describe(flaw, copy, sharedWith);
}

/** Throws unless this one store gives back each of the files. Gives those that this PC has with other bytes. */
async function rebuild(
  archive: ArchiveAccess,
  { copies }: AssessedCopy,
  source: DatasetSource,
  files: readonly FilePair[],
): Promise<string[]> {
  let wasCached = false;
  const uncached = copies.map((copy) =>
    copy.uncached(() => {
      wasCached = true;
    }),
  );
  for (const copy of uncached) {
    const dataset = source.series.find(({ id }) => id === copy.dataset.id) as CatalogedDataset;
    const listing = await copy.list({ withData: false });
    const opened = { catalog: source.catalog, dataset };
    const problems = await checkRecords(opened, copy, "bytes", listing);
    const where = `${dataset.id} in ${copy.location}`;
    const damage = problems.find(isDamage);
    if (damage) {
      throw new DamageError(`${damage.file} of ${where} is ${damage.kind}.`);
    }
    const unread = problems.find(({ kind }) => kind !== "unsaved");
    if (unread) {
      throw new VaultError(`${unread.file} of ${where} cannot be read: ${unread.detail}.`);
    }
    if (problems.some(({ file }) => SOURCE_RECORDS.pattern.test(file))) {
      throw new VaultError(
        `The record of where the files lay is not saved with ${where}. Run \`framevault meta sync\`.`,
      );
    }
  }
  const differing = await differingFiles(await openSourceFiles(archive, source, uncached), files);
  if (wasCached && differing.length === 0) {
    throw new VaultError(
      `This system cannot read ${copies[0]?.location} past its cache, so that copy does not count.`,
    );
  }
  return differing;
}

class Assessment {
  readonly assessed: AssessedCopy[] = [];
  readonly #archive: ArchiveAccess;
  readonly #opened: OpenDataset;
  readonly #demand: Demand;
  /** Those of each series in each store so far. */
  readonly #fileIds: [AssessedCopy, Set<string>][] = [];
  #own: Promise<Footprint> | undefined;

  constructor(archive: ArchiveAccess, opened: OpenDataset, demand: Demand) {
    this.#archive = archive;
    this.#opened = opened;
    this.#demand = demand;
  }

  /** Throws what is not about one copy. */
  #faultFrom(error: unknown): Fault {
    if (this.#archive.signal.aborted || error instanceof NoDatasetError) {
      throw error;
    }
    return faultOf(error instanceof DamageError ? "damaged" : "unusable", error);
  }

  /** `compareFiles` is false where there is nothing that the copy could share a file with. */
  async list({ row, location, open }: CopyLocator, compareFiles: boolean): Promise<void> {
    const result: AssessedCopy = {
      row,
      location,
      copies: [],
      evidence: "listed",

      isOnOtherDisk: true,
      isOnFuse: false,
    };
    try {
      const own = await open();
      result.location = own.location;
      result.sharedWith = this.assessed.find(
        ({ copies: [other] }) => other && mayBeOneStore(other.store, own.store),
      )?.location;
      const { catalog, dataset } = this.#opened;
      const others = this.#demand.source?.series.filter(({ id }) => id !== dataset.id) ?? [];
      for (const member of [dataset, ...others]) {
        const opened = { catalog, dataset: member };
        const copy = member === dataset ? own : await copyIn(this.#archive, opened, own.store);
        if (copy !== own && !copy.row) {
          const message = `${own.location} has no copy of the series ${member.id}.`;
          result.fault ??= { flaw: "no_series", message };
          break;
        }
        result.copies.push(copy);
        const listing = await copy.list();
        const link = compareFiles ? await this.#locate(result, copy, listing) : undefined;
        result.fault ??= (await listedFault(opened, copy, listing, result.sharedWith)) ?? link;
      }
    } catch (error) {
      result.fault = this.#faultFrom(error);
    }
    this.assessed.push(result);
  }

  /** Notes where the copy's files really lie. Gives a fault if one of them is a file of the demand. */
  async #locate(
    result: AssessedCopy,
    copy: DatasetCopy,
    listing: Listing,
  ): Promise<Fault | undefined> {
    const footprint = await copy.footprint(listing);
    if (!footprint) {
      return undefined;
    }
    const { files = [], otherDisks = [] } = this.#demand;
    this.#own ??= footprintOf(
      files.map(({ path }) => path),
      this.#archive.signal,
    );
    const own = await this.#own;
    result.isOnFuse ||= footprint.disks.delete(FUSE) && !otherDisks.includes(copy.location);
    result.isOnOtherDisk &&= !result.isOnFuse && footprint.disks.isDisjointFrom(own.disks);
    const [other] =
      this.#fileIds.find(
        ([earlier, ids]) => earlier !== result && !footprint.fileIds.isDisjointFrom(ids),
      ) ?? [];
    result.sharedWith ??= other?.location;
    this.#fileIds.push([result, footprint.fileIds]);
    const message = `A file of ${copy.dataset.id} in ${copy.location} is only a link to the source, so that copy does not count.`;
    return footprint.fileIds.isDisjointFrom(own.fileIds) ? undefined : { flaw: "linked", message };
  }

  async rebuild(source: DatasetSource): Promise<void> {
    const { files = [], isEnough } = this.#demand;
    // Those on another disk are needed most, and a folder costs nothing to read.
    const rank = ({ isOnOtherDisk, copies }: AssessedCopy): number =>
      (isOnOtherDisk ? 0 : 2) + Number(copies[0]?.store.kind === "s3");
    this.assessed.sort((a, b) => rank(a) - rank(b));
    for (const result of this.assessed.filter(isSound)) {
      const sound = this.assessed.filter(isSound);
      const rebuilt = sound.filter(({ evidence }) => evidence === "rebuilt");
      // Nothing is read for a case that is made, or that cannot be made.
      if (isEnough && (isEnough(rebuilt) || !isEnough(sound))) {
        return;
      }
      try {
        const differing = await rebuild(this.#archive, result, source, files);
        if (differing.length > 0) {
          const message = `${someOf(differing, 3)} is not what ${source.named.id} holds.`;
          result.fault = { flaw: "differs", message };
          return;
        }
        result.evidence = "rebuilt";
      } catch (error) {
        result.fault = this.#faultFrom(error);
      }
    }
  }
}

/** So that `report` knows of it. A role that may not write has the verdict all the same. */
async function recordShared(catalog: Catalog, assessed: readonly AssessedCopy[]): Promise<void> {
  const isComplete = assessed.every(({ fault }) => fault?.flaw !== "unusable");
  for (const { row, sharedWith } of assessed) {
    const isShared = sharedWith !== undefined;
    if (row && isShared !== row.isShared && (isShared || isComplete)) {
      await markShared(catalog, row.key, isShared).catch(() => {});
    }
  }
}

/** A copy counts if it has no `fault` and its `evidence` is the one that was demanded. */
export async function assessCopies(
  archive: ArchiveAccess,
  opened: OpenDataset,
  demand: Demand,
): Promise<AssessedCopy[]> {
  const { evidence, source, files, among, isEnough } = demand;
  const locators = among ?? (await locateCopies(archive, opened));
  const compareFiles =
    files !== undefined || locators.filter(({ location }) => !isS3(location)).length > 1;
  const assessment = new Assessment(archive, opened, demand);
  const { assessed } = assessment;
  for (const locator of locators) {
    if (evidence === "listed" && isEnough?.(assessed.filter(isSound))) {
      return assessed;
    }
    await assessment.list(locator, compareFiles);
  }
  // In another order the other of two copies is the shared one, and both would end up marked.
  if (!among) {
    await recordShared(opened.catalog, assessed);
  }
  if (evidence === "rebuilt") {
    await assessment.rebuild(source ?? (await DatasetSource.of(opened)));
  }
  return assessed;
}
