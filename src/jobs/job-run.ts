import { hostname } from "node:os";
import { DatasetCopy } from "../archive/copy/dataset-copy.ts";
import type { Vault } from "../archive/vault.ts";
import type { Catalog } from "../catalog/catalog.ts";
import type { Job } from "../journal/job.ts";
import { folderOfJob } from "../journal/job.ts";
import type { JobFiles } from "../journal/job-files.ts";
import type { Journal } from "../journal/journal.ts";
import { JobTransitions } from "../journal/transitions.ts";
import { UnreachableError } from "../model/errors.ts";
import { sha256 } from "../system/checksum.ts";

/** One attempt at one job, with what its steps need. The caller holds the job's lock. */
export class JobRun {
  readonly job: Job;
  readonly files: JobFiles;
  readonly transitions: JobTransitions;
  readonly journal: Journal;
  readonly archive: Vault;
  /** Stands for this PC and its home folder in a claim. */
  readonly owner: string;

  constructor(vault: Vault, job: Job) {
    this.job = job;
    this.journal = vault.journal;
    this.files = vault.journal.filesOf(job);
    this.transitions = new JobTransitions(vault.journal, job);
    this.archive = vault;

    this.owner = ownerOf(vault.home);
  }

  get location(): string {
    return this.job.destination.store ?? this.archive.stores.defaultLocation;
  }

  catalog(): Promise<Catalog> {
    return this.archive.catalogs.open({ address: this.job.destination.catalog, create: true });
  }

  /** The job's folder in its store, open for writing. */
  async copy(): Promise<DatasetCopy> {
    const { id, destination, storeId } = this.job;
    const store = await this.archive.stores.open(this.location, { write: true, destination });
    if (storeId !== null && storeId !== store.id) {
      throw new UnreachableError(
        `${store.location} is not the store in which the upload of ${id} began. Mount that one there.`,
      );
    }
    this.transitions.storeOpened();
    return new DatasetCopy(this.archive, store, { id, storage_dir: folderOfJob(this.job) });
  }
}

export function ownerOf(home: string): string {
  return sha256(`${hostname()} ${home}`).slice(0, 16);
}
