// Finding a dataset's copies from this PC, which may know a store by another path than the PC that recorded it.
import type { Copy } from "../catalog/copies.ts";
import { UnreachableError } from "../model/errors.ts";
import { pathId } from "../stores/folder.ts";
import { isS3, parseS3, s3Id } from "../stores/location.ts";
import type { Store } from "../stores/store.ts";
import type { Vault } from "./vault.ts";

/** A place to look for a dataset. Without `copy`, nothing says that it is there. */
export interface Whereabouts {
  copy?: Copy;
  location: string;
  open(write?: boolean): Promise<Store>;
}

/** A store that imagingDB wrote is known by its path until our first write gives it an identity. */
export function isCopyIn(store: Store, copy: Copy): boolean {
  return copy.store_id === store.id || copy.store_id === pathId(store.location);
}

async function openCopy(vault: Vault, copy: Copy, write: boolean): Promise<Store> {
  const named = Object.keys(vault.options.stores ?? {}).map((name) => vault.locationOf(name));
  const known = [vault.locationOf(), ...vault.memory.locationsOf(copy.store_id), copy.location, ...named];
  const plausible = known.filter((location) =>
    isS3(location) ? s3Id(parseS3(location)) === copy.store_id : !isS3(copy.store_id),
  );
  let failure: unknown;
  for (const location of new Set(plausible)) {
    try {
      const store = await vault.store(location, { write: false });
      if (isCopyIn(store, copy)) return write ? await vault.store(location, { write }) : store;
      if (location === copy.location)
        failure = new UnreachableError(
          `${location} is now another store than the one that held the copy. If that one is gone for good, run \`framevault catalog retire\` on it.`,
        );
    } catch (error) {
      if (location === copy.location || isS3(location) || !(error instanceof UnreachableError)) failure ??= error;
    }
  }
  throw failure ?? new UnreachableError(`The store ${copy.location} is out of reach.`);
}

export function recorded(vault: Vault, copy: Copy): Whereabouts {
  return { copy, location: copy.location, open: (write = false) => openCopy(vault, copy, write) };
}

export function unrecorded(vault: Vault, location = vault.locationOf()): Whereabouts {
  return { location, open: (write = false) => vault.store(location, { write }) };
}

/** The places to read from, best first: this command's store, then folders, which cost nothing to read. */
export async function placesToRead(vault: Vault, copies: readonly Copy[]): Promise<Whereabouts[]> {
  const location = vault.locationOf();
  const { storeGiven } = vault.options;
  const store =
    storeGiven && !isS3(location) ? await vault.store(location, { write: false }).catch(() => undefined) : undefined;
  const id = isS3(location) ? s3Id(parseS3(location)) : vault.memory.idAt(location);
  const own = copies.find((copy) =>
    store ? isCopyIn(store, copy) : copy.store_id === id || copy.location === location,
  );
  const others = copies
    .filter((copy) => copy !== own)
    .sort((a, b) => Number(isS3(a.location)) - Number(isS3(b.location)));
  const first = own ? [recorded(vault, own)] : storeGiven || copies.length === 0 ? [unrecorded(vault)] : [];
  return [...first, ...others.map((copy) => recorded(vault, copy))];
}
