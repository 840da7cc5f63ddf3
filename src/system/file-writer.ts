// Writing one open file from piece to piece, by the fastest way that its file system has.

import { close, constants, fsync, open, write } from "node:fs";
import { statfs } from "node:fs/promises";
import { promisify } from "node:util";
import { codeOf } from "../model/errors.ts";
import { LEAST_DIRECT_BYTES, SECTOR, SLOT_BYTES, suitsDirect, withSlot } from "./direct.ts";

// Plain descriptors: a FileHandle costs more than the write of a small frame.
const openFd = promisify(open);
const writeFd = promisify(write);
const syncFd = promisify(fsync);
const closeFd = promisify(close);

/** The disk starts on a long file while the rest is still being made. */
const SYNC_EVERY_BYTES = 32 * 2 ** 20;

async function writeAll(fd: number, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await writeFd(fd, bytes, done, bytes.length - done, position + done)).bytesWritten;
  }
}

/** A second descriptor of the same file, which writes past the cache. */
async function openDirect(fd: number): Promise<number | undefined> {
  const path = `/proc/self/fd/${fd}`;
  try {
    return process.platform === "linux" && suitsDirect(await statfs(path))
      ? await openFd(path, constants.O_WRONLY | constants.O_DIRECT)
      : undefined;
  } catch {
    return undefined;
  }
}

export class FileWriter {
  readonly fd: number;
  #position: number;
  #direct: Promise<number | undefined> | undefined;
  /** What is too little for a direct write so far. It starts a sector, and ends at `#position`. */
  #tail: Buffer = Buffer.alloc(0);
  #unsynced = 0;
  #syncing: Promise<void> | undefined;

  private constructor(fd: number, position: number) {
    this.fd = fd;
    this.#position = position;
  }

  static async open(
    path: string | Buffer,
    flags: string | number,
    position: number,
    mode?: number,
  ): Promise<FileWriter> {
    return new FileWriter(await openFd(path, flags, mode), position);
  }

  /** The piece may be used again once this resolves. */
  async write(piece: Buffer): Promise<void> {
    if (piece.length >= LEAST_DIRECT_BYTES) {
      this.#direct ??= openDirect(this.fd);
    }
    const direct = await this.#direct;
    if (direct === undefined) {
      return this.#writeCached(piece);
    }
    // No sector is written both ways.
    const head =
      this.#tail.length > 0
        ? 0
        : Math.min(piece.length, (SECTOR - (this.#position % SECTOR)) % SECTOR);
    await this.#writeCached(piece.subarray(0, head));
    let rest = piece.subarray(head);
    while (this.#tail.length + rest.length >= LEAST_DIRECT_BYTES) {
      rest = await withSlot((slot) => this.#writeSectors(direct, slot, rest));
    }
    this.#tail = Buffer.concat([this.#tail, rest]);
    this.#position += rest.length;
  }

  /** Writes the tail and as much of `bytes` as fills whole sectors of the slot. Gives the rest. */
  async #writeSectors(direct: number, slot: Buffer, bytes: Buffer): Promise<Buffer> {
    const held = this.#tail.copy(slot);
    const length = Math.min(SLOT_BYTES, Math.floor((held + bytes.length) / SECTOR) * SECTOR);
    const taken = bytes.copy(slot, held, 0, length - held);
    const start = this.#position - held;
    await writeAll(direct, slot.subarray(0, length), start).catch((error: unknown) =>
      codeOf(error) === "EINVAL"
        ? writeAll(this.fd, slot.subarray(0, length), start)
        : Promise.reject(error),
    );
    this.#tail = Buffer.alloc(0);
    this.#position += taken;
    return bytes.subarray(taken);
  }

  async #writeCached(piece: Buffer): Promise<void> {
    await writeAll(this.fd, piece, this.#position);
    this.#position += piece.length;
    this.#unsynced += piece.length;
    if (this.#unsynced >= SYNC_EVERY_BYTES) {
      // A failure is reported only once, so no sync's result may be dropped.
      await this.#syncing;
      this.#syncing = syncFd(this.fd);
      this.#syncing.catch(() => {});
      this.#unsynced = 0;
    }
  }

  /** Ends the writing. */
  async sync(): Promise<void> {
    await writeAll(this.fd, this.#tail, this.#position - this.#tail.length);
    await this.#syncing;
    await syncFd(this.fd);
  }

  async close(): Promise<void> {
    await this.#syncing?.catch(() => {});
    const direct = await this.#direct;
    await Promise.all([closeFd(this.fd), direct === undefined || closeFd(direct)]);
  }
}
