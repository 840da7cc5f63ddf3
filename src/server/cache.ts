/**
 * Keeps the most recently used results up to a total size. Callers that ask at once share one
 * computation.
 */
export class Cache<Value> {
  readonly #entries = new Map<string, { value: Promise<Value>; size: number; born: number }>();
  readonly #limits: { size: number; ageMs?: number; sizeOf(value: Value): number };
  #size = 0;

  constructor(limits: { size: number; ageMs?: number; sizeOf(value: Value): number }) {
    this.#limits = limits;
  }

  #drop(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }

  get(key: string, compute: () => Promise<Value>): Promise<Value> {
    const known = this.#entries.get(key);
    if (known && Date.now() - known.born < (this.#limits.ageMs ?? Number.POSITIVE_INFINITY)) {
      // A map keeps the order of insertion, so the least recently used comes first.
      this.#entries.delete(key);
      this.#entries.set(key, known);
      return known.value;
    }
    this.#drop(key);
    const entry = { value: compute(), size: 0, born: Date.now() };
    this.#entries.set(key, entry);
    entry.value.then(
      (value) => {
        if (this.#entries.get(key) !== entry) {
          return;
        }
        entry.size = this.#limits.sizeOf(value);
        this.#size += entry.size;
        for (const oldest of this.#entries.keys()) {
          if (this.#size <= this.#limits.size) {
            break;
          }
          this.#drop(oldest);
        }
      },
      () => this.#entries.get(key) === entry && this.#drop(key),
    );
    return entry.value;
  }
}
