import type { Catalog } from "../catalog/catalog.ts";
import type { CatalogedDataset } from "../catalog/datasets.ts";
import { entriesOf, findDataset, idsAt } from "../catalog/datasets.ts";
import { isWithdrawn } from "../catalog/status.ts";
import { idTime } from "../model/dataset-id.ts";
import type { Plan } from "../model/plan.ts";
import type { JobRun } from "./job-run.ts";
import { differingFromDataset } from "./originals.ts";
import { isSameData } from "./same-data.ts";

/** The same data under another serial, where the ID is ours to make. */
export async function findDuplicate(
  run: JobRun,
  plan: Plan,
  catalog: Catalog,
): Promise<CatalogedDataset | undefined> {
  const { job } = run;
  if (
    job.request.project === undefined ||
    job.request.series ||
    job.storeId !== null ||
    job.request.ingest?.storeAnew ||
    // Ingest has looked for loose files already, and hundreds of folders can share one time.
    job.request.ingest?.whole === false
  ) {
    return undefined;
  }
  for (const id of await idsAt(catalog, idTime(job.id))) {
    const other =
      id !== job.id && id.startsWith(job.id.slice(0, -4))
        ? await findDataset(catalog, id)
        : undefined;
    if (
      !other ||
      (await isWithdrawn({ catalog, dataset: other })) ||
      !(await isSameData(run, plan, other, entriesOf(catalog, other)))
    ) {
      continue;
    }
    if ((await differingFromDataset(run, plan, { catalog, dataset: other })).length === 0) {
      return other;
    }
  }
  return undefined;
}
