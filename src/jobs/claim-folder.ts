// Making a dataset's ID ours in the store.

import { hostname } from "node:os";
import type { Claim } from "../archive/claim.ts";
import { readClaim, writeClaim } from "../archive/claim.ts";
import type { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import type { Manifest } from "../archive/manifest.ts";
import { validManifest } from "../archive/manifest.ts";
import { readStored } from "../archive/records/life-cycle.ts";
import type { Catalog } from "../catalog/catalog.ts";
import { TOMBSTONE_NAME, TOMBSTONES } from "../catalog/records.ts";
import type { Job } from "../journal/job.ts";
import { choosesOwnId } from "../journal/job.ts";
import { InputError, UnreachableError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { Tombstone } from "../model/status.ts";
import { PurgedError } from "../model/status.ts";
import { isJunk } from "../sources/file-tree.ts";
import type { JobRun } from "./job-run.ts";

/** The ID belongs to other data. */
export class IdTakenError extends InputError {}

export function checkNoTombstone(tombstone: Tombstone | undefined): void {
  if (tombstone) {
    throw new IdTakenError(`${new PurgedError(tombstone).message} Choose another ID.`);
  }
}

/**
 * Only the catalog can allow it, since imagingDB's committed datasets look like unfinished ones in
 * the store.
 */
function checkMayTakeOver(
  job: Job,
  copy: DatasetCopy,
  catalog: Catalog | undefined,
  whose: string,
): void {
  const { id, request } = job;
  if (!request.overwrite || choosesOwnId(job)) {
    throw new IdTakenError(
      `${copy.location} already has files for ${id}, ${whose}. Choose another ID, or add --overwrite if that upload was abandoned.`,
    );
  }
  if (!catalog) {
    throw new UnreachableError(
      `--overwrite has to ask the catalog about ${id} first, and the catalog is out of reach.`,
    );
  }
}

/** Claims the job's folder, or gives the manifest of the finished upload that is in it. */
export async function claimFolder(
  run: JobRun,
  plan: Plan,
  copy: DatasetCopy,
  catalog: Catalog | undefined,
): Promise<Manifest | undefined> {
  const { job, transitions } = run;
  const mine: Claim = {
    token: job.token,
    host: hostname(),
    owner: run.owner,
    fingerprint: plan.fingerprint,
  };
  checkNoTombstone(await readStored(copy, TOMBSTONES, TOMBSTONE_NAME));
  let claim = await readClaim(copy);
  const finished = claim?.token === job.token ? undefined : await validManifest(copy, claim);
  if (finished) {
    return finished;
  }

  if (!claim) {
    const occupied = (await copy.list()).data.keys().some((name) => !isJunk(name));
    if (occupied) {
      checkMayTakeOver(job, copy, catalog, "which another program left there");
    }
    transitions.claiming(copy.store.id, occupied);
    claim = await writeClaim(copy, mine, { replace: false });
  }
  if (
    claim.token !== job.token &&
    claim.owner === mine.owner &&
    claim.fingerprint === mine.fingerprint
  ) {
    transitions.claimRecognised(copy.store.id, claim.token);
  } else if (claim.token !== job.token) {
    transitions.claimLost();
    checkMayTakeOver(job, copy, catalog, `from an upload that ${claim.host} began`);
    transitions.takingOver(copy.store.id);
    await writeClaim(copy, mine, { replace: true });
    // The other writer may have finished in the instant before. Its work then stands.
    const sealed = await validManifest(copy, claim);
    if (sealed) {
      await writeClaim(copy, claim, { replace: true });
      transitions.named(job.id);
      return sealed;
    }
  }
  transitions.claimed();
  return undefined;
}
