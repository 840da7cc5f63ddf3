const EVERY_MS = 1000;

/**
 * Gathers finished files, and records them about once a second, each only after the store has made
 * it durable.
 */
export class Checkpoints<Done> {
  readonly #steps: { flush(): Promise<void>; record(files: Done[]): void };
  readonly #timer: NodeJS.Timeout;
  #gathered: Done[] = [];
  #running: Promise<void> | undefined;
  #failure: { error: unknown } | undefined;

  constructor(steps: { flush(): Promise<void>; record(files: Done[]): void }) {
    this.#steps = steps;
    this.#timer = setInterval(() => {
      this.#running ??= this.#write().finally(() => {
        this.#running = undefined;
      });
    }, EVERY_MS).unref();
  }

  async #write(): Promise<void> {
    const files = this.#gathered;
    this.#gathered = [];
    if (files.length === 0 || this.#failure) {
      return;
    }
    try {
      await this.#steps.flush();
      this.#steps.record(files);
    } catch (error) {
      this.#failure = { error };
    }
  }

  /** Throws if an earlier checkpoint failed, which stops the transfer. */
  add(file: Done): void {
    if (this.#failure) {
      throw this.#failure.error;
    }
    this.#gathered.push(file);
  }

  /** Runs the work, and records what it finished however it ends. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    let result: T;
    try {
      result = await work();
    } finally {
      clearInterval(this.#timer);
      await this.#running;
      await this.#write();
    }
    if (this.#failure) {
      throw this.#failure.error;
    }
    return result;
  }
}
