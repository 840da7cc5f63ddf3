// Keeping the cache up to date, and answering from it.

import type { CatalogAddress } from "../model/destination.ts";
import { messageOf, UnreachableError } from "../model/errors.ts";
import { timeSpan } from "../text/words.ts";
import { cacheAge, cacheDataset, markCached } from "./cache.ts";
import type { Catalog } from "./catalog.ts";
import type { OpenDataset } from "./datasets.ts";
import { NoDatasetError, requireDataset } from "./datasets.ts";
import type { CatalogRegistry } from "./registry.ts";
import { checkNotWithdrawn } from "./status.ts";
import type { CopyOptions } from "./transfer.ts";

/** The cache is a convenience, so a failure to fill it is only a warning. */
export async function updateCache(
  catalogs: CatalogRegistry,
  catalog: Catalog,
  id: string,
  { address, ...copyOptions }: CopyOptions & { address?: CatalogAddress },
): Promise<void> {
  try {
    const cache = await catalogs.cache({ address, create: true });
    if (!cache) {
      return;
    }
    await cacheDataset(catalog, cache, id, copyOptions);
    await markCached(cache, id);
  } catch (error) {
    catalogs.warn(`${id} is not in this PC's cache: ${messageOf(error)}`);
  }
}

/** Runs a question against the catalog or, while that is out of reach, against the cache. */
export async function askCatalog<T>(
  catalogs: CatalogRegistry,
  ask: (catalog: Catalog) => Promise<T>,
): Promise<T> {
  try {
    return await ask(await catalogs.open());
  } catch (error) {
    const cache =
      error instanceof UnreachableError
        ? await catalogs.cache({ create: false }).catch(() => undefined)
        : undefined;
    const { pulled_at, newest } = cache ? await cacheAge(cache) : { pulled_at: null, newest: null };
    if (!cache || !newest) {
      throw error;
    }
    const age = timeSpan(Date.now() - Date.parse(pulled_at ?? newest));
    const answer = await ask(cache).catch((inner: unknown) => {
      if (!(inner instanceof NoDatasetError)) {
        throw inner;
      }
      throw new UnreachableError(
        `${messageOf(error)} This PC's cache, which is ${age} old, does not have that dataset.`,
      );
    });
    const extent = pulled_at ? "" : " and holds only what this PC uploaded or changed";
    catalogs.warn(
      `${messageOf(error)} This answer is from the cache, which is ${age} old${extent}.`,
    );
    return answer;
  }
}

/** For its description. A withdrawn dataset still has one. */
export function openRecord(catalogs: CatalogRegistry, id: string): Promise<OpenDataset> {
  return askCatalog(catalogs, async (catalog) => ({
    catalog,
    dataset: await requireDataset(catalog, id),
  }));
}

export async function openDataset(catalogs: CatalogRegistry, id: string): Promise<OpenDataset> {
  const opened = await openRecord(catalogs, id);
  await checkNotWithdrawn(opened);
  return opened;
}
