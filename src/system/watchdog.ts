// Noticing a mount whose server has stopped answering. Calls on it then neither fail nor return.

import { statfs } from "node:fs/promises";
import { UnreachableError } from "../model/errors.ts";

const QUIET_MS = 5000;
const ANSWER_WITHIN_MS = 10_000;

let abandoned = 0;

/** Whether a thread of this process is still inside a call that was given up. */
export function hasStuckCalls(): boolean {
  return abandoned > 0;
}

/**
 * Gives up the calls on one mount once none has returned for a while, and the mount ignores a probe
 * too.
 */
export class Watchdog {
  readonly #root: string;
  readonly #silence: () => Error;
  readonly #waiting = new Set<(error: Error) => void>();
  #timer: NodeJS.Timeout | undefined;
  #quietTicks = 0;
  #givenUp = false;

  constructor(root: string, silence: () => Error) {
    this.#root = root;
    this.#silence = silence;
  }

  watch<T>(call: () => Promise<T>): Promise<T> {
    if (this.#givenUp) {
      return Promise.reject(this.#silence());
    }
    this.#timer ??= setInterval(() => this.#tick(), 1000);
    return new Promise<T>((resolve, reject) => {
      const running = call();
      this.#waiting.add(reject);
      running.then(resolve, reject).finally(() => {
        if (!this.#waiting.delete(reject)) {
          abandoned--;
        }
        this.#heard();
      });
    });
  }

  #heard(): void {
    this.#quietTicks = 0;
    this.#givenUp = false;
    if (this.#waiting.size > 0) {
      return;
    }
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Ticks are counted, not the clock, so that a laptop's sleep is not taken for silence. */
  #tick(): void {
    const quietMs = ++this.#quietTicks * 1000;
    // A slow write is silent too. statfs goes to the server, where stat may be answered from a
    // cache.
    if (quietMs === QUIET_MS) {
      statfs(this.#root).then(
        () => this.#heard(),
        () => this.#heard(),
      );
    }
    if (quietMs < QUIET_MS + ANSWER_WITHIN_MS) {
      return;
    }
    abandoned += this.#waiting.size;
    for (const reject of this.#waiting) {
      reject(this.#silence());
    }
    this.#waiting.clear();
    this.#heard();
    this.#givenUp = true;
  }
}

/**
 * A source is read with calls that hold this thread, so a mount that hangs has to be found out
 * before.
 */
export async function checkAnswers(path: string): Promise<void> {
  const watchdog = new Watchdog(
    path,
    () => new UnreachableError(`The source ${path} does not answer.`),
  );
  await watchdog.watch(() => statfs(path).catch(() => {}));
}
