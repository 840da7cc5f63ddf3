// Making a dataset's ID ours in the store.
import { hostname } from "node:os";
import { type Claim, dataFiles, readClaim, writeClaim } from "../../archive/claim.ts";
import { type Manifest, readManifest } from "../../archive/manifest.ts";
import type { Job, Plan } from "../../journal/job.ts";
import { InputError, UnreachableError } from "../../model/errors.ts";
import { isJunk } from "../../sources/file-tree.ts";
import type { Store } from "../../stores/store.ts";
import { sha256 } from "../../system/checksum.ts";
import type { Vault } from "../vault/vault.ts";
import { folderOfJob } from "./job-places.ts";

/** The ID belongs to other data. */
export class IdTakenError extends InputError {}

export function ownerOf(vault: Vault): string {
  return sha256(`${hostname()} ${vault.home}`).slice(0, 16);
}

/** Throws if another writer has taken the folder over. */
export async function checkClaim(store: Store, job: Job): Promise<void> {
  const claim = await readClaim(store, folderOfJob(job));
  if (claim?.token === job.token) {
    return;
  }
  const what = claim ? `${claim.host} has taken over` : "Something has removed this PC's claim on";
  throw new InputError(
    `${what} ${job.id} in ${store.location}. Run \`framevault cancel ${job.id}\`, then upload under another ID.`,
  );
}

/** A manifest counts unless the folder was taken from its writer before it was written. */
export async function validManifest(
  store: Store,
  folder: string,
  claim: Claim | undefined,
): Promise<Manifest | undefined> {
  const manifest = await readManifest(store, folder);
  return !claim?.token || manifest?.token === claim.token ? manifest : undefined;
}

/**
 * Claims the job's folder, or gives the manifest of the finished upload that is in it.
 * `catalogSaysFree` is needed to take a folder over, since imagingDB's committed datasets look like
 * unfinished ones.
 */
export async function claimFolder(
  vault: Vault,
  job: Job,
  plan: Plan,
  store: Store,
  catalogSaysFree: boolean,
): Promise<Manifest | undefined> {
  const { journal } = vault;
  const folder = folderOfJob(job);
  const mine: Claim = {
    token: job.token,
    host: hostname(),
    owner: ownerOf(vault),
    fingerprint: plan.fingerprint,
  };
  const allowTakeOver = (whose: string): void => {
    if (!job.request.overwrite || job.request.project !== undefined) {
      throw new IdTakenError(
        `${store.location} already has files for ${job.id}, ${whose}. Choose another ID, or add --overwrite if that upload was abandoned.`,
      );
    }
    if (!catalogSaysFree) {
      throw new UnreachableError(
        `--overwrite has to ask the catalog about ${job.id} first, and the catalog is out of reach.`,
      );
    }
  };

  let claim = await readClaim(store, folder);
  if (claim?.token !== job.token) {
    const sealed = await validManifest(store, folder, claim);
    if (sealed) {
      return sealed;
    }
  }
  if (!claim) {
    const occupied = [...dataFiles(await store.list(folder), folder).keys()].some(
      (name) => !isJunk(name),
    );
    if (occupied) {
      allowTakeOver("which another program left there");
    }
    // The journal hears of the claim first, so that `cancel` can always find it.
    journal.update(job, { storeId: store.id, tookOver: occupied });
    claim = await writeClaim(store, folder, mine, { replace: false });
  }
  if (
    claim.token !== job.token &&
    claim.owner === mine.owner &&
    claim.fingerprint === mine.fingerprint
  ) {
    journal.update(job, { storeId: store.id, token: claim.token });
  } else if (claim.token !== job.token) {
    if (job.state !== "claimed") {
      journal.update(job, { storeId: null });
    }
    allowTakeOver(`from an upload that ${claim.host} began`);
    journal.unmarkDone(
      job,
      [...journal.done(job)].map(({ file_name }) => file_name),
    );
    journal.update(job, { storeId: store.id, tookOver: true });
    await writeClaim(store, folder, mine, { replace: true });
    // The other writer may have finished in the instant before. Its work then stands.
    const sealed = await validManifest(store, folder, claim);
    if (sealed) {
      await writeClaim(store, folder, claim, { replace: true });
      journal.update(job, { storeId: null, tookOver: false, state: "planned" });
      return sealed;
    }
  }
  if (job.state !== "claimed") {
    journal.update(job, { state: "claimed" });
  }
  return undefined;
}
