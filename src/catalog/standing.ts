// Corrections, withdrawals and tombstones.

import type { Dataset } from "../model/dataset.ts";
import { asciiJson } from "../model/json.ts";
import type { Standing } from "../model/standing.ts";
import { isNewer } from "../model/standing.ts";
import type { Catalog } from "./catalog.ts";
import type { OpenDataset } from "./datasets.ts";
import { findDataset, NoDatasetError } from "./datasets.ts";
import type { Session } from "./driver.ts";

type Keyed = { id: string; key: number };
type Recorded = { record: string };

export async function standingOf(
  catalog: Catalog,
  { key }: { key: number },
  session?: Session,
): Promise<Standing | undefined> {
  const [row] = await catalog.runIfThere<Recorded>("history", "standing", [key], session);
  return row && JSON.parse(row.record);
}

/** The caller holds the dataset's lock. */
export async function saveStanding(
  catalog: Catalog,
  dataset: Keyed & Pick<Dataset, "description" | "microscope">,
  standing: Standing,
  session: Session,
): Promise<void> {
  const { description, microscope, withdrawn } = standing;
  if (description !== dataset.description || microscope !== dataset.microscope) {
    await catalog.run("correctDataset", [dataset.id, description, microscope], session);
  }
  await catalog.run(
    "saveStanding",
    [dataset.key, withdrawn !== null, asciiJson(standing)],
    session,
  );
}

/** Takes over a standing from a store or another catalog, if it is newer. True if it did. */
export async function mergeStanding(
  catalog: Catalog,
  id: string,
  standing: Standing | undefined,
): Promise<boolean> {
  if (!standing) {
    return false;
  }
  await catalog.require("history");
  return catalog.driver.transaction(id, async (session) => {
    const dataset = await findDataset(catalog, id, session);
    if (!dataset || !isNewer(standing, await standingOf(catalog, dataset, session))) {
      return false;
    }
    await saveStanding(catalog, dataset, standing, session);
    return true;
  });
}

async function keysFrom(catalog: Catalog, query: string): Promise<Set<number>> {
  const rows = await catalog.runIfThere<{ key: number }>("history", query);
  return new Set(rows.map(({ key }) => key));
}

export function withdrawnKeys(catalog: Catalog): Promise<Set<number>> {
  return keysFrom(catalog, "withdrawn");
}

/** The datasets whose purge has begun, and whose rows are still there. */
export function halfPurgedKeys(catalog: Catalog): Promise<Set<number>> {
  return keysFrom(catalog, "halfPurged");
}

export async function hiddenKeys(catalog: Catalog): Promise<Set<number>> {
  return new Set([...(await withdrawnKeys(catalog)), ...(await halfPurgedKeys(catalog))]);
}

/** Of the datasets that are withdrawn or purged. */
export async function hiddenIds(catalog: Catalog): Promise<Set<string>> {
  const rows = await catalog.runIfThere<{ id: string }>("history", "hiddenIds");
  return new Set(rows.map(({ id }) => id));
}

export class WithdrawnError extends NoDatasetError {}

export async function checkNotWithdrawn(
  { catalog, dataset }: OpenDataset,
  session?: Session,
): Promise<void> {
  const { withdrawn } = (await standingOf(catalog, dataset, session)) ?? {};
  if (withdrawn) {
    throw new WithdrawnError(
      `${dataset.id} is withdrawn (${withdrawn.reason}). \`framevault withdraw ${dataset.id} --undo\` brings it back.`,
    );
  }
}

export async function isWithdrawn({ catalog, dataset }: OpenDataset): Promise<boolean> {
  return Boolean((await standingOf(catalog, dataset))?.withdrawn);
}
