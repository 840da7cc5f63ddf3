// Letting one of several writers win on a server that has no conditional writes.
//
// Each writer stores a bid and then lists the bids. Of two that overlap, at least one sees the
// other and steps back. Only a writer that saw no other bid writes the file.

import { setTimeout as sleep } from "node:timers/promises";
import { UnreachableError } from "../../model/errors.ts";
import { sha256 } from "../../system/checksum.ts";
import { backOff } from "../../system/concurrency.ts";
import type { Store, StoredFile } from "../store.ts";

// A bid that is this much older than ours, by the server's clock, is from a process that died.
const ABANDONED_MS = 10 * 60_000;
const LONGEST_TURN_MS = 60_000;
const MOST_ROUNDS = 8;

async function isAlone(store: Store, folder: string, ownKey: string): Promise<boolean> {
  const bids = await store.list(folder);
  const own = bids.find(({ key }) => key === ownKey);
  const isAbandoned = ({ modifiedMs }: StoredFile): boolean =>
    modifiedMs !== undefined &&
    own?.modifiedMs !== undefined &&
    own.modifiedMs - modifiedMs > ABANDONED_MS;
  // A listing that lacks our own bid lags behind, and may lack another's too.
  return (
    own !== undefined && bids.every((bid) => bid === own || bid.size === 0 || isAbandoned(bid))
  );
}

/** An uploader may lack the right to delete, so an empty bid counts as none. */
async function withdraw(store: Store, bid: string): Promise<void> {
  await store.remove(bid).catch(() => store.put(bid, Buffer.alloc(0), { replace: true }));
}

export async function claimByBids(
  store: Store,
  key: string,
  bytes: Buffer,
  signal: AbortSignal,
): Promise<boolean> {
  const folder = `${key}.bids`;
  // Named after its content, so that a writer that was killed meets its own bid again.
  const bid = `${folder}/${sha256(bytes).slice(0, 32)}`;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const begun = performance.now();
    await store.put(bid, bytes, { replace: true });
    const alone = await isAlone(store, folder, bid);
    const taken = (await store.stat(key)) !== undefined;
    const wins = alone && !taken && performance.now() - begun < LONGEST_TURN_MS;
    if (wins) {
      await store.put(key, bytes, { replace: true });
    }
    await withdraw(store, bid);
    if (wins || taken) {
      return wins;
    }
    await sleep(Math.random() * backOff(round, 200, 2000), undefined, { signal });
  }
  throw new UnreachableError(
    `Another PC is claiming ${key} in ${store.location}, or the server's listings lag. A claim that was abandoned lapses after ten minutes.`,
  );
}
