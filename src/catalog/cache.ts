// This PC's copy of a PostgreSQL catalog. It is an embedded catalog that may forget.
import { join } from "node:path";
import { sha256 } from "../system/checksum.ts";
import type { PostgresAddress } from "./address.ts";
import { Catalog } from "./catalog.ts";
import { openEmbedded } from "./sqlite.ts";
import { type CopyOptions, copyDataset, IdConflictError } from "./transfer.ts";

export function cacheFile(home: string, { host, port, database }: PostgresAddress): string {
  return join(
    home,
    "cache",
    `${sha256(JSON.stringify([host, port, database])).slice(0, 16)}.sqlite`,
  );
}

export async function openCache(file: string, create: boolean): Promise<Catalog> {
  const cache = await Catalog.open(openEmbedded(file, true));
  cache.isCache = true;
  if (create) {
    await cache.prepare();
  }
  return cache;
}

export async function forget(cache: Catalog, ids: readonly string[]): Promise<void> {
  await cache.transaction("", async (session) => {
    await cache.run("markDropped", [JSON.stringify(ids)], session);
    await session.script(cache.sql("forget"));
  });
}

/** The empty ID stands for the whole catalog. */
export async function markCached(cache: Catalog, id: string): Promise<void> {
  await cache.run("markCached", [id, new Date().toISOString()]);
}

export async function cacheDataset(
  catalog: Catalog,
  cache: Catalog,
  id: string,
  copyOptions: CopyOptions,
): Promise<boolean> {
  try {
    return await copyDataset(catalog, cache, id, copyOptions);
  } catch (error) {
    if (!(error instanceof IdConflictError)) {
      throw error;
    }
    // The catalog was restored or rebuilt since, and it is the one that counts.
    await forget(cache, [id]);
    return await copyDataset(catalog, cache, id, { frames: copyOptions.frames });
  }
}

/** When all of the catalog was last pulled, and when anything was. Null for never. */
export async function cacheAge(
  cache: Catalog,
): Promise<{ pulled_at: string | null; newest: string | null }> {
  const [age] = await cache.run<{ pulled_at: string | null; newest: string | null }>("cachedAt");
  return age ?? { pulled_at: null, newest: null };
}
