// Proving, at this moment, that enough stores give back every byte of some files.

import { statSync } from "node:fs";
import { dirname, join } from "node:path";
import { findCopyIn, recorded } from "../../archive/copy-locations.ts";
import type { OpenSeries } from "../../archive/originals/assembler.ts";
import { differingFiles } from "../../archive/originals/compare.ts";
import { openOriginals, readOriginals } from "../../archive/originals/originals.ts";
import { isDamage } from "../../archive/problem.ts";
import { DatasetReader } from "../../archive/reader.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { knownDamage } from "../../catalog/checks.ts";
import type { Copy } from "../../catalog/copies.ts";
import { copiesOf } from "../../catalog/copies.ts";
import type { CatalogedDataset, OpenDataset } from "../../catalog/datasets.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { seriesOfSource } from "../../catalog/series.ts";
import { checkNotWithdrawn } from "../../catalog/status.ts";
import type { Dataset } from "../../model/dataset.ts";
import { folderOf, OUR_FOLDER } from "../../model/dataset.ts";
import { DamageError, VaultError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf, worstOf } from "../../model/failure.ts";
import type { Store, StoredFile } from "../../stores/store.ts";
import { instanceOf } from "../../stores/store.ts";
import { uncached } from "../../stores/views.ts";
import { disksOf } from "../../system/disks.ts";
import { count, someOf } from "../../text/words.ts";
import { checkRecords } from "../verify/check-records.ts";
import { verify } from "../verify/verify.ts";
import type { Candidate } from "./candidates.ts";

export interface ProofRules {
  copies: number;
  /** No copy needs to lie on another disk than the files. */
  sameDisk: boolean;
}

/** Either the stores that gave the files back, or why they have to stay. */
export type Proof = { stores: string[] } | { reason: string; error?: Failure };

interface Witness {
  store: Store;
  /** The copy of each series in that store, by its dataset's ID. */
  copies: Map<string, Copy>;
  isElsewhere: boolean;
}

/** The files on this PC are not what the archive has. */
class DiffersError extends Error {}

/** Two stores have one of these in common if one links to the other's folder, or to any of its files. */
function identitiesOf(store: Store, dataset: Dataset, listing: readonly StoredFile[]): string[] {
  if (store.kind !== "folder") {
    return [`${store.reachedAt.address} ${store.identity}`];
  }
  return [folderOf(dataset), ...listing.map(({ key }) => key)].map((key) => {
    const stats = statSync(join(store.location, key), { bigint: true, throwIfNoEntry: false });
    return stats?.ino ? `${stats.dev} ${stats.ino}` : store.location;
  });
}

function isOnOtherDisk(
  store: Store,
  family: readonly Dataset[],
  disks: ReadonlySet<string>,
): boolean {
  return (
    store.kind !== "folder" ||
    family.every(
      (dataset) =>
        !disksOf(join(store.location, folderOf(dataset))).some((disk) => disks.has(disk)),
    )
  );
}

/** The distinct stores within reach that have a copy of every series, those on other disks first. */
async function findWitnesses(
  vault: Vault,
  { catalog, dataset }: OpenDataset,
  family: readonly CatalogedDataset[],
  { files }: Candidate,
  faults: Failure[],
): Promise<Witness[]> {
  const folders = new Set(files.map(({ path }) => dirname(path)));
  const disks = new Set([...folders].flatMap(disksOf));
  const witnesses: Witness[] = [];
  const seen = new Set<string>();
  for (const own of await copiesOf(catalog, dataset)) {
    try {
      const store = await recorded(vault.stores, own).open();
      const copies = new Map<string, Copy>();
      let identities = [instanceOf(store)];
      for (const member of family) {
        const copy =
          member.id === dataset.id
            ? own
            : await findCopyIn(vault.stores, store, await copiesOf(catalog, member));
        const listing = copy ? await store.list(folderOf(member)) : [];
        if (knownDamage(copy) || (copy && listing.length === 0)) {
          throw new DamageError(
            `The copy of ${member.id} in ${store.location} is damaged or missing. Run \`framevault verify ${member.id} --repair\`.`,
          );
        }
        if (copy) {
          copies.set(member.id, copy);
          identities = identities.concat(identitiesOf(store, member, listing));
        }
      }

      if (copies.size === family.length && !identities.some((identity) => seen.has(identity))) {
        witnesses.push({ store, copies, isElsewhere: isOnOtherDisk(store, family, disks) });
        for (const identity of identities) {
          seen.add(identity);
        }
      }
    } catch (error) {
      vault.signal.throwIfAborted();
      faults.push(failureOf(error));
    }
  }
  // A folder costs nothing to read.
  const rank = ({ isElsewhere, store }: Witness): number =>
    (isElsewhere ? 0 : 2) + Number(store.kind === "s3");
  return witnesses.sort((a, b) => rank(a) - rank(b));
}

/** Without its manifest and its source record, a copy would be of no use once the catalog is lost. */
async function checkSelfContained(opened: OpenDataset, store: Store, copy: Copy): Promise<void> {
  const listing = await store.list(`${folderOf(opened.dataset)}/${OUR_FOLDER}`);
  const problems = await checkRecords(opened, {
    store,
    level: "bytes",
    listing,
    hasManifest: copy.has_manifest,
  });
  const where = `${opened.dataset.id} in ${store.location}`;
  const [damage] = problems.filter(isDamage);
  if (damage) {
    throw new DamageError(`${damage.file} of ${where} is ${damage.kind}.`);
  }
  if (problems.some(({ file }) => file.includes("/sources/"))) {
    throw new VaultError(
      `The record of where the files lay is not saved with ${where}. Run \`framevault meta sync\`.`,
    );
  }
}

/** Throws unless this one store gives back each of the files, read past this PC's cache. */
async function hear(
  vault: Vault,
  { catalog, dataset }: OpenDataset,
  family: readonly CatalogedDataset[],
  { store: plain, copies }: Witness,
  { files }: Candidate,
): Promise<void> {
  let wasCached = false;
  const store = uncached(plain, () => {
    wasCached = true;
  });
  const readerOf = (member: CatalogedDataset): DatasetReader =>
    DatasetReader.ofCopy(vault, { catalog, dataset: member }, store, copies.get(member.id));
  for (const member of family) {
    await checkSelfContained({ catalog, dataset: member }, store, copies.get(member.id) as Copy);
  }
  const { entries, holders } = await recordedOriginals(catalog, dataset);
  if (entries.length > 0 && !holders.has((copies.get(dataset.id) as Copy).key)) {
    throw new VaultError(
      `The copy in ${store.location} lacks the original files. \`framevault replicate\` completes it.`,
    );
  }
  const reader = readerOf(dataset);
  const originals =
    entries.length > 0
      ? await readOriginals((entry) => reader.file(entry), entries, dataset.id)
      : await openOriginals(reader);
  const openSeries: OpenSeries = async (id) => {
    const member = family.find((each) => each.id === id);
    if (!member) {
      throw new DamageError(
        `A recipe of ${dataset.id} needs ${id}, which is no series of its source.`,
      );
    }
    return readerOf(member);
  };
  const differing = await differingFiles(reader, originals ?? { items: [] }, files, openSeries);
  if (differing.length > 0) {
    throw new DiffersError(
      `${someOf(differing, 3)} is not what ${dataset.id} holds. If \`framevault ingest\` sees no change, \`framevault upload\` stores it as it is now`,
    );
  }
  if (wasCached) {
    throw new VaultError(
      `This system cannot read ${store.location} past its cache, so that copy does not count.`,
    );
  }
}

/** So that `report` and `doctor` know of it, and a repair finds it. */
async function recordDamage(vault: Vault, ids: readonly string[]): Promise<void> {
  await verify(vault, { ids, uncached: true }).catch(() => vault.signal.throwIfAborted());
}

function shortfall(
  witnesses: readonly Witness[],
  { copies, sameDisk }: ProofRules,
): string | undefined {
  if (witnesses.length < copies) {
    return `${count(witnesses.length, "sound copy", "sound copies")} of the ${copies} that ${copies === 1 ? "is" : "are"} needed`;
  }
  return sameDisk || witnesses.some(({ isElsewhere }) => isElsewhere)
    ? undefined
    : "no sound copy on another disk";
}

/** Throws if a series of the dataset's source is withdrawn or purged. */
export async function standingFamily(catalog: Catalog, id: string): Promise<CatalogedDataset[]> {
  const family = await seriesOfSource({ catalog, dataset: await requireDataset(catalog, id) });
  for (const dataset of family) {
    await checkNotWithdrawn({ catalog, dataset });
  }
  return family;
}

export async function prove(
  vault: Vault,
  catalog: Catalog,
  candidate: Candidate,
  rules: ProofRules,
): Promise<Proof> {
  const family = await standingFamily(catalog, candidate.dataset);
  const opened = {
    catalog,
    dataset: family.find(({ id }) => id === candidate.dataset) as CatalogedDataset,
  };
  const faults: Failure[] = [];
  const waiting = await findWitnesses(vault, opened, family, candidate, faults);
  const passed: Witness[] = [];

  // Nothing is read for a case that cannot be made.
  while (shortfall(passed, rules) && !shortfall([...passed, ...waiting], rules)) {
    const witness = waiting.shift() as Witness;
    try {
      await hear(vault, opened, family, witness, candidate);
      passed.push(witness);
    } catch (error) {
      vault.signal.throwIfAborted();
      if (error instanceof DiffersError) {
        return { reason: error.message };
      }
      faults.push(failureOf(error));
    }
  }
  if (faults.some(({ kind }) => kind === "damaged")) {
    await recordDamage(
      vault,
      family.map(({ id }) => id),
    );
  }
  const lacking = shortfall([...passed, ...waiting], rules);
  if (!lacking) {
    for (const { message } of faults) {
      vault.warn(message);
    }
    return { stores: passed.map(({ store }) => store.location) };
  }
  const causes = faults.map(({ message }) => message).join(" ");
  const hint = lacking.includes("disk")
    ? "`framevault replicate` makes one, and --same-disk does without"
    : "`framevault replicate` makes another";
  return {
    reason: `it has ${lacking}${causes ? `. ${causes.replace(/\.$/, "")}` : `; ${hint}`}`,
    error: worstOf(faults.map((error) => ({ error }))),
  };
}
