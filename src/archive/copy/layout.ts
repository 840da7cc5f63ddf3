// How a dataset's entries lie in a store. An entry is a frame, a plain file or a part of the
// originals. An object is what the store itself lists, and may hold one entry or many.

import type { StoredFile } from "../../stores/store.ts";
import type { BatchTarget } from "../../system/file-batch.ts";
import type { Inspection, InspectResult } from "../../workers/tasks.ts";
import type { Readable, SendOptions } from "../large-file.ts";

/** An entry as one copy holds it. */
export interface Member {
  /** Of the object that holds it. */
  key: string;
  size: number;
  /** Equal to the MD5 of some bytes only if they are this entry's. */
  etag?: string;
}

export type Expectation = Omit<Inspection, "file">;
export type Found = InspectResult & { bytes?: Buffer };

/** What it has written is durable once the store is flushed. */
export interface EntryWriter {
  /** False, and nothing is written, if the entry exists and `replace` is not set. */
  put(name: string, bytes: Buffer, options: { replace: boolean }): Promise<boolean>;
  /** For an entry of any size. Gives its checksum. */
  send(name: string, file: Readable, options: SendOptions): Promise<string>;
  /** Lets a worker write new frames itself, where the store allows that. */
  writeLocally?<T>(write: (target: BatchTarget) => Promise<T>): Promise<T>;
  remove(name: string): Promise<void>;
}

/** It checks nothing. Whatever is absent is undefined. */
export interface Layout {
  /** The entries that these objects hold, by name. */
  membersOf(objects: readonly StoredFile[]): Promise<Map<string, Member>>;
  /** Asks the store itself, since a listing can lag. */
  find(name: string): Promise<Member | undefined>;
  read(name: string): Promise<Buffer | undefined>;
  /** For an entry that may not fit in memory. One that vanishes meanwhile reads as empty. */
  open(name: string, size: number): Readable;
  /** Has a worker hold a frame against what is expected of it. */
  inspect(name: string, expected: Expectation): Promise<Found | undefined>;
  readonly writer: EntryWriter;
}
