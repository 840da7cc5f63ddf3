import { inShard, type Shard } from "../model/shard.ts";
import { sha256 } from "../system/checksum.ts";
import type { Catalog } from "./catalog.ts";
import { requireDataset } from "./datasets.ts";
import { type Filter, search } from "./search.ts";

export interface DatasetChoice {
  /** With none, every dataset that passes the filter. */
  ids?: readonly string[];
  filter?: Filter;
  shard?: Shard;
}

/** Withdrawn datasets are among them, since they are kept as safe as any until they are purged. */
export async function chooseDatasets(
  catalog: Catalog,
  { ids = [], filter = {}, shard }: DatasetChoice,
): Promise<{ id: string; key: number }[]> {
  const named = new Map<string, number>();
  for (const id of ids) {
    named.set(id, (await requireDataset(catalog, id)).key);
  }
  const filtered = ids.length === 0 || Object.values(filter).some(Boolean);
  // Of rows that share an ID the newest counts, and it comes last.
  const passing = filtered
    ? new Map((await search(catalog, filter, { withHidden: true })).map(({ id, key }) => [id, key]))
    : named;
  const chosen = ids.length > 0 ? [...named].filter(([id]) => passing.has(id)) : [...passing];
  // By the ID's hash, so that a dataset stays in its shard while the catalog grows under a job
  // array.
  return chosen
    .filter(([id]) => !shard || inShard(Number.parseInt(sha256(id).slice(0, 8), 16), shard))
    .map(([id, key]) => ({ id, key }));
}
