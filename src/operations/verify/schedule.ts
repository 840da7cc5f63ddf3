// Which copies a run has to check, and in which order.

import { findCopyIn, openStoreOf } from "../../archive/copy/locate.ts";
import type { StoreRegistry } from "../../archive/store-registry.ts";
import type { Catalog } from "../../catalog/catalog.ts";
import type { Level } from "../../catalog/checks.ts";
import { addressChecksAt, checksAt, knownDamage, lastCheck } from "../../catalog/checks.ts";
import type { DatasetChoice } from "../../catalog/choose-datasets.ts";
import { chooseDatasets } from "../../catalog/choose-datasets.ts";
import type { Copy } from "../../catalog/copies.ts";
import { copiesByDataset } from "../../catalog/copies.ts";
import type { StoreAddress } from "../../model/store-address.ts";
import { textOrder } from "../../text/words.ts";
import { pausedCheck } from "./check-copy.ts";

export interface Target {
  id: string;
  key: number;
  copy?: Copy;
  /** Where this PC reads the copy. Undefined if it is out of reach. */
  reachedAt?: StoreAddress;
}

export interface Schedule {
  level: Level;
  /** Copies that passed a check after this moment are not due. By the catalog's clock. */
  freshSince?: string;
}

async function locate(stores: StoreRegistry, targets: readonly Target[]): Promise<void> {
  const byStore = Map.groupBy(targets, ({ copy }) =>
    JSON.stringify([copy?.store_id, copy?.location, copy?.bucket]),
  );
  for (const group of byStore.values()) {
    const copy = group[0]?.copy;
    const store = copy && (await openStoreOf(stores, copy, false).catch(() => undefined));
    for (const target of group) {
      target.reachedAt = store?.reachedAt;
    }
  }
}

export async function targetsOf(
  stores: StoreRegistry,
  catalog: Catalog,
  choice: DatasetChoice,
): Promise<Target[]> {
  const datasets = await chooseDatasets(catalog, choice);
  const copies = await copiesByDataset(
    catalog,
    datasets.map(({ key }) => key),
  );
  const only = stores.settings.storeGiven
    ? await stores.open(stores.locationOf(), { write: false })
    : undefined;
  const targets: Target[] = [];
  for (const dataset of datasets) {
    const all = copies.get(dataset.key) ?? [];
    // A copy that is recorded at this address has to be reported, even if the address now leads
    // elsewhere.
    const own =
      only &&
      ((await findCopyIn(stores, only, all)) ??
        all.find(({ location }) => location === only.location));
    const here = all.filter((copy) => !only || copy === own);
    for (const copy of here) {
      targets.push({ ...dataset, copy });
    }
    if (here.length === 0 && (all.length === 0 || choice.ids?.length)) {
      targets.push(dataset);
    }
  }
  await locate(stores, targets);
  return targets;
}

export function checkedAt({ copy, reachedAt }: Target, level: Level): string | undefined {
  return copy && lastCheck(reachedAt ? checksAt(copy, reachedAt) : copy.checks, level)?.checked_at;
}

export function isDue(target: Target, { level, freshSince }: Schedule): boolean {
  const last = checkedAt(target, level);
  if (freshSince === undefined || last === undefined || last <= freshSince) {
    return true;
  }
  return Boolean(knownDamage(target.copy) ?? pausedCheck(target.copy, target.reachedAt, level));
}

/**
 * A check that is halfway comes first, and then the copy that has waited longest since it was last
 * tried.
 */
export function inTurn(targets: readonly Target[], level: Level): Target[] {
  const turnOf = (target: Target): string => {
    const { copy, reachedAt } = target;
    const paused = pausedCheck(copy, reachedAt, level);
    if (paused && paused.resume_outcome !== "incomplete") {
      return "";
    }
    const here = copy && reachedAt ? addressChecksAt(copy, reachedAt) : [];
    const tried = here.find((check) => check.level === level && check.tried_at)?.tried_at;
    return [checkedAt(target, level) ?? "0", tried ?? "0"].sort()[1] as string;
  };
  const turns = new Map(targets.map((target) => [target, turnOf(target)]));
  return targets.toSorted((a, b) => textOrder(turns.get(a) as string, turns.get(b) as string));
}
