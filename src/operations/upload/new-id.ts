// IDs for uploads that come without one.
import type { Catalog } from "../../catalog/catalog.ts";
import { type CatalogedDataset, entriesOf, findDataset, idsAt } from "../../catalog/datasets.ts";
import type { Job, Plan } from "../../journal/job.ts";
import { idStem, idTime, withSerial } from "../../model/dataset-id.ts";
import { sha256 } from "../../system/checksum.ts";
import type { Vault } from "../vault/vault.ts";
import { ownerOf } from "./claim-folder.ts";
import { isSameData } from "./plan-job.ts";

/** The first ID from this serial on that no other job of this PC has. */
export function unusedId(vault: Vault, stem: string, serial: number, job?: Job): string {
  for (let next = serial; ; next++) {
    const holder = vault.journal.find(withSerial(stem, next));
    if (!holder || holder.key === job?.key) {
      return withSerial(stem, next);
    }
  }
}

/**
 * The serial comes from the PC and the source. Two PCs that see neither each other's store nor the
 * catalog then rarely meet, and a PC that lost its journal finds its own folder again.
 */
export function firstSerial(vault: Vault, plan: Plan): number {
  return (Number.parseInt(sha256(ownerOf(vault) + plan.fingerprint).slice(0, 8), 16) % 9999) + 1;
}

/**
 * Moves a job on to "planned". If its ID is ours to make, it gets the first, or the one after that
 * which it had.
 */
export function chooseId(vault: Vault, job: Job, plan: Plan): void {
  const { project } = job.request;
  const serial = job.state === "new" ? firstSerial(vault, plan) : Number(job.id.slice(-4)) + 1;
  const id =
    project === undefined ? job.id : unusedId(vault, idStem(project, plan.time), serial, job);
  const done = [...vault.journal.done(job)].map(({ file_name }) => file_name);
  vault.journal.unmarkDone(job, done, { id, state: "planned", storeId: null, tookOver: false });
}

/** The same data under another serial, where the ID is ours to make. */
export async function findDuplicate(
  vault: Vault,
  job: Job,
  plan: Plan,
  catalog: Catalog,
): Promise<CatalogedDataset | undefined> {
  if (job.request.project === undefined) {
    return undefined;
  }
  for (const id of await idsAt(catalog, idTime(job.id))) {
    const other =
      id !== job.id && id.startsWith(job.id.slice(0, -4))
        ? await findDataset(catalog, id)
        : undefined;
    if (other && (await isSameData(vault, job, plan, other, entriesOf(catalog, other)))) {
      return other;
    }
  }
  return undefined;
}
