// What is left of purged datasets.

import { asciiJson } from "../model/json.ts";
import type { Tombstone } from "../model/status.ts";
import { PurgedError, TOMBSTONE } from "../model/status.ts";
import { checkReadable } from "../model/validate.ts";
import { sha256 } from "../system/checksum.ts";
import type { Catalog } from "./catalog.ts";
import type { Session } from "./driver.ts";

export async function findTombstone(
  catalog: Catalog,
  id: string,
  session?: Session,
): Promise<Tombstone | undefined> {
  const [row] = await catalog.run<{ record: string }>("tombstone", [id], session);
  return row && JSON.parse(row.record);
}

export async function checkNotPurged(
  catalog: Catalog,
  id: string,
  session?: Session,
): Promise<void> {
  const tombstone = await findTombstone(catalog, id, session);
  if (tombstone) {
    throw new PurgedError(tombstone);
  }
}

export async function allTombstones(catalog: Catalog): Promise<Tombstone[]> {
  return (await catalog.column<string>("tombstones")).map((record) => JSON.parse(record));
}

export async function addTombstone(
  catalog: Catalog,
  tombstone: Tombstone,
  session?: Session,
): Promise<void> {
  await catalog.run(
    "addTombstone",
    [tombstone.id, asciiJson(checkReadable(TOMBSTONE, tombstone))],
    session,
  );
}

/** Stands for one state of one file, without naming it. */
export function stateMark(host: string, key: string, state: readonly (number | null)[]): string {
  return sha256(asciiJson([host, key, ...state])).slice(0, 16);
}

/** Stands for a file's bytes, by the CRC-32 or the SHA-256 that its recipe had. */
export function contentMark(size: number, checksum: number | string): string {
  return sha256(asciiJson([size, checksum])).slice(0, 16);
}
