// Giving up the copies in a store that is lost or taken out of service. No file is touched.
import { isCopyIn } from "../../archive/copy-locations.ts";
import type { Vault } from "../../archive/vault.ts";
import { chooseDatasets, type DatasetChoice } from "../../catalog/choose-datasets.ts";
import { copiesByDataset, forgetChecks } from "../../catalog/copies.ts";
import { recordedOriginals } from "../../catalog/originals.ts";
import { InputError } from "../../model/errors.ts";
import { someOf } from "../../text/words.ts";

/**
 * `where` is a location as `show` prints it, a store's name, or a store's ID. Gives the datasets
 * that lost a copy.
 */
export async function retire(
  vault: Vault,
  where: string,
  choice: DatasetChoice,
  force: boolean,
): Promise<string[]> {
  const catalog = await vault.catalogs.open();
  const location = vault.stores.locationOf(where);
  const datasets = await chooseDatasets(catalog, choice);
  const copies = await copiesByDataset(
    catalog,
    datasets.map(({ key }) => key),
  );
  const there = datasets.flatMap(({ id, key }) =>
    (copies.get(key) ?? [])
      .filter((copy) => [where, location].includes(copy.location) || copy.store_id === where)
      .map((copy) => ({ id, key, copy })),
  );
  // A mirror that was checked once and is gone now would otherwise leave its damage on the original
  // for ever.
  const mirrored = datasets.flatMap(({ id, key }) =>
    (copies.get(key) ?? [])
      .filter(({ addressChecks }) =>
        addressChecks.some((check) => check.location === location && check.checked_at),
      )
      .map((copy) => ({ id, copy })),
  );
  if (there.length === 0 && mirrored.length > 0) {
    await catalog.driver.transaction("retire", async (session) => {
      for (const { copy } of mirrored) {
        await forgetChecks(catalog, copy.key, session, location);
      }
    });
    return mirrored.map(({ id }) => id);
  }
  if (there.length === 0) {
    throw new InputError(
      `No copy is recorded in ${where}. \`framevault show ID\` lists a dataset's copies.`,
    );
  }
  // After a disk is replaced, the old store and the new have one location. It is the old one that
  // is meant.
  const live = await vault.stores.open(location, { write: false }).catch(() => undefined);
  const gone = there.filter(({ copy }) => !live || !isCopyIn(live, copy));
  const retired = gone.length > 0 ? gone : there;
  const keys = new Set(retired.map(({ copy }) => copy.key));
  const last = retired
    .filter(({ key }) => copies.get(key)?.every((copy) => keys.has(copy.key)))
    .map(({ id }) => id);
  if (last.length > 0 && !force) {
    throw new InputError(
      `${where} has the only copy of ${someOf(last)}. Replicate that first, or add --force if it is lost.`,
    );
  }
  for (const { id, key } of force ? [] : retired) {
    const { holders } = await recordedOriginals(catalog, { key });
    const holding = (copies.get(key) ?? []).filter((copy) => holders.has(copy.key));
    if (holding.length > 0 && holding.every((copy) => keys.has(copy.key))) {
      throw new InputError(
        `${where} has the only copy of the original files of ${id}. Replicate that first, or add --force if it is lost.`,
      );
    }
  }
  await catalog.driver.transaction("retire", async (session) => {
    for (const key of keys) {
      await catalog.run("retireCopy", [key], session);
      await forgetChecks(catalog, key, session);
    }
  });
  return retired.map(({ id }) => id);
}
