import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { UnreachableError } from "../../model/errors.ts";
import { backOff } from "../../system/concurrency.ts";
import { ArchivedError } from "../store.ts";

const MOST_TRIES = 12;
const FEWEST_TRIES = 2;
// A link is given up when nothing has got through for this long: soon if it never worked, later if
// it did.
const PATIENCE_MS = { atFirst: 3000, later: 15_000 };

/**
 * Repeats requests that failed in passing, and finds how many a link can carry: one more at once
 * after each success, half as many after a stall.
 */
export class Retrier {
  readonly #most: number;
  readonly #signal: AbortSignal;
  readonly #limit = pLimit(8);
  #worked = false;
  #failingSince: number | undefined;

  constructor(most: number, signal: AbortSignal) {
    this.#most = most;
    this.#signal = signal;
  }

  async run<T>(request: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      let started = Date.now();
      try {
        const result = await this.#limit(() => {
          started = Date.now();
          return request();
        });
        this.#worked = true;
        this.#failingSince = undefined;
        this.#limit.concurrency = Math.min(this.#most, this.#limit.concurrency + 1);
        return result;
      } catch (error) {
        if (!(error instanceof UnreachableError) || error instanceof ArchivedError) {
          throw error;
        }
        this.#failingSince ??= started;
        const hopeless =
          Date.now() - this.#failingSince >
          (this.#worked ? PATIENCE_MS.later : PATIENCE_MS.atFirst);
        // Once the link is given up, requests that were queued get one try each, all at once.
        if (
          hopeless &&
          (tries >= FEWEST_TRIES || started > this.#failingSince + PATIENCE_MS.later)
        ) {
          this.#limit.concurrency = this.#most;
          throw error;
        }
        if (tries >= MOST_TRIES) {
          throw error;
        }
        if (Date.now() - started > 5000) {
          this.#limit.concurrency = Math.max(2, this.#limit.concurrency >> 1);
        }
      }
      await sleep(backOff(tries, 25, 2000), undefined, { signal: this.#signal });
    }
  }
}
