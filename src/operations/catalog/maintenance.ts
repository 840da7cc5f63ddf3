// Looking after the catalog and the cache.

import { Vault } from "../../archive/vault.ts";
import { cacheDataset, forget, markCached } from "../../catalog/cache.ts";
import { CATALOG_FORMAT, type Catalog } from "../../catalog/catalog.ts";
import { chooseDatasets, type DatasetChoice } from "../../catalog/choose-datasets.ts";
import { TOMBSTONES } from "../../catalog/records.ts";
import { allTombstones } from "../../catalog/tombstones.ts";
import { copyDataset } from "../../catalog/transfer.ts";
import { InputError, UnreachableError } from "../../model/errors.ts";
import { type Failure, failureOf } from "../../model/failure.ts";

export interface Migration {
  catalog: string;
  from_format: number;
  to_format: number;
  tables: string[];
  indexes: string[];
}

/** `announce` hears what will be added before it is. */
export async function migrate(
  vault: Vault,
  dryRun: boolean,
  announce: (migration: Migration) => void,
): Promise<Migration> {
  const catalog = await vault.catalogs.open({ create: true });
  const migration = {
    catalog: catalog.label,
    from_format: catalog.format,
    to_format: CATALOG_FORMAT,
    ...(await catalog.lacking()),
  };
  announce(migration);
  if (dryRun) {
    return migration;
  }
  // Even with nothing to add, this hands our tables to roles that were made since.
  await catalog.migrate();
  if ((await catalog.lacking()).indexes.length > 0) {
    vault.warn(
      "This role does not own imagingDB's tables, so the indexes are not added. Everything works, more slowly, until their owner runs this.",
    );
  }
  return migration;
}

export interface CatalogCopyResult {
  from: string;
  to: string;
  added: number;
  present: number;
  failed: { id: string; error: Failure }[];
}

async function copyDatasets(
  vault: Vault,
  from: Catalog,
  to: Catalog,
  choice: DatasetChoice,
  copyOne: (id: string) => Promise<boolean>,
): Promise<CatalogCopyResult> {
  const datasets = await chooseDatasets(from, choice);
  const before = new Set((await chooseDatasets(to, {})).map(({ id }) => id));
  for (const tombstone of await allTombstones(from)) {
    await TOMBSTONES.merge(to, tombstone, [tombstone]);
  }
  const result: CatalogCopyResult = {
    from: from.label,
    to: to.label,
    added: 0,
    present: 0,
    failed: [],
  };
  const meter = vault.meter("copy", "catalog", { files: datasets.length });
  await meter.during(async () => {
    for (const { id } of datasets) {
      // SQLite never waits, so without this a signal would go unheard.
      await new Promise(setImmediate);
      vault.signal.throwIfAborted();
      try {
        await copyOne(id);
        result[before.has(id) ? "present" : "added"]++;
      } catch (error) {
        if (error instanceof UnreachableError) {
          throw error;
        }
        result.failed.push({ id, error: failureOf(error) });
      }
      meter.add(1, 0);
    }
  });
  return result;
}

export async function pull(
  vault: Vault,
  choice: DatasetChoice,
  frames: boolean,
): Promise<CatalogCopyResult> {
  const catalog = await vault.catalogs.open();
  const cache = await vault.catalogs.cache({ create: true });
  if (!cache) {
    throw new InputError(`The catalog ${catalog.label} is a file on this PC, and needs no cache.`);
  }
  const all = new Set((await chooseDatasets(catalog, {})).map(({ id }) => id));
  await forget(
    cache,
    (await chooseDatasets(cache, {})).map(({ id }) => id).filter((id) => !all.has(id)),
  );
  const result = await copyDatasets(vault, catalog, cache, choice, (id) =>
    cacheDataset(catalog, cache, id, { frames }),
  );
  await markCached(cache, result.added + result.present === all.size ? "" : "some");
  return result;
}

/** `to` is a URL, an embedded catalog's file, or a login file. */
export async function copyCatalog(
  vault: Vault,
  to: string,
  choice: DatasetChoice,
): Promise<CatalogCopyResult> {
  const from = await vault.catalogs.open();
  const other = new Vault(
    { home: vault.home, [/\.json$/i.test(to) ? "login" : "catalog"]: to },
    { onWarning: vault.warn },
  );
  try {
    const target = await other.catalogs.open({ create: true });
    if (target.label === from.label) {
      throw new InputError(`${from.label} cannot be copied onto itself.`);
    }
    await target.prepare();
    return await copyDatasets(vault, from, target, choice, (id) =>
      copyDataset(from, target, id, { frames: true }),
    );
  } finally {
    await other.close();
  }
}
