// What this PC's unfinished uploads are doing.

import type { Vault } from "../archive/vault.ts";
import type { Job } from "../journal/job.ts";

export interface JobStatus {
  id: string;
  source: string;
  store: string;
  state: "waiting" | "uploading" | "waiting_for_catalog" | "cancelling";
  running: boolean;
  files_done: number;
  files: number;
  bytes_stored: number;
  created_at: string;
  last_error: string | null;
}

const STATES: Readonly<Record<Job["state"], JobStatus["state"]>> = {
  new: "waiting",
  planned: "waiting",
  claimed: "uploading",
  stored: "waiting_for_catalog",
  committing: "waiting_for_catalog",
  cancelling: "cancelling",
};

export function status(vault: Vault): JobStatus[] {
  return vault.journal.jobs().map((job) => {
    const lock = vault.journal.lock(job);
    lock?.release();
    const { files, bytes } = vault.journal.filesOf(job).progress();
    return {
      id: job.id,
      source: job.request.source.path,
      store: job.destination.store ?? vault.stores.defaultLocation,
      state: STATES[job.state],
      running: !lock,
      files_done: files,
      files: job.totalFiles,
      bytes_stored: bytes,
      created_at: job.createdAt,
      last_error: job.lastError,
    };
  });
}
