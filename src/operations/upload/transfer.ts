// Getting a claimed job's files into the store.
import { Checkpoints } from "../../archive/checkpoints.ts";
import { dataFiles, setAside } from "../../archive/claim.ts";
import { inspectOnce } from "../../archive/inspect.ts";
import { hashFile, localFile, sendFile, storedFile } from "../../archive/large-file.ts";
import type { Done, Job, Plan } from "../../journal/job.ts";
import type { Pending } from "../../journal/journal.ts";
import { shapeOf } from "../../model/dataset.ts";
import { frameBytes, type Shape } from "../../model/frame.ts";
import { isJunk } from "../../sources/file-tree.ts";
import type { Store, StoredFile } from "../../stores/store.ts";
import { md5 } from "../../system/checksum.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { count } from "../../text/words.ts";
import type { Origin } from "../../workers/tasks.ts";
import type { Vault } from "../vault/vault.ts";
import { checkClaim } from "./claim-folder.ts";
import { folderOfJob } from "./job-places.ts";
import { blameSource, checkAtRest, sourceChecksum } from "./plan-job.ts";

interface Transfer {
  vault: Vault;
  job: Job;
  plan: Plan;
  store: Store;
  folder: string;
  /** What the folder held at the start and the journal does not account for. */
  present: Map<string, StoredFile>;
}

/**
 * Takes back what the journal calls done and the store does not bear out. Gives the files that it
 * does not know.
 */
export async function reconcile(
  vault: Vault,
  job: Job,
  store: Store,
): Promise<{ unknown: Map<string, StoredFile>; lost: number }> {
  const folder = folderOfJob(job);
  const unknown = dataFiles(await store.list(folder), folder);
  const lost: string[] = [];
  for (const { file_name, size } of vault.journal.sizes(job)) {
    if (unknown.get(file_name)?.size === size) {
      unknown.delete(file_name);
    } else {
      lost.push(file_name);
    }
  }
  if (lost.length > 0) {
    vault.warn(
      `${count(lost.length, "stored file")} of ${job.id} went missing from ${store.location} or changed there, and will be sent again.`,
    );
    vault.journal.unmarkDone(job, lost, { state: "claimed" });
  }
  return { unknown, lost: lost.length };
}

/** Another writer's file is never destroyed. One of our own is simply out of date. */
async function makeRoom({ vault, job, store, folder }: Transfer, key: string): Promise<void> {
  await checkClaim(store, job);
  if (job.tookOver) {
    await setAside(store, folder, key, vault.signal);
  }
}

async function sendFrame(
  transfer: Transfer,
  shape: Shape,
  { file_name, origin: originJson }: Pending,
): Promise<Done> {
  const { vault, job, store, folder, present } = transfer;
  const origin: Origin = JSON.parse(originJson ?? "");
  const key = `${folder}/${file_name}`;
  const { bytes, sha256, fileSha256 } = await vault.pool
    .run("encode", origin)
    .catch(async (error: unknown) => {
      await checkAtRest(vault, job, transfer.plan);
      throw blameSource(origin.file, error);
    });
  const done = { file_name, sha256, size: bytes.length, file_sha256: fileSha256, adopted: false };
  const there = present.get(file_name);
  if (there?.etag && there.etag === md5(bytes)) {
    done.adopted = job.tookOver;
  } else if (there || !(await store.put(key, bytes, { replace: false }))) {
    const found = await inspectOnce(vault, store, key, {
      shape,
      sha256,
      fileSha256: null,
      maybeSwapped: false,
    });
    if (found && !found.fault) {
      Object.assign(done, {
        size: found.size,
        file_sha256: found.fileSha256,
        adopted: job.tookOver,
      });
    } else {
      await makeRoom(transfer, key);
      await store.put(key, bytes, { replace: true });
    }
  }
  vault.pool.recycle(bytes);
  return done;
}

async function sendFrames(transfer: Transfer, shape: Shape): Promise<void> {
  const { vault, job, store } = transfer;
  const { journal } = vault;
  const meter = vault.meter("upload", job.id, {
    files: job.totalFiles,
    done: journal.progress(job).files,
  });
  const checkpoints = new Checkpoints({
    flush: () => store.flush().then(() => checkClaim(store, job)),
    record: (files) => journal.markDone(job, files),
  });
  const parallel = vault.pool.concurrencyFor(frameBytes(shape), store.concurrency);
  await meter.during(() =>
    checkpoints.during(() =>
      forEachConcurrent(journal.pending(job), parallel, vault.signal, async (frame) => {
        checkpoints.add(await sendFrame(transfer, shape, frame));
        meter.add(1, frameBytes(shape));
      }),
    ),
  );
}

async function sendWholeFile(transfer: Transfer, { file_name }: Pending): Promise<void> {
  const { vault, job, plan, store, folder, present } = transfer;
  const { signal } = vault;
  const key = `${folder}/${file_name}`;
  const path = job.request.source.path;
  const there =
    present.get(file_name)?.size === plan.bytes
      ? await hashFile(storedFile(store, key, plan.bytes), vault)
      : undefined;
  const kept = there !== undefined && there === (await sourceChecksum(vault, plan, null));
  const meter = vault.meter("upload", job.id, { files: 1, bytes: plan.bytes });
  const source = localFile(path, plan.bytes);
  const read: typeof source.read = (range, into) =>
    source.read(range, into).catch((error: unknown) => Promise.reject(blameSource(path, error)));
  const sha256 = await meter.during(async () =>
    kept
      ? there
      : sendFile(
          store,
          key,
          { ...source, read },
          {
            signal,
            writer: job.token,
            receipts: vault.journal.receipts(job),
            onBytes: (bytes) => meter.add(0, bytes),
            approve: () => checkAtRest(vault, job, plan).then(() => makeRoom(transfer, key)),
          },
        ),
  );
  await store.flush();
  vault.journal.markDone(job, [
    { file_name, sha256, size: plan.bytes, file_sha256: sha256, adopted: kept && job.tookOver },
  ]);
}

export async function transferFiles(
  vault: Vault,
  job: Job,
  plan: Plan,
  store: Store,
): Promise<void> {
  const folder = folderOfJob(job);
  await store.sweep(folder, { keepParts: true });
  // A copy, because a map that had every file in it stays as large when they are taken out.
  const present = new Map((await reconcile(vault, job, store)).unknown);
  const transfer: Transfer = { vault, job, plan, store, folder, present };
  if (plan.frames) {
    await sendFrames(transfer, shapeOf(plan.frames));
  } else {
    for (const file of vault.journal.pending(job)) {
      await sendWholeFile(transfer, file);
    }
  }

  if (!job.request.overwrite) {
    return;
  }
  // What is left belongs to an earlier state of the source, or to the upload that this one took
  // over.

  for (const [name, { key }] of present) {
    if (vault.journal.planned(job, name) || isJunk(name) || name.includes("/")) {
      continue;
    }
    await checkClaim(store, job);
    await setAside(store, folder, key, vault.signal);
    await store.remove(key);
  }
}
