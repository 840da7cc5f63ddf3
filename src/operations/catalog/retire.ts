// Giving up the copies in a store that is lost or taken out of service. No file is touched.

import type { AssessedCopy, Demand } from "../../archive/assess/assess-copies.ts";
import { assessCopies, isSound } from "../../archive/assess/assess-copies.ts";
import { assessNewCopy } from "../../archive/assess/new-copy.ts";
import { isCopyIn, locateCopies, openStoreOf } from "../../archive/copy/locate.ts";
import type { Vault } from "../../archive/vault.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { DatasetChoice } from "../../catalog/choose-datasets.ts";
import { chooseDatasets } from "../../catalog/choose-datasets.ts";
import type { Copy } from "../../catalog/copies.ts";
import { copiesByDataset, retireCopies } from "../../catalog/copies.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { InputError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import { someOf } from "../../text/words.ts";

export interface RetireResult {
  /** The datasets that lost a copy, or a mirror's checks. */
  datasets: string[];
  /** Copies whose store was found at another path, and is recorded there now. */
  moved: { id: string; store: string }[];
}

interface Recorded {
  id: string;
  copy: Copy;
}

/** The copy's store, if that is within reach and no longer where it was recorded. */
async function movedStore({ stores }: Vault, copy: Copy): Promise<Store | undefined> {
  const store = await openStoreOf(stores, copy, false).catch(() => undefined);
  return store?.kind === "folder" && store.location !== copy.location ? store : undefined;
}

/** Throws unless each dataset keeps a copy that counts without the retired ones. */
async function checkOthersRemain(
  vault: Vault,
  catalog: Catalog,
  where: string,
  retired: readonly Recorded[],
): Promise<void> {
  const keys = new Set(retired.map(({ copy }) => copy.key));
  const isRetired = ({ row }: { row?: Copy }): boolean => keys.has(row?.key ?? -1);
  const hasOther = (sound: readonly AssessedCopy[]): boolean => !sound.every(isRetired);
  const unsafe: string[] = [];
  const causes = new Set<string>();
  for (const id of new Set(retired.map(({ id }) => id))) {
    const opened = { catalog, dataset: await requireDataset(catalog, id) };
    // The retired ones come first, so that a link to their files does not count.
    const among = (await locateCopies(vault, opened)).sort(
      (a, b) => Number(isRetired(b)) - Number(isRetired(a)),
    );
    const demand: Demand = { evidence: "listed", among, isEnough: hasOther };
    const assessed = await assessCopies(vault, opened, demand);
    if (!hasOther(assessed.filter(isSound))) {
      unsafe.push(id);
      for (const { fault } of assessed.filter((copy) => !isRetired(copy))) {
        causes.add(`${fault?.message} `);
      }
    }
  }
  if (unsafe.length > 0) {
    throw new InputError(
      `${where} has the only copy of ${someOf(unsafe)}${causes.size > 0 ? " that may be sound" : ""}. ${[...causes].slice(0, 3).join("")}Replicate that first, or add --force if it is lost.`,
    );
  }
}

/** `where` is a location as `show` prints it, a store's name, or a store's ID. */
export async function retire(
  vault: Vault,
  where: string,
  choice: DatasetChoice,
  force: boolean,
): Promise<RetireResult> {
  const catalog = await vault.catalogs.open();
  const location = vault.stores.locationOf(where);
  const datasets = await chooseDatasets(catalog, choice);
  const copies = await copiesByDataset(
    catalog,
    datasets.map(({ key }) => key),
  );
  const all = datasets.flatMap(({ id, key }) =>
    (copies.get(key) ?? []).map((copy) => ({ id, copy })),
  );
  const there = all.filter(
    ({ copy }) => [where, location].includes(copy.location) || copy.store_id === where,
  );
  // A mirror that was checked once and is gone now would otherwise leave its damage on the original
  // for ever.
  const wasCheckedThere = ({ copy }: Recorded): boolean =>
    copy.addressChecks.some((check) => check.location === location && check.checked_at);
  const mirrored = there.length > 0 ? [] : all.filter(wasCheckedThere);
  if (there.length + mirrored.length === 0) {
    throw new InputError(
      `No copy is recorded in ${where}. \`framevault show ID\` lists a dataset's copies.`,
    );
  }
  // After a disk is replaced, the old store and the new have one location. It is the old one that
  // is meant.
  const live = await vault.stores.tryOpen(location);
  const gone = there.filter(({ copy }) => !live || !isCopyIn(live, copy));
  const retired: Recorded[] = [];
  const moved: (Recorded & { to: Store })[] = [];
  for (const { id, copy } of gone.length > 0 ? gone : there) {
    // A path names an address, and an ID names the store wherever it is.
    const to =
      gone.length > 0 && copy.store_id !== where ? await movedStore(vault, copy) : undefined;
    if (to) {
      moved.push({ id, copy, to });
    } else {
      retired.push({ id, copy });
    }
  }
  if (!force) {
    await checkOthersRemain(vault, catalog, where, retired);
  }
  await retireCopies(catalog, { retired, moved, mirrored, location });
  // The store at the new path may be an old mirror.
  for (const { id, to } of moved) {
    const opened = { catalog, dataset: await requireDataset(catalog, id) };
    const fault = await assessNewCopy(vault, opened, to);
    if (fault) {
      vault.warn(fault.message);
    }
  }
  return {
    datasets: [...retired, ...mirrored].map(({ id }) => id),
    moved: moved.map(({ id, to }) => ({ id, store: to.location })),
  };
}
