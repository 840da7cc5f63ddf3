// A batch should not wait for a dead server once per row, nor miss that it is back after a long
// transfer.
const REMEMBER_FAILURE_MS = 20_000;

/** Opens each thing once, and remembers a failure for a short while. */
export class Connections<Value> {
  readonly #known = new Map<string, { value: Promise<Value>; failedAt?: number }>();

  get(key: string, open: () => Promise<Value>): Promise<Value> {
    const known = this.#known.get(key);
    if (
      known &&
      (known.failedAt === undefined || Date.now() - known.failedAt < REMEMBER_FAILURE_MS)
    ) {
      return known.value;
    }
    const entry: { value: Promise<Value>; failedAt?: number } = { value: open() };
    entry.value.catch(() => {
      entry.failedAt = Date.now();
    });
    this.#known.set(key, entry);
    return entry.value;
  }

  forget(which: "all" | "failed"): void {
    for (const [key, { failedAt }] of this.#known) {
      if (which === "all" || failedAt !== undefined) {
        this.#known.delete(key);
      }
    }
  }
}
