// Finding a dataset's copies from this PC, which may know a store by another path than the PC that
// recorded it.

import type { Copy, CopyRow } from "../../catalog/copies.ts";
import { copiesOf, recordCopy } from "../../catalog/copies.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import type { DatasetFolder } from "../../model/dataset.ts";
import { UnreachableError } from "../../model/errors.ts";
import { formatS3, isS3, parseS3, s3Id } from "../../model/store-location.ts";
import { pathId } from "../../stores/folder/open.ts";
import { IDENTITY_KEY, identityFile } from "../../stores/identity.ts";
import type { Store } from "../../stores/store.ts";
import type { ArchiveAccess, StoreRegistry } from "../store-registry.ts";
import { DatasetCopy } from "./dataset-copy.ts";

/** Where to look for a dataset. Without a `row`, nothing says that it is there. */
export interface CopyLocator {
  row?: Copy;
  location: string;
  open(write?: boolean): Promise<DatasetCopy>;
}

export function isCopyIn(store: Store, copy: Copy): boolean {
  // A bucket has many addresses, and one address can lead to several servers.
  if (copy.bucket !== undefined && store.identity !== undefined) {
    return copy.bucket === store.identity;
  }
  // A store that imagingDB wrote is known by its path until our first write gives it an identity.
  return copy.store_id === store.id || copy.store_id === pathId(store.location);
}

/** How the catalog is to record this copy, beside the dataset's `others`. */
export function rowFor(
  { store, row }: DatasetCopy,
  has_manifest: boolean,
  others: readonly Copy[] = [],
): CopyRow {
  const recordedAt = row ? undefined : store.reachedAt;
  if (store.kind === "folder") {
    const location = row?.location ?? store.location;
    return { store_id: store.id, location, has_manifest, recordedAt };
  }
  // Earlier releases find a bucket by its address, so that stays its ID. A second server's includes
  // the endpoint.
  const taken = others.some(({ store_id }) => store_id === store.id);
  const location = row?.location ?? (taken ? store.fullLocation : store.location);
  const bucket = store.identity ?? undefined;
  return { store_id: s3Id(parseS3(location)), location, has_manifest, bucket, recordedAt };
}

/** Records a copy with the checksums of these entries. Gives its key. */
export async function recordEntries(
  { catalog, dataset }: OpenDataset,
  copy: DatasetCopy,
  { hasManifest }: { hasManifest: boolean },
  entries: Parameters<typeof recordCopy>[3],
): Promise<number> {
  const rows = copy.row ? [] : await copiesOf(catalog, dataset);
  // An earlier call may have made the row, which is then no other server's.
  const others = rows.filter((row) => !isCopyIn(copy.store, row));
  return recordCopy(catalog, dataset, rowFor(copy, hasManifest, others), entries, copy.row);
}

function isSamePrefix(a: string, b: string): boolean {
  return isS3(a) && isS3(b) && formatS3(parseS3(a), []) === formatS3(parseS3(b), []);
}

function mayLeadTo(location: string, copy: Copy): boolean {
  if (!isS3(location)) {
    return !isS3(copy.store_id);
  }
  return copy.bucket === undefined
    ? s3Id(parseS3(location)) === copy.store_id
    : isSamePrefix(location, copy.store_id);
}

/**
 * The recorded copy that lies in this store. One that was recorded without an identity may go by
 * another address.
 */
export async function findCopyIn(
  stores: StoreRegistry,
  store: Store,
  copies: readonly Copy[],
): Promise<Copy | undefined> {
  const known = copies.find((copy) => isCopyIn(store, copy));
  if (known || !store.identity) {
    return known;
  }
  for (const copy of copies) {
    const isCandidate =
      store.kind === "s3"
        ? copy.bucket === undefined && isSamePrefix(store.location, copy.location)
        : copy.store_id === pathId(copy.location);
    const other = isCandidate ? await stores.tryOpen(copy.location) : undefined;
    if (other?.identity === store.identity && (store.kind === "s3" || other.id === store.id)) {
      return copy;
    }
  }
  return undefined;
}

function replacedStore(store: Store, copy: Copy): UnreachableError {
  const identity = copy.bucket?.split(" ")[0] ?? copy.store_id;
  const ifSame =
    store.identity === null
      ? ` It has no identity file; if it is the same store, put ${identityFile(identity).toString().trim()} back as ${IDENTITY_KEY}.`
      : "";
  return new UnreachableError(
    `${store.fullLocation} is now another store than the one that held the copy.${ifSame} If that one is gone for good, run \`framevault catalog retire\` on it.`,
  );
}

/** This command's store comes first, and then the recorded path, since a remembered one may be a mirror's. */
export async function openStoreOf(
  stores: StoreRegistry,
  copy: Copy,
  write: boolean,
): Promise<Store> {
  const remembered = stores.memory.locationsOf(copy.store_id);
  const known = [stores.locationOf(), copy.location, ...stores.namedLocations, ...remembered];
  const plausible = known.filter((location) => mayLeadTo(location, copy));
  let failure: unknown;
  for (const location of new Set(plausible)) {
    try {
      const store = await stores.open(location, { write: false });
      if (isCopyIn(store, copy)) {
        return write ? await stores.open(location, { write }) : store;
      }
      if (location === copy.location) {
        failure = replacedStore(store, copy);
      }
    } catch (error) {
      if (location === copy.location || isS3(location) || !(error instanceof UnreachableError)) {
        failure ??= error;
      }
    }
  }
  throw failure ?? new UnreachableError(`The store ${copy.location} is out of reach.`);
}

/** The dataset in this store, whether or not a copy is recorded there. */
export async function copyIn(
  archive: ArchiveAccess,
  { catalog, dataset }: OpenDataset,
  store: Store,
): Promise<DatasetCopy> {
  const row = await findCopyIn(archive.stores, store, await copiesOf(catalog, dataset));
  return new DatasetCopy(archive, store, dataset, row);
}

export function recorded(archive: ArchiveAccess, dataset: DatasetFolder, row: Copy): CopyLocator {
  const open = async (write = false): Promise<DatasetCopy> =>
    new DatasetCopy(archive, await openStoreOf(archive.stores, row, write), dataset, row);
  return { row, location: row.location, open };
}

export function unrecorded(
  archive: ArchiveAccess,
  dataset: DatasetFolder,
  location = archive.stores.locationOf(),
): CopyLocator {
  const open = async (write = false): Promise<DatasetCopy> =>
    new DatasetCopy(archive, await archive.stores.open(location, { write }), dataset);
  return { location, open };
}

export function alreadyOpen(copy: DatasetCopy): CopyLocator {
  return { row: copy.row, location: copy.location, open: async () => copy };
}

/** The recorded copies. imagingDB recorded none, so its datasets are looked for in one store. */
export async function locateCopies(
  archive: ArchiveAccess,
  { catalog, dataset }: OpenDataset,
  otherwise?: string,
): Promise<CopyLocator[]> {
  const rows = await copiesOf(catalog, dataset);
  return rows.length > 0
    ? rows.map((row) => recorded(archive, dataset, row))
    : [unrecorded(archive, dataset, otherwise)];
}

/** The copies to read from, best first: this command's store, then folders, which cost nothing to read. */
export async function copiesToRead(
  archive: ArchiveAccess,
  opened: OpenDataset,
): Promise<CopyLocator[]> {
  const { stores } = archive;
  const location = stores.locationOf();
  const { storeGiven } = stores.settings;
  const store = storeGiven ? await stores.tryOpen(location) : undefined;
  const id = isS3(location) ? s3Id(parseS3(location)) : stores.memory.idAt(location);
  const isHere = ({ row }: CopyLocator): boolean =>
    !row || (store ? isCopyIn(store, row) : row.store_id === id || row.location === location);
  const rank = (copy: CopyLocator): number => (isHere(copy) ? -1 : Number(isS3(copy.location)));
  const all = (await locateCopies(archive, opened)).sort((a, b) => rank(a) - rank(b));
  return storeGiven && !all.some(isHere) ? [unrecorded(archive, opened.dataset), ...all] : all;
}
