/**
 * Works through items, at most `lanes` at once. At the first failure or abort it takes no more,
 * lets those under way finish, and then throws.
 */
export async function forEachConcurrent<Item>(
  items: AsyncIterable<Item> | Iterable<Item>,
  parallel: number,
  signal: AbortSignal,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const failures: unknown[] = [];
  let running = 0;
  let wake = (): void => {};
  const untilFewerThan = async (limit: number): Promise<void> => {
    while (running >= limit) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  };
  try {
    for await (const item of items) {
      await untilFewerThan(parallel);
      if (failures.length > 0) {
        break;
      }
      signal.throwIfAborted();
      running++;
      work(item)
        .catch((error: unknown) => failures.push(error))
        .then(() => {
          running--;
          wake();
        });
    }
  } finally {
    await untilFewerThan(1);
  }
  if (failures.length > 0) {
    throw failures[0];
  }
}

/** Yields `fetch(0)` to `fetch(count - 1)` in order, with up to `ahead` of them under way. */
export async function* mapInOrder<T>(
  count: number,
  ahead: number,
  fetch: (index: number) => Promise<T>,
): AsyncGenerator<T> {
  const pending: Promise<T>[] = [];
  try {
    for (let next = 0; next < count || pending.length > 0;) {
      while (next < count && pending.length < ahead) {
        const started = fetch(next++);
        // Its failure is thrown when its turn comes, and must not count as unhandled before.
        started.catch(() => {});
        pending.push(started);
      }
      yield await (pending.shift() as Promise<T>);
    }
  } finally {
    await Promise.allSettled(pending);
  }
}

/**
 * A pause that grows with each try. The jitter keeps PCs that failed together from retrying
 * together.
 */
export function backOff(attempt: number, firstMs: number, longestMs: number): number {
  return Math.min(longestMs, firstMs * 2 ** attempt) * (0.5 + Math.random() / 2);
}

/** Runs `make` at the first call, and gives its result from then on. */
export function once<T>(make: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= make();
    return result;
  };
}
