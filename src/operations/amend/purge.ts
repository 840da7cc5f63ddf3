// Erasing a withdrawn dataset. The order is the catalog's tombstone, each copy, then the catalog's
// rows, so that a purge that was killed knows where to go on.

import type { DatasetCopy } from "../../archive/copy/dataset-copy.ts";
import type { Vault } from "../../archive/vault.ts";
import { forget } from "../../catalog/cache.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { CatalogedDataset } from "../../catalog/datasets.ts";
import { childIds, findDataset, requireDataset } from "../../catalog/datasets.ts";
import { dependentIds } from "../../catalog/derived.ts";
import { checkMayErase, eraseRows } from "../../catalog/erase.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { isWithdrawn } from "../../catalog/status.ts";
import { addTombstone, findTombstone } from "../../catalog/tombstones.ts";
import { tokenOf } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import type { Tombstone } from "../../model/status.ts";
import { someOf } from "../../text/words.ts";
import type { PurgedDataset } from "./erase-copy.ts";
import { checkOwnFolder, copiesToErase, eraseCopy } from "./erase-copy.ts";
import { duplicatesOf, warnOfVersions } from "./relatives.ts";
import { tombstoneFor } from "./tombstone.ts";

export interface PurgeOptions {
  /** Every series of the dataset's source. */
  allSeries: boolean;
  /** Even though files at other paths are archived only as its duplicates. */
  withDuplicates: boolean;
}

export interface PurgeResult {
  id: string;
  copies: { store: string; removed_files: number }[];
}

interface Target {
  purged: PurgedDataset;
  /** Undefined once the catalog has only the tombstone. */
  dataset?: CatalogedDataset;
  tombstone?: Tombstone;
}

async function targetOf(catalog: Catalog, id: string): Promise<Target> {
  const tombstone = await findTombstone(catalog, id);
  if (tombstone) {
    return { purged: tombstone, tombstone, dataset: await findDataset(catalog, id) };
  }
  const dataset = await requireDataset(catalog, id);
  return { purged: { id, storage_dir: dataset.storage_dir, token: tokenOf(dataset) }, dataset };
}

/** Some may be half purged. */
async function seriesIds(
  catalog: Catalog,
  dataset: CatalogedDataset | undefined,
): Promise<string[]> {
  return dataset ? (await DatasetSource.of({ catalog, dataset })).datasets.map(({ id }) => id) : [];
}

async function checkMayPurge(
  catalog: Catalog,
  dataset: CatalogedDataset,
  together: readonly string[],
  { withDuplicates }: PurgeOptions,
): Promise<void> {
  const { id } = dataset;
  if (!(await isWithdrawn({ catalog, dataset }))) {
    throw new InputError(
      `${id} is not withdrawn. Only a withdrawn dataset can be purged: \`framevault withdraw ${id} --reason …\`.`,
    );
  }
  const series = await seriesIds(catalog, dataset);
  const children = await childIds({ catalog, dataset });
  const dependents = [
    ...new Set([...series, ...children, ...(await dependentIds(catalog, id))]),
  ].filter((other) => !together.includes(other));
  if (dependents.length > 0) {
    const hint = dependents.some((other) => series.includes(other))
      ? "The series of one source go together, with --all-series."
      : "Purge those first.";
    throw new InputError(`Other datasets depend on ${id}: ${someOf(dependents)}. ${hint}`);
  }
  const duplicates = withDuplicates ? [] : await duplicatesOf({ catalog, dataset });
  if (duplicates.length > 0) {
    throw new InputError(
      `Duplicates depend on ${id}, and are archived nowhere else: ${someOf(duplicates)}. --with-duplicates erases them too.`,
    );
  }
}

async function forgetHere(vault: Vault, tombstone: Tombstone): Promise<void> {
  const cache = await vault.catalogs.cache({ create: false });
  if (cache) {
    await cache.prepare();
    await addTombstone(cache, tombstone);
    await forget(cache, [tombstone.id]);
  }
}

export async function purge(
  vault: Vault,
  id: string,
  options: PurgeOptions,
): Promise<PurgeResult[]> {
  const catalog = await vault.catalogs.open();
  const named = await targetOf(catalog, id);
  await catalog.require("history");
  await checkMayErase(catalog);
  const series = options.allSeries ? await seriesIds(catalog, named.dataset) : [];
  // Children before their parent.
  const ids = series.length > 0 ? series.toReversed() : [id];
  const work: (Target & { copies: DatasetCopy[] })[] = [];
  for (const each of ids) {
    const target = await targetOf(catalog, each);
    if (target.dataset && !target.tombstone) {
      await checkMayPurge(catalog, target.dataset, ids, options);
    }
    await checkOwnFolder(catalog, target.purged);
    work.push({
      ...target,
      copies: await copiesToErase(vault, catalog, target.purged, target.dataset),
    });
  }
  const results: PurgeResult[] = [];
  for (const { purged, dataset, copies, tombstone: known } of work) {
    const tombstone =
      known ??
      (await tombstoneFor(vault, { catalog, dataset: dataset as CatalogedDataset }, purged));
    if (dataset && !known) {
      await warnOfVersions(vault, { catalog, dataset });
      // Under its lock, since it may just have been brought back or have got a duplicate.
      await catalog.transaction(purged.id, async (session) => {
        await checkMayPurge(catalog, dataset, ids, options);
        await addTombstone(catalog, tombstone, session);
      });
    }
    const result: PurgeResult = { id: purged.id, copies: [] };
    // A copy may have been recorded up to the moment of the tombstone.
    for (const copy of known ? copies : await copiesToErase(vault, catalog, purged, dataset)) {
      result.copies.push({ store: copy.location, removed_files: await eraseCopy(catalog, copy) });
    }
    await forgetHere(vault, tombstone);
    await eraseRows(catalog, purged.id);
    results.push(result);
  }
  vault.journal.scrub();
  return results;
}
