// Removing every row of a dataset.

import { VaultError } from "../model/errors.ts";
import type { Catalog } from "./catalog.ts";

// imagingDB does not keep IDs unique, and rows that share one share a folder too.
const DATASETS = "select id from data_set where dataset_serial = $1";
const OF_DATASET = `dataset_id in (${DATASETS})`;
const OF_COPY = `copy_id in (select id from framevault_copies where ${OF_DATASET})`;

/** Rows come before those that they refer to. */
const ROWS: Readonly<Record<string, string>> = {
  frames: `frames_global_id in (select id from frames_global where ${OF_DATASET})`,
  framevault_files: OF_COPY,
  framevault_checks: OF_COPY,
  framevault_place_checks: OF_COPY,
  framevault_copy_buckets: OF_COPY,
  framevault_sizes: OF_COPY,
  framevault_copies: OF_DATASET,
  framevault_uploads: OF_DATASET,
  framevault_notes: OF_DATASET,
  framevault_placements: OF_DATASET,
  framevault_probes: OF_DATASET,
  framevault_standings: OF_DATASET,
  frames_global: OF_DATASET,
  file_global: OF_DATASET,
  data_set: "dataset_serial = $1",
};

export async function checkMayErase(catalog: Catalog): Promise<void> {
  for (const table of Object.keys(ROWS)) {
    if (!(await catalog.may("delete", table))) {
      throw new VaultError(
        `This role may not delete from ${table} in ${catalog.label}, which a purge needs. docs/operations.md lists the rights of a curator.`,
      );
    }
  }
}

export function eraseRows(catalog: Catalog, id: string): Promise<void> {
  return catalog.transaction(id, async (session) => {
    for (const [table, condition] of Object.entries(ROWS)) {
      await session.all(`delete from ${table} where ${condition}`, [id]);
    }
  });
}

/** The other datasets whose rows name this folder. */
export function folderSharers(catalog: Catalog, id: string, folder: string): Promise<string[]> {
  return catalog.column("folderSharers", id, folder);
}
