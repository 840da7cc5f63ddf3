import { setTimeout as sleep } from "node:timers/promises";
import { rateAt, type Timetable } from "../model/bandwidth.ts";
import type { Store } from "./store.ts";
import { storeView } from "./views.ts";

/**
 * Resolves when it is the caller's turn to move that many bytes. One of these serves all of a
 * command's stores.
 */
export type RateLimiter = (bytes: number) => Promise<void>;

export function rateLimiter(timetable: Timetable, signal: AbortSignal): RateLimiter {
  let queue = Promise.resolve();
  let paidUntil = 0;
  const wait = async (bytes: number): Promise<void> => {
    // A short pause earns credit, which makes up for timers that fire late.
    paidUntil = Math.max(paidUntil, performance.now() - 100);
    // Paid a second at a time, so that a change in the timetable takes hold at once.
    // After a Ctrl-C the few files under way go at full speed, so that they finish in time.
    for (let owed = bytes; owed > 0 && !signal.aborted;) {
      const rate = rateAt(timetable, new Date());
      const share = Math.min(owed, rate);
      owed -= share;
      paidUntil += (1000 * share) / rate;
      if (paidUntil > performance.now()) {
        await sleep(paidUntil - performance.now(), undefined, { signal }).catch(() => {});
      }
    }
  };
  return (bytes) => {
    queue = queue.then(() => wait(bytes));
    return queue;
  };
}

export function throttled(store: Store, pace: RateLimiter): Store {
  return storeView(store, {
    concurrency: Math.min(store.concurrency, 8),
    async get(key, range, onCached) {
      const bytes = await store.get(key, range, onCached);
      // A checkpoint reads the claim, and must not queue behind the frames.
      if (!key.endsWith("/claim.json")) {
        await pace(bytes?.length ?? 0);
      }
      return bytes;
    },
    async put(key, bytes, options) {
      await pace(bytes.length);
      return store.put(key, bytes, options);
    },
    async beginParts(...request) {
      const parts = await store.beginParts(...request);
      return {
        ...parts,
        write: (index, bytes) => pace(bytes.length).then(() => parts.write(index, bytes)),
      };
    },
  });
}
