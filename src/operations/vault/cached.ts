// Keeping the cache up to date, and answering from it.
import { cacheAge, cacheDataset, markCached } from "../../catalog/cache.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import { NoDatasetError } from "../../catalog/datasets.ts";
import type { CopyOptions } from "../../catalog/transfer.ts";
import type { CatalogPlace } from "../../journal/job.ts";
import { messageOf, UnreachableError } from "../../model/errors.ts";
import { timeSpan } from "../../text/words.ts";
import type { Vault } from "./vault.ts";

/** The cache is a convenience, so a failure to fill it is only a warning. */
export async function updateCache(
  vault: Vault,
  catalog: Catalog,
  id: string,
  copyOptions: CopyOptions,
  place?: CatalogPlace,
): Promise<void> {
  try {
    const cache = await vault.cache({ place, create: true });
    if (!cache) {
      return;
    }
    await cacheDataset(catalog, cache, id, copyOptions);
    await markCached(cache, id);
  } catch (error) {
    vault.warn(`${id} is not in this PC's cache: ${messageOf(error)}`);
  }
}

/** Runs a question against the catalog or, while that is out of reach, against the cache. */
export async function askCatalog<T>(
  vault: Vault,
  ask: (catalog: Catalog) => Promise<T>,
): Promise<T> {
  try {
    const catalog = await vault.catalog();
    if (catalog.format === 0) {
      await catalog.refresh();
    }
    return await ask(catalog);
  } catch (error) {
    const cache =
      error instanceof UnreachableError
        ? await vault.cache({ create: false }).catch(() => undefined)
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
    vault.warn(`${messageOf(error)} This answer is from the cache, which is ${age} old${extent}.`);
    return answer;
  }
}
