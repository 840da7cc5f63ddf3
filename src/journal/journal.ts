import { randomUUID } from "node:crypto";
import { DESTINATION, type Destination } from "../model/destination.ts";
import { PLAN, type Plan } from "../model/plan.ts";
import { validate, validateJson } from "../model/validate.ts";
import { tryLock } from "../system/lock.ts";
import type { Value } from "../system/sqlite.ts";
import { JournalFile } from "./file.ts";
import { JOB_REQUEST, JOB_STATE, type Job, type JobRequest } from "./job.ts";
import { JobFiles } from "./job-files.ts";

interface JobRow {
  key: number;
  dataset_id: string;
  token: string;
  state: string;
  request: string;
  destination: string;
  store_id: string | null;
  took_over: number;
  total_files: number;
  last_error: string | null;
  created_at: string;
}

function toJob(row: JobRow, invalid: (fault: string) => Error): Job {
  return {
    key: row.key,
    createdAt: row.created_at,
    id: row.dataset_id,
    token: row.token,
    state: validate(JOB_STATE, row.state, invalid),
    request: validateJson(JOB_REQUEST, row.request, invalid),
    destination: validateJson(DESTINATION, row.destination, invalid),
    storeId: row.store_id,
    tookOver: row.took_over === 1,
    totalFiles: row.total_files,
    lastError: row.last_error,
  };
}

/**
 * This PC's record of unfinished uploads. A job is changed only by the process that holds its lock.
 */
export class Journal {
  readonly #home: string;
  readonly #file: JournalFile;
  /** A plan names every file of its source, and several steps ask for it. */
  #lastPlan: { text: string; plan: Plan } | undefined;

  constructor(home: string) {
    this.#home = home;
    this.#file = new JournalFile(home);
  }

  #jobs(query: string, ...values: Value[]): Job[] {
    return this.#file.all<JobRow>(query, ...values).map((row) => toJob(row, this.#file.invalid));
  }

  jobs(): Job[] {
    return this.#jobs("jobs");
  }

  keys(): number[] {
    return this.#file.all<{ key: number }>("jobKeys").map(({ key }) => key);
  }

  find(id: string): Job | undefined {
    return this.#jobs("jobById", id)[0];
  }

  jobsOfSource(path: string): Job[] {
    return this.#jobs("jobsBySource", path);
  }

  reload(job: Job): Job | undefined {
    return this.#jobs("jobByKey", job.key)[0];
  }

  add(id: string, request: JobRequest, destination: Destination): Job {
    const values = [JSON.stringify(request), JSON.stringify(destination), new Date().toISOString()];
    return this.#jobs("addJob", id, request.source.path, randomUUID(), ...values)[0] as Job;
  }

  filesOf(job: Job): JobFiles {
    return new JobFiles(this.#file, job.key);
  }

  atomically<T>(act: () => T): T {
    return this.#file.atomically(act);
  }

  /** Undefined if another process on this PC is working on the job. */
  lock(job: Job): { release(): void } | undefined {
    const lock = tryLock(this.#home, `job-${job.key}-${Date.parse(job.createdAt)}`);
    const isGone = (): boolean => {
      try {
        return !this.reload(job);
      } catch {
        return false;
      }
    };
    return lock && { release: () => lock.release(isGone()) };
  }

  /** Applies the changes to the job, and records them. Only `JobTransitions` calls this. */
  update(job: Job, changes: Partial<Job>): void {
    const next = { ...job, ...changes };
    const request = JSON.stringify(next.request);
    const destination = JSON.stringify(next.destination);
    const progress = [next.storeId, next.tookOver, next.totalFiles, next.lastError];
    this.#file.run(
      "saveJob",
      job.key,
      next.id,
      next.request.source.path,
      next.token,
      next.state,
      request,
      destination,
      ...progress,
    );
    Object.assign(job, changes);
  }

  plan(job: Job): Plan | undefined {
    const [row] = this.#file.all<{ plan: string }>("plan", job.key);
    if (row && row.plan !== this.#lastPlan?.text) {
      this.#lastPlan = { text: row.plan, plan: validateJson(PLAN, row.plan, this.#file.invalid) };
    }
    return row && this.#lastPlan?.plan;
  }

  dropPlan(job: Job): void {
    this.#file.atomically(() => {
      for (const name of ["dropPlan", "dropFiles", "dropPacks", "forgetCrcs"]) {
        this.#file.run(name, job.key);
      }
    });
  }

  /** Leaves of a job only its own row. */
  dropWork(job: Job): void {
    for (const name of ["dropReceipts", "dropPacks", "dropDone", "dropFiles", "dropPlan"]) {
      this.#file.run(name, job.key);
    }
  }

  savePlan(job: Job, plan: Plan): void {
    this.#lastPlan = { text: JSON.stringify(plan), plan };
    this.#file.run("savePlan", job.key, this.#lastPlan.text);
  }

  remove(job: Job): void {
    this.#file.atomically(() => {
      // SQLite empties a table many times as fast as it deletes the rows one by one.
      const isLast = this.#file.all("anotherJob", job.key).length === 0;
      for (const name of isLast ? ["clearDone", "clearFiles"] : []) {
        this.#file.run(name);
      }
      this.dropWork(job);
      this.#file.run("dropJob", job.key);
      this.#file.shrink();
    });
  }

  /** Reads the whole file, where ordinary work reads only what it needs. */
  checkIntegrity(): void {
    this.#file.checkIntegrity();
  }

  scrub(): void {
    this.#file.scrub();
  }

  close(): void {
    this.#file.close();
  }
}
