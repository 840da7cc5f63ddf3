// The one path by which a new dataset's files get into a store.

import type { StoredResult } from "../journal/job.ts";
import type { JobFiles } from "../journal/job-files.ts";
import type { Dataset } from "../model/dataset.ts";
import { ORIGINALS_HEAD } from "../model/dataset.ts";
import { unlessDamage } from "../model/errors.ts";
import { frameBytes } from "../model/frame.ts";
import type { SourceFrame } from "../model/pixel-ref.ts";
import type { FileRef, PendingFile, Plan } from "../model/plan.ts";
import { originalsOfPlan } from "../model/plan.ts";
import { blameSource } from "../sources/decode.ts";
import { isJunk } from "../sources/file-tree.ts";
import { md5 } from "../system/checksum.ts";
import { forEachConcurrent } from "../system/concurrency.ts";
import type { Runtime } from "../workers/runtime.ts";
import { Checkpoints } from "./checkpoints.ts";
import { checkClaim } from "./claim.ts";
import type { DatasetCopy } from "./copy/dataset-copy.ts";
import type { Member } from "./copy/layout.ts";
import { hashFile } from "./large-file.ts";
import type { Manifest } from "./manifest.ts";
import { draftManifest, sealManifest } from "./manifest.ts";
import { storeOriginals, writeHead } from "./originals/store.ts";
import { concurrencyFor } from "./reader.ts";
import { suitsBatches, writeBatches } from "./small-frames.ts";
import { readableSource } from "./source-content.ts";

export interface WriteTarget {
  copy: DatasetCopy;
  /** Of the claim that the caller holds. */
  token: string;
  /** The folder held another writer's files when it was claimed. */
  tookOver: boolean;
}

export interface WriteInput {
  plan: Plan;
  files: JobFiles;
  totalFiles: number;
  /** Throws if what the files are made from has changed. */
  checkUnchanged(): Promise<void>;
}

/**
 * What the folder holds beyond the files that are journaled as done, and those of them that it does
 * not bear out.
 */
export async function compareWithJournal(
  copy: DatasetCopy,
  files: JobFiles,
): Promise<{ unknown: Map<string, Member>; lost: string[] }> {
  const unknown = (await copy.list()).data;
  const lost: string[] = [];
  for (const { file_name, size } of files.sizes()) {
    if (unknown.get(file_name)?.size === size) {
      unknown.delete(file_name);
    } else {
      lost.push(file_name);
    }
  }
  // A copy, because a map that had every file in it stays as large when they are taken out.
  return { unknown: new Map(unknown), lost };
}

export class DatasetWriter {
  readonly #runtime: Runtime;
  readonly #target: WriteTarget;
  readonly #input: WriteInput;
  /** What the folder held at the start and the journal does not account for. */
  readonly #present: ReadonlyMap<string, Member>;

  constructor(
    runtime: Runtime,
    target: WriteTarget,
    input: WriteInput,
    present: ReadonlyMap<string, Member>,
  ) {
    this.#runtime = runtime;
    this.#target = target;
    this.#input = input;
    this.#present = present;
  }

  #checkClaim(): Promise<void> {
    return checkClaim(this.#target.copy, this.#target.token);
  }

  /** Another writer's file is never destroyed. One of our own is simply out of date. */
  async #makeRoom(name: string): Promise<void> {
    const { copy, tookOver } = this.#target;
    await this.#checkClaim();
    if (tookOver) {
      await copy.setAside(name);
    }
  }

  async #writeFrame(file_name: string, { ref, shape }: SourceFrame): Promise<StoredResult> {
    const { pool } = this.#runtime;
    const { copy, tookOver } = this.#target;
    const withCrcs = originalsOfPlan(this.#input.plan) !== undefined;
    const { bytes, sha256, fileSha256, crcs } = await pool
      .run("encode", { ref, shape, withCrcs })
      .catch(async (error: unknown) => {
        await this.#input.checkUnchanged();
        throw blameSource(ref.file, error);
      });
    const result = {
      file_name,
      sha256,
      size: bytes.length,
      file_sha256: fileSha256,
      adopted: false,
      crcs,
    };
    const there = this.#present.get(file_name);
    if (there?.etag && there.etag === md5(bytes)) {
      result.adopted = tookOver;
    } else if (there || !(await copy.writer.put(file_name, bytes, { replace: false }))) {
      const expected = { shape, sha256, fileSha256: null, maybeSwapped: false };
      const found = await copy.readFrame(file_name, expected).catch(unlessDamage);
      if (found) {
        Object.assign(result, {
          size: found.size,
          file_sha256: found.fileSha256,
          adopted: tookOver,
        });
      } else {
        await this.#makeRoom(file_name);
        await copy.writer.put(file_name, bytes, { replace: true });
      }
    }
    pool.recycle(bytes);
    return result;
  }

  async #writePlainFile(
    file_name: string,
    ref: FileRef,
    onBytes: (bytes: number) => void,
  ): Promise<StoredResult> {
    const { signal } = this.#runtime;
    const { copy, token, tookOver } = this.#target;
    const source = readableSource(ref);
    const there =
      this.#present.get(file_name)?.size === source.size
        ? (await copy.hashFile(file_name, null, { size: source.size })).sha256
        : undefined;
    const kept = there !== undefined && there === (await hashFile(source, { signal }));
    const approve = async (): Promise<void> => {
      await this.#input.checkUnchanged();
      await this.#makeRoom(file_name);
    };
    const sha256 = kept
      ? there
      : await copy.writer.send(file_name, source, {
          signal,
          writer: token,
          receipts: this.#input.files.receipts(),
          onBytes,
          approve,
        });
    return { file_name, sha256, size: source.size, file_sha256: sha256, adopted: kept && tookOver };
  }

  /**
   * Writes the files that the journal does not have as done, and journals each once it is durable.
   */
  async writeFiles(): Promise<void> {
    const { pool, signal } = this.#runtime;
    const { copy } = this.#target;
    const { plan, files, totalFiles } = this.#input;
    const meter = this.#runtime.meter("upload", copy.dataset.id, {
      files: totalFiles,
      done: files.progress().files,
      bytes: plan.frames ? undefined : plan.bytes,
    });
    const checkpoints = new Checkpoints<StoredResult>({
      flush: () => copy.flush().then(() => this.#checkClaim()),
      record: (done) => files.markDone(done),
    });
    const write = async (file: PendingFile): Promise<void> => {
      if (file.kind === "frame") {
        checkpoints.add(await this.#writeFrame(file.file_name, file));
        meter.add(1, frameBytes(file.shape));
      } else {
        checkpoints.add(
          await this.#writePlainFile(file.file_name, file.ref, (bytes) => meter.add(0, bytes)),
        );
      }
    };
    const writeEach = (pending: Iterable<PendingFile>): Promise<void> =>
      forEachConcurrent(pending, concurrencyFor(pool, plan, copy.store.concurrency), signal, write);
    const onWritten = (result: StoredResult, bytes: number): void => {
      checkpoints.add(result);
      meter.add(1, bytes);
    };
    await meter.during(() =>
      checkpoints.during(async () => {
        const pending = files.pending(plan);
        await writeEach(
          suitsBatches(copy, plan)
            ? await writeBatches(this.#runtime, copy, plan, pending, this.#present, onWritten)
            : pending,
        );
      }),
    );
  }

  /** Keeps the rest of the source, once the frames are stored. */
  async writeOriginals(otherSeries: readonly PendingFile[] = []): Promise<void> {
    const { plan, files } = this.#input;
    const { copy, token } = this.#target;
    const source = originalsOfPlan(plan);
    if (!source) {
      // An earlier run of this job may have been told to keep them.
      if (await copy.find(ORIGINALS_HEAD)) {
        await copy.writer.remove(ORIGINALS_HEAD);
      }
      return;
    }
    const input = { id: copy.dataset.id, token, source, files: files.sources(plan), otherSeries };
    const head = await storeOriginals(this.#runtime, copy, input, files).catch(
      async (error: unknown) => {
        await this.#input.checkUnchanged();
        throw error;
      },
    );
    await this.#input.checkUnchanged();
    await this.#checkClaim();
    await writeHead(copy, head);
  }

  /**
   * Moves away what belongs to an earlier state of the source, or to the upload that this one took
   * over.
   */
  async setAsideLeftovers(): Promise<void> {
    const { copy } = this.#target;
    for (const name of this.#present.keys()) {
      if (this.#input.files.isPlanned(name) || isJunk(name) || name.includes("/")) {
        continue;
      }
      await this.#checkClaim();
      await copy.setAside(name);
      await copy.writer.remove(name);
    }
  }

  /** Writes the manifest, after which any PC may commit the dataset. */
  async seal(dataset: Dataset): Promise<Manifest> {
    const { copy } = this.#target;
    if (!originalsOfPlan(this.#input.plan)) {
      await this.#input.checkUnchanged();
    }
    const manifest = await draftManifest(
      copy,
      dataset,
      this.#input.files.entries(),
      this.#runtime.signal,
    );
    await this.#checkClaim();
    await sealManifest(copy, manifest);
    await this.#checkClaim();
    await copy.sweep({ keepParts: false });
    return manifest;
  }
}
