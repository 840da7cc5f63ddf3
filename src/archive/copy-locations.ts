// Finding a dataset's copies from this PC, which may know a store by another path than the PC that
// recorded it.
import type { Copy, CopyRow } from "../catalog/copies.ts";
import { UnreachableError } from "../model/errors.ts";
import { formatS3, isS3, parseS3, s3Id } from "../model/store-location.ts";
import { pathId } from "../stores/folder/open.ts";
import { IDENTITY_KEY, identityFile } from "../stores/identity.ts";
import type { Store } from "../stores/store.ts";
import { instanceOf } from "../stores/store.ts";
import type { StoreRegistry } from "./store-registry.ts";

/** A place to look for a dataset. Without `copy`, nothing says that it is there. */
export interface CopyLocation {
  copy?: Copy;
  location: string;
  open(write?: boolean): Promise<Store>;
}

export function isCopyIn(store: Store, copy: Copy): boolean {
  // A bucket has many addresses, and one address can lead to several servers.
  if (copy.bucket !== undefined && store.identity !== undefined) {
    return copy.bucket === store.identity;
  }
  // A store that imagingDB wrote is known by its path until our first write gives it an identity.
  return copy.store_id === store.id || copy.store_id === pathId(store.location);
}

/**
 * How the catalog is to record a copy in this store: as the dataset's `own` copy there, or as one
 * beside `others`.
 */
export function placeIn(
  store: Store,
  has_manifest: boolean,
  own?: Copy,
  others: readonly Copy[] = [],
): CopyRow {
  if (store.kind === "folder") {
    return { store_id: store.id, location: own?.location ?? store.location, has_manifest };
  }
  // Earlier releases find a bucket by its address, so that stays its ID. A second server's includes
  // the endpoint.
  const taken = others.some(({ store_id }) => store_id === store.id);
  const location = own?.location ?? (taken ? store.fullLocation : store.location);
  return {
    store_id: s3Id(parseS3(location)),
    location,
    has_manifest,
    bucket: store.identity ?? undefined,
  };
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
    const other = isCandidate
      ? await stores.open(copy.location, { write: false }).catch(() => undefined)
      : undefined;
    if (other && instanceOf(other) === instanceOf(store)) {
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

async function openCopy(stores: StoreRegistry, copy: Copy, write: boolean): Promise<Store> {
  const named = Object.keys(stores.settings.stores ?? {}).map((name) => stores.locationOf(name));
  const known = [
    stores.locationOf(),
    ...stores.memory.locationsOf(copy.store_id),
    copy.location,
    ...named,
  ];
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

export function recorded(stores: StoreRegistry, copy: Copy): CopyLocation {
  return { copy, location: copy.location, open: (write = false) => openCopy(stores, copy, write) };
}

export function unrecorded(stores: StoreRegistry, location = stores.locationOf()): CopyLocation {
  return { location, open: (write = false) => stores.open(location, { write }) };
}

/**
 * The places to read from, best first: this command's store, then folders, which cost nothing to
 * read.
 */
export async function placesToRead(
  stores: StoreRegistry,
  copies: readonly Copy[],
): Promise<CopyLocation[]> {
  const location = stores.locationOf();
  const { storeGiven } = stores.settings;
  const store = storeGiven
    ? await stores.open(location, { write: false }).catch(() => undefined)
    : undefined;
  const id = isS3(location) ? s3Id(parseS3(location)) : stores.memory.idAt(location);
  const own = copies.find((copy) =>
    store ? isCopyIn(store, copy) : copy.store_id === id || copy.location === location,
  );
  const others = copies
    .filter((copy) => copy !== own)
    .sort((a, b) => Number(isS3(a.location)) - Number(isS3(b.location)));
  const first = own
    ? [recorded(stores, own)]
    : storeGiven || copies.length === 0
      ? [unrecorded(stores)]
      : [];
  return [...first, ...others.map((copy) => recorded(stores, copy))];
}
