import { asciiJson } from "../model/json.ts";
import { sha256 } from "../system/checksum.ts";
import { textOrder } from "../text/words.ts";
import type { Catalog } from "./catalog.ts";

// Links that open some datasets and no others.

export interface Share {
  /** The start of its token's hash, by which it is listed and revoked. */
  id: string;
  datasets: string[];
  created_at: string;
  by: string;
  expires_at: string;
  status: "active" | "expired" | "revoked";
}

type ShareRecord = Omit<Share, "id" | "status">;
type Row = { token_sha256: string; revoked: boolean; record: string };

export const TOKEN_PREFIX = "fvs_";
const ID_LENGTH = 12;

export function shareIdOf(token: string): string {
  return sha256(token).slice(0, ID_LENGTH);
}

function toShare({ token_sha256, revoked, record }: Row, now: string): Share {
  const own: ShareRecord = JSON.parse(record);
  const status = revoked
    ? "revoked"
    : Date.parse(own.expires_at) > Date.parse(now)
      ? "active"
      : "expired";
  return { id: token_sha256.slice(0, ID_LENGTH), ...own, status };
}

export async function addShare(
  catalog: Catalog,
  token: string,
  record: ShareRecord,
): Promise<void> {
  await catalog.run("addShare", [sha256(token), asciiJson(record)]);
}

export async function findShare(catalog: Catalog, token: string): Promise<Share | undefined> {
  const [row] = await catalog.run<Row>("share", [sha256(token)]);
  return row && toShare(row, await catalog.now());
}

export async function allShares(catalog: Catalog): Promise<Share[]> {
  const now = await catalog.now();
  const rows = await catalog.run<Row>("shares");
  return rows.map((row) => toShare(row, now)).sort((a, b) => textOrder(a.created_at, b.created_at));
}

/** False if there is no such share. */
export async function revokeShare(catalog: Catalog, id: string): Promise<boolean> {
  const rows = await catalog.run<Row>("shares");
  const named = rows.filter(({ token_sha256 }) => token_sha256.slice(0, ID_LENGTH) === id);
  for (const { token_sha256 } of named) {
    await catalog.run("revokeShare", [token_sha256]);
  }
  return named.length > 0;
}
