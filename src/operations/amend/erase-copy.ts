// Finding the folders that a purge has to empty, and emptying them.

import { assessCopies } from "../../archive/assess/assess-copies.ts";
import { CLAIM_NAME, readClaim } from "../../archive/claim.ts";
import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import { recorded, unrecorded } from "../../archive/copy/locate.ts";
import { MANIFEST_NAME } from "../../archive/manifest.ts";
import { saveKinds } from "../../archive/records/life-cycle.ts";
import type { ArchiveAccess } from "../../archive/store-registry.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { isWhereRecorded } from "../../catalog/checks.ts";
import type { Copy } from "../../catalog/copies.ts";
import { copiesOf, retiredLocations } from "../../catalog/copies.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { folderSharers } from "../../catalog/erase.ts";
import { TOMBSTONE_NAME, TOMBSTONES } from "../../catalog/records.ts";
import { findTombstone } from "../../catalog/tombstones.ts";
import { folderOf, OUR_FOLDER } from "../../model/dataset.ts";
import { InputError, messageOf, VaultError } from "../../model/errors.ts";
import type { Tombstone } from "../../model/status.ts";
import { isSameAddress } from "../../model/store-address.ts";

export type PurgedDataset = Pick<Tombstone, "id" | "storage_dir" | "token">;

/** The catalog is shared, and a folder that it names by mistake may hold far more than this dataset. */
export async function checkOwnFolder(catalog: Catalog, purged: PurgedDataset): Promise<void> {
  const folder = folderOf(purged);
  const sharers = await folderSharers(catalog, purged.id, folder);
  if (sharers.length > 0 || !folder.endsWith(`/${purged.id}`)) {
    throw new VaultError(
      `The folder ${folder} of ${purged.id} may hold other datasets' files too, so nothing is erased.`,
    );
  }
}

/** For a store in which no copy is recorded. imagingDB left no claims. */
async function holds(copy: DatasetCopy, purged: PurgedDataset): Promise<boolean> {
  const token = (await readClaim(copy))?.token;
  return token === undefined
    ? purged.token.startsWith("imagingdb ") && (await copy.list()).objects.length > 0
    : token === purged.token;
}

/** Throws if a recorded copy is out of reach, or may not be changed. */
export async function copiesToErase(
  archive: ArchiveAccess,
  catalog: Catalog,
  purged: PurgedDataset,
  dataset: CatalogedDataset | undefined,
): Promise<DatasetCopy[]> {
  const { stores, warn } = archive;
  const found: DatasetCopy[] = [];
  const isNew = ({ store }: DatasetCopy): boolean =>
    !found.some((other) => isSameAddress(other.store.reachedAt, store.reachedAt));
  const rows = dataset ? await copiesOf(catalog, dataset) : [];
  const among = rows.map((row) => recorded(archive, purged, row));
  for (const { fault } of dataset
    ? await assessCopies(archive, { catalog, dataset }, { evidence: "listed", among })
    : []) {
    if (fault?.flaw === "unusable") {
      throw fault.error instanceof InputError
        ? new VaultError(`${fault.message} Nothing is erased.`)
        : fault.error;
    }
  }
  for (const locator of among) {
    found.push(...[await locator.open(true)].filter(isNew));
  }
  const retired = dataset ? await retiredLocations(catalog, dataset) : [];
  // A replica that was never finished is in no row, and a mirror may have answered for a recorded store.
  const named = stores.namedLocations;
  const isReached = (row: Copy): boolean =>
    found.some(({ store }) =>
      isWhereRecorded(row, { ...store.reachedAt, location: store.fullLocation }),
    );
  const passedOver = rows.filter((row) => !isReached(row)).map(({ location }) => location);
  for (const location of new Set([stores.locationOf(), ...named, ...retired, ...passedOver])) {
    try {
      const copy = await unrecorded(archive, purged, location).open();
      if (isNew(copy) && (await holds(copy, purged))) {
        found.push(copy);
      }
    } catch (error) {
      if (stores.settings.storeGiven && location === stores.locationOf()) {
        throw error;
      }
      if (location !== stores.defaultLocation) {
        warn(
          `${location} is not looked at, and may keep files of ${purged.id}. ${messageOf(error)}`,
        );
      }
    }
  }
  if (
    dataset &&
    retired.length + found.length === 0 &&
    !(await findTombstone(catalog, purged.id))
  ) {
    throw new InputError(`No copy of ${purged.id} is recorded. Name its store with --store.`);
  }
  for (const copy of found) {
    const name = `${OUR_FOLDER}/may-erase`;
    await copy.removeRecord(name);
    await copy.putRecord(name, Buffer.alloc(0));
    await copy.removeRecord(name);
  }
  return found;
}

/**
 * The tombstone comes first, so that no rebuild takes what is left for a dataset. The claim stays,
 * which keeps earlier releases from using the ID again. Gives the number of files removed.
 */
export async function eraseCopy(catalog: Catalog, copy: DatasetCopy): Promise<number> {
  await saveKinds(catalog, copy.dataset, copy, [TOMBSTONES], [TOMBSTONE_NAME]);
  await copy.removeRecord(MANIFEST_NAME);
  return copy.erase([TOMBSTONE_NAME, CLAIM_NAME]);
}
