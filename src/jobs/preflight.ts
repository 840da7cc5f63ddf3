// What the catalog would refuse, found out before the transfer.

import { type Catalog, holdsAnyText } from "../catalog/catalog.ts";
import type { OpenDataset } from "../catalog/datasets.ts";
import { findDataset } from "../catalog/datasets.ts";
import { findTombstone } from "../catalog/tombstones.ts";
import { InputError, UnreachableError, VaultError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import { someOf } from "../text/words.ts";
import { checkNoTombstone } from "./claim-folder.ts";
import type { JobRun } from "./job-run.ts";

export async function checkMayUpload(catalog: Catalog): Promise<void> {
  if (!(await catalog.rights()).can_upload) {
    throw new VaultError(`This role may only read ${catalog.label}, and not add datasets.`);
  }
}

async function checkEncoding(catalog: Catalog, id: string, texts: Iterable<string>): Promise<void> {
  if (holdsAnyText(catalog)) {
    return;
  }
  const characters = new Set<string>();
  for (const text of texts) {
    for (const [character] of text.toWellFormed().matchAll(/\P{ASCII}/gu)) {
      characters.add(character);
    }
  }
  const lacking = await catalog.unstorable(characters);
  if (lacking.length === 0) {
    return;
  }
  throw new VaultError(
    `The database ${catalog.label} has the encoding ${(await catalog.server()).encoding}, which lacks ${someOf(lacking)} in the text or metadata of ${id}. Use a UTF8 database.`,
  );
}

function* textsOf({ job, files }: JobRun, plan: Plan): Generator<string> {
  yield JSON.stringify([job.id, job.request, job.destination.store, plan.metadata]);
  yield* files.texts();
}

/**
 * Gives the catalog, and the dataset that has the job's ID there. Neither, if the catalog is out of
 * reach.
 */
export async function preflight(
  run: JobRun,
  plan: Plan,
): Promise<{ catalog?: Catalog; existing?: OpenDataset }> {
  const { id } = run.job;
  const { parent } = run.job.request;
  try {
    const catalog = await run.catalog();
    checkNoTombstone(await findTombstone(catalog, id));
    const dataset = await findDataset(catalog, id);
    if (dataset) {
      return { catalog, existing: { catalog, dataset } };
    }
    if (parent !== null && !run.journal.find(parent) && !(await findDataset(catalog, parent))) {
      throw new InputError(`The parent ${parent} of ${id} is not in ${catalog.label}.`);
    }
    await checkMayUpload(catalog);
    await checkEncoding(catalog, id, textsOf(run, plan));
    await catalog.prepare();
    return { catalog };
  } catch (error) {
    if (error instanceof UnreachableError) {
      return {};
    }
    throw error;
  }
}
