// Every change to a job.

import { randomUUID } from "node:crypto";
import type { Destination } from "../model/destination.ts";
import type { Plan } from "../model/plan.ts";
import type { Job, JobRequest, JobState, SeriesProgress } from "./job.ts";
import type { JobFiles } from "./job-files.ts";
import type { Journal } from "./journal.ts";

const NEXT_STATES: Readonly<Record<JobState, readonly JobState[]>> = {
  new: ["planned"],
  planned: ["new", "claimed", "cancelling"],
  claimed: ["new", "planned", "stored", "committing", "cancelling"],
  stored: ["new", "planned", "claimed", "committing", "cancelling"],
  committing: ["new", "planned", "claimed", "stored", "cancelling"],
  cancelling: [],
};

/** Each method is one durable step. The caller holds the job's lock. */
export class JobTransitions {
  readonly #journal: Journal;
  readonly #job: Job;

  constructor(journal: Journal, job: Job) {
    this.#journal = journal;
    this.#job = job;
  }

  #apply(changes: Partial<Job>, alongside?: (files: JobFiles) => void): void {
    const from = this.#job.state;
    const to = changes.state ?? from;
    if (to !== from && !NEXT_STATES[from].includes(to)) {
      throw new Error(`A job cannot go from ${from} to ${to}`);
    }
    this.#journal.atomically(() => {
      alongside?.(this.#journal.filesOf(this.#job));
      this.#journal.update(this.#job, changes);
    });
  }

  /** A later command has asked for the same upload, perhaps in other words. */
  renewed(request: JobRequest, destination: Destination): void {
    this.#apply({ request, destination });
  }

  scanned(plan: Plan, totalFiles: number): void {
    this.#apply({ totalFiles }, () => this.#journal.savePlan(this.#job, plan));
  }

  /** The job starts under this ID, with nothing in any store. */
  named(id: string): void {
    this.#apply({ id, state: "planned", storeId: null, tookOver: false }, (files) =>
      files.unmarkAll(),
    );
  }

  /**
   * The permission to start a store is used up, or a later `resume` would write into a bare mount
   * point.
   */
  storeOpened(): void {
    const { destination } = this.#job;
    if (destination.newStore) {
      this.#apply({ destination: { ...destination, newStore: undefined } });
    }
  }

  /** The journal hears of a claim before the store does, so that `cancel` can always find it. */
  claiming(storeId: string, occupied: boolean): void {
    this.#apply({ storeId, tookOver: occupied });
  }

  /** The claim in the store is this PC's own, from before it lost its journal. */
  claimRecognised(storeId: string, token: string): void {
    this.#apply({ storeId, token });
  }

  claimLost(): void {
    if (this.#job.state !== "claimed") {
      this.#apply({ storeId: null });
    }
  }

  takingOver(storeId: string): void {
    this.#apply({ storeId, tookOver: true }, (files) => files.unmarkAll());
  }

  /** Also the way back for a stored job whose files or manifest have to be written again. */
  claimed(): void {
    if (this.#job.state !== "claimed") {
      this.#apply({ state: "claimed" });
    }
  }

  filesLost(names: readonly string[]): void {
    this.#apply({ state: "claimed" }, (files) => files.unmarkDone(names));
  }

  stored(): void {
    this.#apply({ state: "stored" });
  }

  committing(): void {
    this.#apply({ state: "committing" });
  }

  /** The catalog has refused the commit, so it is known not to have it. */
  commitRefused(): void {
    if (this.#job.state === "committing") {
      this.#apply({ state: "stored" });
    }
  }

  /** The job starts afresh on the series after those that are done, or on the first. */
  beginSeries(id: string, series: SeriesProgress | undefined): void {
    const request = { ...this.#job.request, series };
    this.#apply(
      {
        id,
        request,
        token: randomUUID(),
        state: "new",
        storeId: null,
        tookOver: false,
        totalFiles: 0,
        lastError: null,
      },
      () => this.#journal.dropWork(this.#job),
    );
  }

  cancelling(): void {
    this.#apply({ state: "cancelling" });
  }

  failed(message: string): void {
    this.#apply({ lastError: message });
  }
}
