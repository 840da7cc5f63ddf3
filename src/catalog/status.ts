// Corrections and withdrawals.

import type { Dataset } from "../model/dataset.ts";
import { asciiJson } from "../model/json.ts";
import type { DatasetStatus } from "../model/status.ts";
import { DATASET_STATUS, isNewer } from "../model/status.ts";
import { checkReadable } from "../model/validate.ts";
import type { Catalog } from "./catalog.ts";
import type { Keyed, OpenDataset } from "./datasets.ts";
import { findDataset, NoDatasetError } from "./datasets.ts";
import type { Session } from "./driver.ts";

type Recorded = { record: string };

export async function statusOfDataset(
  catalog: Catalog,
  { key }: { key: number },
  session?: Session,
): Promise<DatasetStatus | undefined> {
  const [row] = await catalog.run<Recorded>("status", [key], session);
  return row && JSON.parse(row.record);
}

/** The caller holds the dataset's lock. */
export async function saveStatus(
  catalog: Catalog,
  dataset: Keyed & Pick<Dataset, "description" | "microscope">,
  status: DatasetStatus,
  session: Session,
): Promise<void> {
  const { description, microscope, withdrawn } = checkReadable(DATASET_STATUS, status);
  if (description !== dataset.description || microscope !== dataset.microscope) {
    await catalog.run("correctDataset", [dataset.id, description, microscope], session);
  }
  await catalog.run("saveStatus", [dataset.key, withdrawn !== null, asciiJson(status)], session);
}

/** Takes over a status from a store or another catalog, if it is newer. */
export async function mergeStatus(
  catalog: Catalog,
  id: string,
  status: DatasetStatus,
): Promise<void> {
  await catalog.require("history");
  await catalog.transaction(id, async (session) => {
    const dataset = await findDataset(catalog, id, session);
    if (dataset && isNewer(status, await statusOfDataset(catalog, dataset, session))) {
      await saveStatus(catalog, dataset, status, session);
    }
  });
}

export async function withdrawnKeys(catalog: Catalog): Promise<Set<number>> {
  return new Set(await catalog.column("withdrawn"));
}

/** The datasets whose purge has begun, and whose rows are still there. */
export async function halfPurgedKeys(catalog: Catalog): Promise<Set<number>> {
  return new Set(await catalog.column("halfPurged"));
}

export async function hiddenKeys(catalog: Catalog): Promise<Set<number>> {
  return new Set([...(await withdrawnKeys(catalog)), ...(await halfPurgedKeys(catalog))]);
}

/** Of the datasets that are withdrawn or purged. */
export async function hiddenIds(catalog: Catalog): Promise<Set<string>> {
  return new Set(await catalog.column("hiddenIds"));
}

export class WithdrawnError extends NoDatasetError {}

export async function checkNotWithdrawn(
  { catalog, dataset }: OpenDataset,
  session?: Session,
): Promise<void> {
  const { withdrawn } = (await statusOfDataset(catalog, dataset, session)) ?? {};
  if (withdrawn) {
    throw new WithdrawnError(
      `${dataset.id} is withdrawn (${withdrawn.reason}). \`framevault withdraw ${dataset.id} --undo\` brings it back.`,
    );
  }
}

export async function isWithdrawn({ catalog, dataset }: OpenDataset): Promise<boolean> {
  return Boolean((await statusOfDataset(catalog, dataset))?.withdrawn);
}
