import { addressSpaceLimit, readAsset } from "framevault:build";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { FormatError, messageOf, UnsupportedError, VaultError } from "../model/errors.ts";
import { hasStuckCalls } from "../system/watchdog.ts";
import { readCodecModules } from "./codec-modules.ts";
import type { Tasks } from "./tasks.ts";

export interface TaskRequest {
  id: number;
  task: keyof Tasks;
  input: unknown;
  /** A used buffer that the answer's bytes can travel in. */
  spare?: ArrayBuffer;
}

export interface TaskReply {
  id: number;
  result?: object;
  error?: { message: string; code: string; kind: "format" | "unsupported" | "failed" | "other" };
  carrier?: ArrayBuffer;
  /** How much of the carrier is the result's bytes. */
  length?: number;
}

type Result<Task extends keyof Tasks> = {
  [Key in keyof Awaited<ReturnType<Tasks[Task]>>]: Key extends "bytes"
    ? Buffer
    : Awaited<ReturnType<Tasks[Task]>>[Key];
};

interface Thread {
  worker: Worker;
  waiting: Map<number, { resolve(answer: TaskReply): void; reject(error: unknown): void }>;
}

// Beyond this many threads the disk or the link is the limit, and more would only take memory.
const DEFAULT_MOST_THREADS = 8;
const IN_FLIGHT_BYTES = 64 * 2 ** 20;

const ERROR_CLASSES = {
  format: FormatError,
  unsupported: UnsupportedError,
  failed: VaultError,
  other: Error,
};

/**
 * Threads that start when there is work for them. Callers bound the work under way, with
 * `concurrencyFor`.
 */
export class WorkerPool {
  readonly size: number;
  readonly #threads: Thread[] = [];
  /** The largest last, so that small ones from an earlier step give way. */
  readonly #spares: ArrayBuffer[] = [];
  #nextId = 0;

  constructor(size = Math.min(availableParallelism(), DEFAULT_MOST_THREADS)) {
    // Under `ulimit -v` each of a thread's codecs reserves a sixteenth of the limit, up to 4 GiB.
    const limit = addressSpaceLimit();
    const perThread = Math.min(8e9, Math.max(2e9, limit / 4));
    this.size = Math.min(size, Math.floor(limit / perThread) || 1);
  }

  /**
   * How many frames of this size to have under way: enough to keep threads and link busy, within a
   * fixed budget.
   */
  concurrencyFor(frameBytes: number, concurrency: number): number {
    const affordable = Math.floor((IN_FLIGHT_BYTES * Math.max(1, this.size / 2)) / frameBytes);
    return Math.max(
      frameBytes > 4 * IN_FLIGHT_BYTES ? 1 : this.size,
      Math.min(concurrency, affordable),
    );
  }

  /**
   * Starts the threads ahead of their work, so that they load while the caller waits for something
   * else.
   */
  warm(): void {
    while (this.#threads.length < Math.min(this.size, 2)) {
      this.#start();
    }
  }

  #start(): Thread {
    // From text, because a worker cannot load a file that lies inside the single executable.
    const worker = new Worker(readAsset("worker.cjs").toString(), {
      eval: true,
      workerData: readCodecModules(readAsset),
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 4, codeRangeSizeMb: 64 },
    });
    const thread: Thread = { worker, waiting: new Map() };
    worker.on("message", (answer: TaskReply) => {
      thread.waiting.get(answer.id)?.resolve(answer);
      thread.waiting.delete(answer.id);
      if (thread.waiting.size === 0) {
        worker.unref();
      }
    });
    worker.on("error", (cause) => {
      this.#threads.splice(this.#threads.indexOf(thread), 1);
      for (const { reject } of thread.waiting.values()) {
        reject(new VaultError(`A worker thread failed: ${messageOf(cause)}.`, { cause }));
      }
    });
    worker.unref();
    this.#threads.push(thread);
    return thread;
  }

  #choose(): Thread {
    const idlest = this.#threads.reduce<Thread | undefined>(
      (best, next) => (best && best.waiting.size <= next.waiting.size ? best : next),
      undefined,
    );
    return idlest && (idlest.waiting.size === 0 || this.#threads.length >= this.size)
      ? idlest
      : this.#start();
  }

  /** `give` moves a buffer to the thread, where it would else be copied. The caller loses it. */
  async run<Task extends keyof Tasks>(
    task: Task,
    input: Parameters<Tasks[Task]>[0],
    give?: Buffer,
  ): Promise<Result<Task>> {
    const { worker, waiting } = this.#choose();
    const owned =
      give && give.byteOffset === 0 && give.length > Buffer.poolSize
        ? (give.buffer as ArrayBuffer)
        : undefined;
    const request: TaskRequest = {
      id: this.#nextId++,
      task,
      input,
      spare: owned ?? this.#spares.pop(),
    };
    const { result, error, carrier, length } = await new Promise<TaskReply>((resolve, reject) => {
      waiting.set(request.id, { resolve, reject });
      worker.ref();
      worker.postMessage(request, request.spare ? [request.spare] : []);
    });
    if (carrier && length !== undefined) {
      return { ...result, bytes: Buffer.from(carrier, 0, length) } as Result<Task>;
    }
    if (carrier && !owned) {
      this.#spares.push(carrier);
    }
    if (error) {
      throw Object.assign(
        new ERROR_CLASSES[error.kind](error.message),
        error.code ? { code: error.code } : {},
      );
    }
    return result as Result<Task>;
  }

  /**
   * Takes back a result's bytes once they are used. Fresh buffers would cost page faults, and pile
   * up until collected.
   */
  recycle(bytes: Buffer | undefined): void {
    if (!bytes) {
      return;
    }
    this.#spares.push(bytes.buffer as ArrayBuffer);
    this.#spares.sort((a, b) => a.byteLength - b.byteLength);
    let held = this.#spares.reduce((sum, spare) => sum + spare.byteLength, 0);
    while (
      this.#spares.length > 64 ||
      (this.#spares.length > 1 && held > IN_FLIGHT_BYTES + bytes.length)
    ) {
      held -= this.#spares.shift()?.byteLength ?? 0;
    }
  }

  /** Gives back the memory of the threads that have nothing to do. Later work starts new ones. */
  async endIdleThreads(): Promise<void> {
    this.#spares.length = 0;
    const idle = this.#threads.filter(({ waiting }) => waiting.size === 0);
    for (const thread of idle) {
      this.#threads.splice(this.#threads.indexOf(thread), 1);
    }
    await Promise.all(idle.map(({ worker }) => worker.terminate()));
  }

  async close(): Promise<void> {
    this.#spares.length = 0;
    const ended = Promise.all(this.#threads.splice(0).map(({ worker }) => worker.terminate()));
    // A thread that waits for a hung mount cannot be ended.
    if (!hasStuckCalls()) {
      await ended;
    }
  }
}
