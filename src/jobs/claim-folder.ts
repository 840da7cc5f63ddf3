// Making a dataset's ID ours in the store.

import { hostname } from "node:os";
import type { Claim } from "../archive/claim.ts";
import { dataFiles, readClaim, writeClaim } from "../archive/claim.ts";
import { storedTombstone } from "../archive/history.ts";
import type { Manifest } from "../archive/manifest.ts";
import { validManifest } from "../archive/manifest.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Job } from "../journal/job.ts";
import { choosesOwnId } from "../journal/job.ts";
import { InputError, UnreachableError } from "../model/errors.ts";
import type { Plan } from "../model/plan.ts";
import type { Tombstone } from "../model/status.ts";
import { PurgedError } from "../model/status.ts";
import { isJunk } from "../sources/file-tree.ts";
import type { Store } from "../stores/store.ts";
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
  store: Store,
  catalog: Catalog | undefined,
  whose: string,
): void {
  const { id, request } = job;
  if (!request.overwrite || choosesOwnId(job)) {
    throw new IdTakenError(
      `${store.location} already has files for ${id}, ${whose}. Choose another ID, or add --overwrite if that upload was abandoned.`,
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
  store: Store,
  catalog: Catalog | undefined,
): Promise<Manifest | undefined> {
  const { job, folder, transitions } = run;
  const mine: Claim = {
    token: job.token,
    host: hostname(),
    owner: run.owner,
    fingerprint: plan.fingerprint,
  };
  checkNoTombstone(await storedTombstone(store, folder));
  let claim = await readClaim(store, folder);
  const finished =
    claim?.token === job.token ? undefined : await validManifest(store, folder, claim);
  if (finished) {
    return finished;
  }

  if (!claim) {
    const occupied = dataFiles(await store.list(folder), folder)
      .keys()
      .some((name) => !isJunk(name));
    if (occupied) {
      checkMayTakeOver(job, store, catalog, "which another program left there");
    }
    transitions.claiming(store.id, occupied);
    claim = await writeClaim(store, folder, mine, { replace: false });
  }
  if (
    claim.token !== job.token &&
    claim.owner === mine.owner &&
    claim.fingerprint === mine.fingerprint
  ) {
    transitions.claimRecognised(store.id, claim.token);
  } else if (claim.token !== job.token) {
    transitions.claimLost();
    checkMayTakeOver(job, store, catalog, `from an upload that ${claim.host} began`);
    transitions.takingOver(store.id);
    await writeClaim(store, folder, mine, { replace: true });
    // The other writer may have finished in the instant before. Its work then stands.
    const sealed = await validManifest(store, folder, claim);
    if (sealed) {
      await writeClaim(store, folder, claim, { replace: true });
      transitions.named(job.id);
      return sealed;
    }
  }
  transitions.claimed();
  return undefined;
}
