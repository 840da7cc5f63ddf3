// Ingesting again and again. It polls, because shares send no notice of a change.

import { setTimeout as sleep } from "node:timers/promises";
import type { Vault } from "../../archive/vault.ts";
import { InputError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import { failureOf } from "../../model/failure.ts";
import { ingest } from "./ingest.ts";
import type { IngestOptions, IngestResult, IngestUpload } from "./result.ts";

const INTERVAL_MS = { least: 1000, most: 60_000 };

export interface WatchOptions {
  intervalMs?: number;
  onRun(run: IngestResult | Failure): void;
}

/** Resolves when it is interrupted, with all that was stored and the last run's findings. */
export async function watch(
  vault: Vault,
  root: string,
  options: IngestOptions,
  { intervalMs, onRun }: WatchOptions,
): Promise<Partial<IngestResult>> {
  const { signal } = vault;
  const pause =
    intervalMs ?? Math.min(INTERVAL_MS.most, Math.max(INTERVAL_MS.least, options.settleMs / 4));
  const stored: IngestUpload[] = [];
  let last: IngestResult | undefined;
  const onUpload = (upload: IngestUpload): void => {
    if (!upload.error) {
      stored.push(upload);
    }
    options.onUpload?.(upload);
  };
  while (!signal.aborted) {
    try {
      last = await ingest(vault, root, { ...options, onUpload });
      onRun(last);
    } catch (error) {
      // A mistake in the command shows at once. A share that has gone may come back.
      if (!last && error instanceof InputError) {
        throw error;
      }
      if (!signal.aborted) {
        onRun(failureOf(error));
      }
    }
    await sleep(pause, undefined, { signal }).catch(() => {});
    vault.stores.forgetAll();
    vault.catalogs.forgetFailures();
  }
  return {
    waiting: [],
    ...last,
    uploads: [...stored, ...(last?.uploads.filter(({ error }) => error) ?? [])],
  };
}
