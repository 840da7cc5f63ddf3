import { rm } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import type { Vault } from "../archive/vault.ts";
import type { Job } from "../journal/job.ts";

/** Where derived datasets wait for their upload, each in a folder of its own. */
export function stagesFolder(home: string): string {
  return resolve(home, "derive");
}

/** Forgets a job that is committed or cancelled. */
export async function endJob({ journal, home }: Vault, job: Job): Promise<void> {
  const { derived, path } = job.request.source;
  journal.remove(job);
  if (derived && dirname(dirname(path)) === stagesFolder(home)) {
    await rm(dirname(path), { recursive: true, force: true, maxRetries: 5 }).catch(() => {});
  }
}
