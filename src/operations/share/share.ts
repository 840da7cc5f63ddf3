// Making, listing and revoking links.

import { randomBytes } from "node:crypto";
import { author } from "../../archive/records/sync.ts";
import type { Vault } from "../../archive/vault.ts";
import { requireDataset } from "../../catalog/datasets.ts";
import { warnOfDerived } from "../../catalog/find-derived.ts";
import type { Share } from "../../catalog/shares.ts";
import { addShare, allShares, revokeShare, shareIdOf, TOKEN_PREFIX } from "../../catalog/shares.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { checkNotWithdrawn } from "../../catalog/status.ts";
import { InputError } from "../../model/errors.ts";

export interface ShareOptions {
  expiresMs: number;
  allSeries: boolean;
  /** The server's address, as the recipient reaches it. */
  server: string;
}

const LONGEST_MS = 10 * 365 * 24 * 3600 * 1000;

function serverUrl(given: string): URL {
  const url = URL.canParse(given) ? new URL(given.replace(/\/*$/, "/")) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash || url.username) {
    throw new InputError(
      `The server's address is one such as https://images.example.org, and not "${given}".`,
    );
  }
  return url;
}

export async function share(
  vault: Vault,
  ids: readonly string[],
  { expiresMs, allSeries, server }: ShareOptions,
): Promise<Share & { token: string; url: string }> {
  const base = serverUrl(server);
  if (!(expiresMs > 0 && expiresMs <= LONGEST_MS)) {
    throw new InputError("--expires takes a time such as 7d, of up to ten years.");
  }
  const catalog = await vault.catalogs.open();
  const datasets = new Set<string>();
  for (const id of ids) {
    const opened = { catalog, dataset: await requireDataset(catalog, id) };
    await checkNotWithdrawn(opened);
    const family = (await DatasetSource.of(opened)).series.map((member) => member.id);
    for (const each of allSeries ? family : [id]) {
      datasets.add(each);
    }
    if (!allSeries && !family.every((each) => ids.includes(each))) {
      vault.warn(
        `The original files of ${id} hold other series too, so the link does not give them. --all-series shares them all.`,
      );
    }
  }
  await warnOfDerived(vault, catalog, [...datasets], "is not shared");
  await catalog.require("shares");
  const token = TOKEN_PREFIX + randomBytes(24).toString("base64url");
  const created_at = await catalog.now();
  const record = {
    datasets: [...datasets],
    created_at,
    by: author(),
    expires_at: new Date(Date.parse(created_at) + expiresMs).toISOString(),
  };
  await addShare(catalog, token, record);
  return {
    id: shareIdOf(token),
    token,
    url: new URL(`shared/${token}/`, base).href,
    ...record,
    status: "active",
  };
}

export async function listShares(vault: Vault): Promise<Share[]> {
  return allShares(await vault.catalogs.open());
}

/** It takes a share's ID, its token or its whole link, and gives the ID. */
export async function revoke(vault: Vault, given: string): Promise<string> {
  const [token] = new RegExp(`${TOKEN_PREFIX}[\\w-]+`).exec(given) ?? [];
  const id = token ? shareIdOf(token) : given;
  const catalog = await vault.catalogs.open();
  if (!(await revokeShare(catalog, id))) {
    throw new InputError(
      `${catalog.label} has no link ${id}. \`framevault share --list\` lists them.`,
    );
  }
  return id;
}
