// Who may write into a dataset's folder.

import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { OUR_FOLDER } from "../model/dataset.ts";
import { InputError, unlessDamage } from "../model/errors.ts";
import { unlessArchived } from "../stores/store.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";
import { encodeRecord } from "./records/record.ts";

const CLAIM = v.object({
  token: v.string(),
  host: v.string(),
  /** With the fingerprint, this lets a PC that lost its journal know its own work. */
  owner: v.string(),
  fingerprint: v.string(),
});
export type Claim = v.InferOutput<typeof CLAIM>;

const UNREADABLE: Claim = { token: "", host: "an unknown PC", owner: "", fingerprint: "" };

export const CLAIM_NAME = `${OUR_FOLDER}/claim.json`;

/** A claim that cannot be read is still a claim, and nobody's. */
export function readClaim(copy: DatasetCopy): Promise<Claim | undefined> {
  return copy.readRecord(CLAIM_NAME, CLAIM).catch(async (error: unknown) => {
    unlessDamage(error);
    // On a disk without hard links, a claim is empty for a moment.
    await sleep(200);
    return copy
      .readRecord(CLAIM_NAME, CLAIM)
      .catch((again: unknown) => unlessDamage(again) ?? UNREADABLE);
  });
}

/** Gives the claim that holds afterwards, which is another writer's if that one came first. */
export async function writeClaim(
  copy: DatasetCopy,
  claim: Claim,
  { replace }: { replace: boolean },
): Promise<Claim> {
  const won = await copy.putRecord(CLAIM_NAME, encodeRecord(CLAIM, claim), { exclusive: !replace });
  await copy.flush();
  return won ? claim : ((await readClaim(copy)) ?? UNREADABLE);
}

/** Throws if another writer has taken the folder over. */
export async function checkClaim(copy: DatasetCopy, token: string): Promise<void> {
  const claim = await readClaim(copy);
  if (claim?.token === token) {
    return;
  }
  const { id } = copy.dataset;
  const what = claim ? `${claim.host} has taken over` : "Something has removed this PC's claim on";
  throw new InputError(
    `${what} ${id} in ${copy.location}. Run \`framevault cancel ${id}\`, then upload under another ID.`,
  );
}

/** Throws if the folder is claimed for another upload than the one with this token. */
export async function checkNoOtherClaim(copy: DatasetCopy, token: string): Promise<void> {
  const claim = await readClaim(copy).catch(unlessArchived);
  if (claim?.token && claim.token !== token) {
    throw otherUpload(copy, claim);
  }
}

export function otherUpload({ location, dataset }: DatasetCopy, { host }: Claim): InputError {
  return new InputError(
    `${location} holds another upload under ${dataset.id}, which ${host} began.`,
  );
}
