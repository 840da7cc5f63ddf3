import { randomUUID } from "node:crypto";
import type { Entry } from "../model/dataset.ts";
import { numbered, type Value } from "../system/sqlite.ts";
import { JournalFile } from "./file.ts";
import type { Destination, Done, Job, JobRequest, Plan, PlannedEntry } from "./job.ts";

const PAGE = { entries: 2000, bytes: 2 * 2 ** 20 };

export type Pending = Pick<PlannedEntry, "file_name" | "origin">;

interface JobRow {
  key: number;
  dataset_id: string;
  token: string;
  state: Job["state"];
  request: string;
  destination: string;
  store_id: string | null;
  took_over: number;
  total_files: number;
  last_error: string | null;
  created_at: string;
}

function toJob(row: JobRow): Job {
  return {
    key: row.key,
    createdAt: row.created_at,
    id: row.dataset_id,
    token: row.token,
    state: row.state,
    request: JSON.parse(row.request),
    destination: JSON.parse(row.destination),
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
  readonly #file: JournalFile;

  constructor(home: string) {
    this.#file = new JournalFile(home);
  }

  *#paged<Row>(name: string, job: Job, column: keyof Row, first: Value): Generator<Row> {
    for (let rows = this.#file.all<Row>(name, job.key, first); rows.length > 0; ) {
      yield* rows;
      rows = this.#file.all<Row>(name, job.key, (rows.at(-1) as Row)[column] as Value);
    }
  }

  jobs(): Job[] {
    return this.#file.all<JobRow>("jobs").map(toJob);
  }

  find(id: string): Job | undefined {
    return this.#file.all<JobRow>("jobById", id).map(toJob)[0];
  }

  reload(job: Job): Job | undefined {
    return this.#file.all<JobRow>("jobByKey", job.key).map(toJob)[0];
  }

  /**
   * Finds or adds a job for each request. One without an ID finds a job for its source that `fits`,
   * or gets `newId()`.
   */
  enqueue(
    wanted: readonly { id?: string; request: JobRequest }[],
    destination: Destination,
    newId: (request: JobRequest) => string,
    fits: (job: Job, request: JobRequest) => boolean,
  ): Job[] {
    const one = (id: string | undefined, request: JobRequest): Job => {
      const { path, positions } = request.source;
      const isSame = ({ request: other }: Job): boolean =>
        other.project === request.project && `${other.source.positions}` === `${positions}`;
      const existing = id
        ? this.find(id)
        : this.#file
            .all<JobRow>("jobsBySource", path)
            .map(toJob)
            .find((job) => isSame(job) && fits(job, request));
      if (existing) {
        return existing;
      }
      const values = [
        path,
        randomUUID(),
        JSON.stringify(request),
        JSON.stringify(destination),
        new Date().toISOString(),
      ];
      return toJob(this.#file.all<JobRow>("addJob", id ?? newId(request), ...values)[0] as JobRow);
    };
    return this.#file.atomically(() => wanted.map(({ id, request }) => one(id, request)));
  }

  /** Applies the changes to the job, and records them. */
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
    return this.#file.all<{ plan: string }>("plan", job.key).map((row) => JSON.parse(row.plan))[0];
  }

  dropPlan(job: Job): void {
    this.#file.atomically(() => {
      for (const name of ["dropPlan", "dropFrames"]) {
        this.#file.run(name, job.key);
      }
    });
  }

  addFrames(job: Job, entries: readonly PlannedEntry[]): void {
    this.#file.atomically(() => {
      for (const entry of entries) {
        this.#file.run(
          "addFrame",
          job.key,
          entry.file_name,
          entry.channel_idx,
          entry.slice_idx,
          entry.time_idx,
          entry.pos_idx,
          entry.channel_name,
          entry.origin,
          entry.metadata_json,
        );
      }
    });
  }

  savePlan(job: Job, plan: Plan, changes: Partial<Job>): void {
    this.#file.atomically(() => {
      this.#file.run("savePlan", job.key, JSON.stringify(plan));
      this.update(job, changes);
    });
  }

  planned(job: Job, name: string): Pick<PlannedEntry, "origin"> | undefined {
    return this.#file.all<Pick<PlannedEntry, "origin">>("planned", job.key, name)[0];
  }

  pending(job: Job): Generator<Pending> {
    return this.#paged<Pending & { key: number }>("pending", job, "key", 0);
  }

  /** Everything of the planned entries that goes into the catalog as text. */
  texts(job: Job): IteratorObject<string> {
    return this.#paged<{ key: number; text: string }>("texts", job, "key", 0).map(
      ({ text }) => text,
    );
  }

  done(job: Job): Generator<Omit<Done, "file_sha256">> {
    return this.#paged("done", job, "file_name", "");
  }

  sizes(job: Job): Generator<Pick<Done, "file_name" | "size">> {
    return this.#paged("sizes", job, "file_name", "");
  }

  progress(job: Job): { files: number; bytes: number } {
    return (
      this.#file.all<{ files: number; bytes: number }>("progress", job.key)[0] ?? {
        files: 0,
        bytes: 0,
      }
    );
  }

  markDone(job: Job, files: readonly Done[]): void {
    this.#file.atomically(() => {
      for (const file of files) {
        this.#file.run(
          "markDone",
          job.key,
          file.file_name,
          file.sha256,
          file.size,
          file.file_sha256,
          file.adopted,
        );
      }
    });
  }

  unmarkDone(job: Job, names: readonly string[], changes: Partial<Job> = {}): void {
    this.#file.atomically(() => {
      this.update(job, changes);
      for (const name of names) {
        this.#file.run("unmarkDone", job.key, name);
      }
    });
  }

  /** The finished entries, in pages that are bounded in number and in size. */
  *entries(job: Job): Generator<Entry[]> {
    for (let after: string | undefined = ""; after !== undefined; ) {
      const page: Entry[] = [];
      const values = numbered([job.key, after]);
      this.#file.guarded(() => {
        let bytes = 0;
        for (const entry of this.#file.statement("entries").iterate(values) as Iterable<Entry>) {
          bytes += entry.metadata_json?.length ?? 0;
          if (page.push(entry) >= PAGE.entries || bytes >= PAGE.bytes) {
            break;
          }
        }
      });
      after = page.at(-1)?.file_name;
      if (page.length > 0) {
        yield page;
      }
    }
  }

  receipts(job: Job): { has(receipt: string): boolean; add(receipt: string): void } {
    return {
      has: (receipt) => this.#file.all("hasReceipt", job.key, receipt).length > 0,
      add: (receipt) => this.#file.run("addReceipt", job.key, receipt),
    };
  }

  remove(job: Job): void {
    this.#file.atomically(() => {
      // SQLite empties a table many times as fast as it deletes the rows one by one.
      const isLast = this.#file.all("anotherJob", job.key).length === 0;
      for (const name of isLast ? ["clearDone", "clearFrames"] : []) {
        this.#file.run(name);
      }
      for (const name of ["dropReceipts", "dropDone", "dropFrames", "dropPlan", "dropJob"]) {
        this.#file.run(name, job.key);
      }
      this.#file.shrink();
    });
  }

  /** Reads the whole file, where ordinary work reads only what it needs. */
  checkIntegrity(): void {
    this.#file.checkIntegrity();
  }

  close(): void {
    this.#file.close();
  }
}
