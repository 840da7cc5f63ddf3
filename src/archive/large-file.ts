// Files that do not fit in memory, moved a part at a time.
import { createHash } from "node:crypto";
import { PART_BYTES, type Receipts, type Store } from "../stores/store.ts";
import { forEachConcurrent, mapInOrder } from "../system/concurrency.ts";
import type { ByteRange } from "../system/local-file.ts";
import { readLocal } from "../system/local-file.ts";

const IN_FLIGHT_BYTES = 32 * 2 ** 20;

/** A file to read by ranges. `into` is a buffer that the reader may use. */
export interface Readable {
  size: number;
  read(range: ByteRange, into: Buffer): Promise<Buffer>;
}

export function localFile(path: string, size: number): Readable {
  return { size, read: (range, into) => readLocal(path, range, into) };
}

/** A file that vanishes meanwhile reads as empty, and so fails its checksum. */
export function storedFile(store: Store, key: string, size: number): Readable {
  const read: Readable["read"] = async (range, into) => {
    const bytes =
      store.readLocally?.(key, (path) => readLocal(path, range, into)) ?? store.get(key, range);
    return (await bytes) ?? Buffer.alloc(0);
  };
  return { size, read };
}

/**
 * The parts in order. Each is good until `hold` more have been taken, since buffers are used again.
 */
export function partsOf(
  file: Readable,
  from = 0,
  partSize = PART_BYTES,
  hold = 1,
): AsyncGenerator<Buffer> {
  const ahead = partSize > IN_FLIGHT_BYTES ? 1 : 3;
  const ring: Buffer[] = [];
  return mapInOrder(Math.ceil((file.size - from) / partSize), ahead, (index) => {
    const start = from + index * partSize;
    const slot = index % (ahead + hold - 1);
    ring[slot] ??= Buffer.allocUnsafeSlow(Math.min(partSize, file.size));
    return file.read({ start, length: Math.min(partSize, file.size - start) }, ring[slot]);
  });
}

export interface TransferOptions {
  signal: AbortSignal;
  onBytes?: (bytes: number) => void;
}

export async function hashFile(
  file: Readable,
  { signal, onBytes }: TransferOptions,
): Promise<string> {
  const hash = createHash("sha256");
  for await (const part of partsOf(file)) {
    signal.throwIfAborted();
    hash.update(part);
    onBytes?.(part.length);
  }
  return hash.digest("hex");
}

export interface SendOptions extends TransferOptions {
  writer: string;
  receipts?: Receipts;
  /** Gets the file's checksum before the file gets its name, and throws to prevent that. */
  approve: (sha256: string) => Promise<void> | void;
}

/**
 * Stores a file, replacing what has its key, and sends only the parts that an earlier run did not.
 */
export async function sendFile(
  store: Store,
  key: string,
  file: Readable,
  options: SendOptions,
): Promise<string> {
  const hash = createHash("sha256");
  let finish: () => Promise<unknown>;
  if (file.size <= PART_BYTES) {
    const bytes = await file.read(
      { start: 0, length: file.size },
      Buffer.allocUnsafeSlow(file.size),
    );
    hash.update(bytes);
    finish = () =>
      store.put(key, bytes, { replace: true }).then(() => options.onBytes?.(bytes.length));
  } else {
    const parts = await store.beginParts(key, file.size, options.writer, options.receipts);
    const parallel = Math.max(1, Math.floor(IN_FLIGHT_BYTES / parts.partSize));
    const writes: Promise<void>[] = [];
    async function* lacking(): AsyncGenerator<[number, Buffer]> {
      let index = 0;
      for await (const part of partsOf(file, 0, parts.partSize, parallel + 1)) {
        options.signal.throwIfAborted();
        hash.update(part);
        if (await parts.holds(index, part)) {
          options.onBytes?.(part.length);
        } else {
          yield [index, part];
        }
        // The next part is read into the buffer of this earlier one.
        await writes[index++ - parallel];
      }
    }
    await forEachConcurrent(lacking(), parallel, options.signal, ([index, part]) => {
      writes[index] = parts.write(index, part).then(() => options.onBytes?.(part.length));
      return writes[index];
    });
    finish = () => parts.finish();
  }
  const sha256 = hash.digest("hex");
  await options.approve(sha256);
  await finish();
  return sha256;
}
