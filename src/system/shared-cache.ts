import { LRUCache } from "lru-cache";

export interface SharedCache<Value> {
  get(key: string, compute: () => Promise<Value>): Promise<Value>;
}

/**
 * Keeps the most recently used results up to a total size. Callers that ask at once share one
 * computation.
 */
export function sharedCache<Value extends object>(limits: {
  maxSize: number;
  ttl?: number;
  sizeCalculation(value: Value): number;
}): SharedCache<Value> {
  const cache = new LRUCache<string, Value, () => Promise<Value>>({
    ...limits,
    // Whoever waits for a result gets it, even if it is pushed out of the cache meanwhile.
    ignoreFetchAbort: true,
    fetchMethod: (_key, _stale, { context: compute }) => compute(),
  });
  return { get: (key, compute) => cache.forceFetch(key, { context: compute }) };
}
