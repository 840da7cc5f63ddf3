// One dataset in one store. It is the only way to the bytes there, and checks each that it gives.

import { randomUUID } from "node:crypto";
import type { GenericSchema, InferOutput } from "valibot";
import type { Copy } from "../../catalog/copies.ts";
import type { DatasetFolder, FileEntry } from "../../model/dataset.ts";
import { folderOf, isRecordName, OUR_FOLDER } from "../../model/dataset.ts";
import { DamageError } from "../../model/errors.ts";
import type { Store } from "../../stores/store.ts";
import { BadSectorError, readTwice } from "../../stores/store.ts";
import { storeView } from "../../stores/views.ts";
import { sha256 } from "../../system/checksum.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import type { Footprint } from "../../system/disks.ts";
import type { Runtime } from "../../workers/runtime.ts";
import type { Readable } from "../large-file.ts";
import { hashFile, sendFile, storedFile } from "../large-file.ts";
import { readRecord } from "../records/record.ts";
import { filesLayout } from "./files-layout.ts";
import type { EntryWriter, Expectation, Found, Layout, Member } from "./layout.ts";
import { Listing } from "./listing.ts";

/** One entry of one copy is not what it should be. Without a `detail`, it is missing. */
export class BadEntryError extends DamageError {
  readonly detail: string | undefined;

  constructor(label: string, detail?: string) {
    super(`${label} is ${detail ? `damaged: ${detail}` : "missing"}.`);
    this.detail = detail;
  }
}

export const MISMATCH = "its bytes do not match their checksum";

export class DatasetCopy {
  readonly store: Store;
  readonly dataset: DatasetFolder;
  readonly folder: string;
  /** What the catalog has recorded of this copy, if anything. */
  readonly row: Copy | undefined;
  readonly #runtime: Runtime;
  readonly #layout: Layout;

  constructor(runtime: Runtime, store: Store, dataset: DatasetFolder, row?: Copy) {
    this.store = store;
    this.dataset = dataset;
    this.folder = folderOf(dataset);
    this.row = row;
    this.#runtime = runtime;
    this.#layout = filesLayout(runtime.pool, store, dataset);
  }

  get location(): string {
    return this.store.location;
  }

  get writer(): EntryWriter {
    return this.#layout.writer;
  }

  /** Names an entry or a record in a message. */
  label(name: string): string {
    return `${this.#key(name)} in ${this.location}`;
  }

  #key(name: string): string {
    return `${this.folder}/${name}`;
  }

  /** Reads past this PC's cache. `onCached` is called for each read that could not. */
  uncached(onCached: () => void = () => {}): DatasetCopy {
    const { store } = this;
    const view = storeView(store, { get: (key, range) => store.get(key, range, onCached) });
    return new DatasetCopy(this.#runtime, view, this.dataset, this.row);
  }

  /** `withData: false` lists only the originals and the records, which is quick however many frames there are. */
  async list({ withData = true } = {}): Promise<Listing> {
    const objects = await this.store.list(withData ? this.folder : this.#key(OUR_FOLDER));
    return new Listing(this.folder, objects, await this.#layout.membersOf(objects));
  }

  /** Where the folder and its objects really lie. A server does not say. */
  async footprint({ objects }: Listing): Promise<Footprint | undefined> {
    return this.store.footprint?.(
      [this.folder, ...objects.map(({ key }) => key)],
      this.#runtime.signal,
    );
  }

  find(name: string): Promise<Member | undefined> {
    return this.#layout.find(name);
  }

  /** Pass the result's bytes to `pool.recycle` once they are used, or keep them. */
  readFrame(name: string, expected: Expectation): Promise<Found> {
    return readTwice(async () => {
      const found = await this.#layout.inspect(name, expected);
      if (!found || found.fault) {
        throw new BadEntryError(this.label(name), found?.fault);
      }
      return found;
    });
  }

  /** For an entry that fits in memory. `parse` checks it, and throws a DamageError. */
  readParsed<T>(name: string, parse: (bytes: Buffer | undefined) => T): Promise<T> {
    return readTwice(async () => parse(await this.#layout.read(name)));
  }

  readFile({ file_name, sha256: checksum }: FileEntry): Promise<Buffer> {
    return this.readParsed(file_name, (bytes) =>
      checkedBytes(this.label(file_name), bytes, checksum),
    );
  }

  /**
   * For an entry of any size. `use` checks what it reads, and throws a DamageError, upon which it is
   * called once more. A `size` that is known saves a request.
   */
  useFile<T>(name: string, use: (file: Readable) => Promise<T>, size?: number): Promise<T> {
    return readTwice(async () => {
      const length = size ?? (await this.find(name))?.size;
      if (length === undefined) {
        throw new BadEntryError(this.label(name));
      }
      return use(this.#layout.open(name, length));
    });
  }

  /** Gives the entry to be read again, with the checksum that it has. `checksum` is the one that it has to have. */
  hashFile(
    name: string,
    checksum: string | null,
    { size, onBytes }: { size?: number; onBytes?: (bytes: number) => void } = {},
  ): Promise<Readable & { sha256: string }> {
    const check = async (file: Readable): Promise<Readable & { sha256: string }> => {
      const found = await hashFile(file, { signal: this.#runtime.signal, onBytes });
      if (found !== (checksum ?? found)) {
        throw new BadEntryError(this.label(name), MISMATCH);
      }
      return { ...file, sha256: found };
    };
    return this.useFile(name, check, size);
  }

  /** Undefined if there is no such record. */
  readRecord<Schema extends GenericSchema>(
    name: string,
    schema: Schema,
  ): Promise<InferOutput<Schema> | undefined> {
    return readRecord(this.store, this.#key(name), schema);
  }

  /** For a page of a manifest, whose checksum is in its head. */
  readRecordPage(name: string, checksum: string): Promise<Buffer> {
    return readChecked(this.store, this.#key(name), checksum);
  }

  async hasRecord(name: string): Promise<boolean> {
    return (await this.store.stat(this.#key(name))) !== undefined;
  }

  /** Durable once the store is flushed. With `exclusive`, it is false if another writer came first. */
  putRecord(name: string, bytes: Buffer, { exclusive = false } = {}): Promise<boolean> {
    const key = this.#key(name);
    return exclusive ? this.store.claim(key, bytes) : this.store.put(key, bytes, { replace: true });
  }

  removeRecord(name: string): Promise<void> {
    return this.store.remove(this.#key(name));
  }

  flush(): Promise<void> {
    return this.store.flush();
  }

  /** Drops unfinished writes, and the folder if that leaves it empty. */
  sweep(options: { keepParts: boolean }): Promise<void> {
    return this.store.sweep(this.folder, options);
  }

  /**
   * Keeps a durable copy of what is about to be replaced or removed. Gives its key, if there was
   * anything that the disk can read.
   */
  async setAside(name: string): Promise<string | undefined> {
    const { store } = this;
    const stamp = `${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}-${randomUUID().slice(0, 4)}`;
    const aside = this.#key(`${ASIDE_FOLDER}${stamp}-${name.split("/").at(-1)?.slice(-100)}`);
    const isRecord = isRecordName(name);
    try {
      const size = (await (isRecord ? store.stat(this.#key(name)) : this.find(name)))?.size;
      if (size === undefined) {
        return undefined;
      }
      const file = isRecord
        ? storedFile(store, this.#key(name), size)
        : this.#layout.open(name, size);
      await sendFile(store, aside, file, {
        signal: this.#runtime.signal,
        writer: stamp,
        approve() {},
      });
    } catch (error) {
      return error instanceof BadSectorError ? undefined : Promise.reject(error);
    }
    await store.flush();
    return aside;
  }

  /** Removes every object but these records. Gives how many there were. */
  async erase(kept: readonly string[]): Promise<number> {
    const { store } = this;
    const keptKeys = kept.map((name) => this.#key(name));
    await this.sweep({ keepParts: false });
    let removed = 0;
    // A replication or a repair that was under way may still add an object.
    for (;;) {
      const objects = (await store.list(this.folder)).filter(({ key }) => !keptKeys.includes(key));
      if (objects.length === 0) {
        break;
      }
      await forEachConcurrent(objects, store.concurrency, this.#runtime.signal, ({ key }) =>
        store.remove(key),
      );
      removed += objects.length;
    }
    await this.sweep({ keepParts: false });
    await store.flush();
    return removed;
  }
}

export const ASIDE_FOLDER = `${OUR_FOLDER}/aside/`;

function checkedBytes(label: string, bytes: Buffer | undefined, checksum: string | null): Buffer {
  if (!bytes || sha256(bytes) !== checksum) {
    throw new BadEntryError(label, bytes && MISMATCH);
  }
  return bytes;
}

/** For a small object that is no entry of a dataset. */
export function readChecked(store: Store, key: string, checksum: string): Promise<Buffer> {
  return readTwice(async () =>
    checkedBytes(`${key} in ${store.location}`, await store.get(key), checksum),
  );
}
