import type { Store } from "./store.ts";

/**
 * The same store with some calls replaced. It has no `readLocally`, so that every read passes
 * through `get`.
 */
export function storeView(store: Store, changes: Partial<Store>): Store {
  const { kind, id, identity, reachedAt, location, fullLocation, concurrency } = store;
  return {
    kind,
    id,
    identity,
    reachedAt,
    location,
    fullLocation,
    concurrency,
    get: store.get.bind(store),
    put: store.put.bind(store),
    beginParts: store.beginParts.bind(store),
    stat: store.stat.bind(store),
    footprint: store.footprint?.bind(store),
    list: store.list.bind(store),
    folders: store.folders.bind(store),
    claim: store.claim.bind(store),
    hasExclusiveWrites: store.hasExclusiveWrites.bind(store),
    flush: store.flush.bind(store),
    remove: store.remove.bind(store),
    sweep: store.sweep.bind(store),
    ...changes,
  };
}
