// Who may write into a dataset's folder, and what becomes of files that are in the way.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import * as v from "valibot";
import { OUR_FOLDER } from "../model/dataset.ts";
import { DamageError, InputError } from "../model/errors.ts";
import type { Store, StoredFile } from "../stores/store.ts";
import { sendFile, storedFile } from "./large-file.ts";
import { encodeRecord, readRecord } from "./record.ts";

export interface Claim {
  token: string;
  host: string;
  /** With the fingerprint, this lets a PC that lost its journal know its own work. */
  owner: string;
  fingerprint: string;
}

const CLAIM = v.object({
  token: v.string(),
  host: v.string(),
  owner: v.string(),
  fingerprint: v.string(),
});

const UNREADABLE: Claim = { token: "", host: "an unknown PC", owner: "", fingerprint: "" };

export function claimKey(folder: string): string {
  return `${folder}/${OUR_FOLDER}/claim.json`;
}

/** A claim that cannot be read is still a claim, and nobody's. */
export async function readClaim(store: Store, folder: string): Promise<Claim | undefined> {
  for (let tries = 1; ; tries++) {
    try {
      return await readRecord(store, claimKey(folder), CLAIM);
    } catch (error) {
      if (!(error instanceof DamageError)) {
        throw error;
      }
      if (tries === 2) {
        return UNREADABLE;
      }
      // On a disk without hard links, a claim is empty for a moment.
      await sleep(200);
    }
  }
}

/** Gives the claim that holds afterwards, which is another writer's if that one came first. */
export async function writeClaim(
  store: Store,
  folder: string,
  claim: Claim,
  { replace }: { replace: boolean },
): Promise<Claim> {
  const key = claimKey(folder);
  const bytes = encodeRecord(claim);
  const won = await (replace ? store.put(key, bytes, { replace }) : store.claim(key, bytes));
  await store.flush();
  return won ? claim : ((await readClaim(store, folder)) ?? UNREADABLE);
}

/** Throws if another writer has taken the folder over. */
export async function checkClaim(
  store: Store,
  { id, folder, token }: { id: string; folder: string; token: string },
): Promise<void> {
  const claim = await readClaim(store, folder);
  if (claim?.token === token) {
    return;
  }
  const what = claim ? `${claim.host} has taken over` : "Something has removed this PC's claim on";
  throw new InputError(
    `${what} ${id} in ${store.location}. Run \`framevault cancel ${id}\`, then upload under another ID.`,
  );
}

/** The files of a folder that are not our records, by their names below it. */
export function dataFiles(listing: readonly StoredFile[], folder: string): Map<string, StoredFile> {
  const ours = `${folder}/${OUR_FOLDER}/`;
  const files = new Map<string, StoredFile>();
  for (const file of listing) {
    if (!file.key.startsWith(ours)) {
      files.set(file.key.slice(folder.length + 1), file);
    }
  }
  return files;
}

/**
 * Keeps a durable copy of a file that is about to be replaced or removed. Gives its key, if there
 * was a file.
 */
export async function setAside(
  store: Store,
  folder: string,
  key: string,
  signal: AbortSignal,
): Promise<string | undefined> {
  const file = await store.stat(key);
  if (!file) {
    return undefined;
  }
  const stamp = `${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}-${randomUUID().slice(0, 4)}`;
  const aside = `${folder}/${OUR_FOLDER}/aside/${stamp}-${key.split("/").at(-1)?.slice(-100)}`;
  await sendFile(store, aside, storedFile(store, key, file.size), {
    signal,
    writer: stamp,
    approve: () => {},
  });
  await store.flush();
  return aside;
}
