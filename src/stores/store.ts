import { DamageError, UnreachableError, VaultError } from "../model/errors.ts";
import type { StoreAddress } from "../model/store-address.ts";
import { inodeOf, isSameAddress } from "../model/store-address.ts";
import type { Footprint } from "../system/disks.ts";
import type { BatchTarget } from "../system/file-batch.ts";
import type { ByteRange } from "../system/local-file.ts";

export interface StoredFile {
  key: string;
  size: number;
  /** Often the MD5 of the bytes. Equal proves them the same; unequal proves nothing. */
  etag?: string;
  /** By the server's clock, where its listings give that. */
  modifiedMs?: number;
}

/** A large file on its way in. It appears under its key only at `finish`. */
export interface Parts {
  readonly partSize: number;
  /** True if an earlier run already stored exactly these bytes as this part. */
  holds(index: number, bytes: Buffer): Promise<boolean>;
  write(index: number, bytes: Buffer): Promise<void>;
  finish(): Promise<void>;
}

/** Lets a store recognise its parts after a restart, where it cannot tell from their contents. */
export interface Receipts {
  has(receipt: string): boolean;
  add(receipt: string): void;
}

/**
 * Where bytes live. Keys use `/`. A file is whole or absent at every instant, every call is safe to
 * repeat, and a store that is out of reach throws UnreachableError rather than look empty.
 */
export interface Store {
  readonly kind: "folder" | "s3";
  /** What the catalog calls it: a folder's identity, or a bucket's address. */
  readonly id: string;
  /** From its identity file. Null if it has none, and undefined if that cannot be read. */
  readonly identity: string | null | undefined;
  readonly reachedAt: StoreAddress;
  readonly location: string;
  /** The location with the endpoint that the environment gave. */
  readonly fullLocation: string;
  /** How many requests are worth having under way at once. */
  readonly concurrency: number;
  /** Lets a worker read the file itself, which saves a copy. */
  readLocally?<T>(key: string, read: (path: string) => Promise<T>): Promise<T | undefined>;
  /**
   * Undefined if there is no such file. With `onCached` the read goes past this PC's cache, and
   * that is called where the system does not allow it.
   */
  get(key: string, range?: ByteRange, onCached?: () => void): Promise<Buffer | undefined>;
  stat(key: string): Promise<StoredFile | undefined>;
  /** Where these files and folders really lie. A server does not say. */
  footprint?(keys: readonly string[], signal: AbortSignal): Promise<Footprint>;
  /** Everything below a folder, in any order. */
  list(folder: string): Promise<StoredFile[]>;
  /** The names of the folders directly in a folder. */
  folders(folder: string): Promise<string[]>;

  /** False, and nothing is written, if the key exists and `replace` is not set. */
  put(key: string, bytes: Buffer, options: { replace: boolean }): Promise<boolean>;
  /** Lets a worker write new files into a folder that exists. The next `flush` covers them. */
  writeLocally?<T>(folder: string, write: (target: BatchTarget) => Promise<T>): Promise<T>;
  /** Like a put that does not replace, but of two writers at the same instant only one succeeds. */
  claim(key: string, bytes: Buffer): Promise<boolean>;
  /**
   * Whether the server itself refuses a second writer. Where it does not, `claim` takes a slower
   * way.
   */
  hasExclusiveWrites(): Promise<boolean>;
  /** Starts a large file, or goes on with the one that the same `writer` began. */
  beginParts(key: string, size: number, writer: string, receipts?: Receipts): Promise<Parts>;
  /** Every write that resolved before this call survives a power cut once it resolves. */
  flush(): Promise<void>;

  remove(key: string): Promise<void>;
  /** Drops unfinished writes below a dataset's folder, and the folder if that leaves it empty. */
  sweep(folder: string, options: { keepParts: boolean }): Promise<void>;
}

/** The file exists, in cold storage. Waiting does not help; someone has to restore it. */
export class ArchivedError extends UnreachableError {}

/** The disk fails on this one file, while the store is there. */
export class BadSectorError extends DamageError {}

/** This user may not read this one file. */
export class DeniedError extends VaultError {}

export const PART_BYTES = 8 * 2 ** 20;

/**
 * A fault can arise on the way, so bytes count as damaged only when a second read fails too. `read`
 * checks them, and throws a DamageError.
 */
export function readTwice<T>(read: () => Promise<T>): Promise<T> {
  return read().catch((error: unknown) =>
    error instanceof DamageError ? read() : Promise.reject(error),
  );
}

/** Whether two addresses may lead to one store. A mirror cannot always be told from its original. */
export function mayBeOneStore(a: Store, b: Store): boolean {
  // Without an identity, a bucket has only its name, and a folder its inode number.
  const nameOf = ({ identity, kind, id, reachedAt }: Store): string =>
    identity ?? (kind === "s3" ? id.replace(/\?.*/, "") : inodeOf(reachedAt));
  return nameOf(a) === nameOf(b) || isSameAddress(a.reachedAt, b.reachedAt);
}

/** For what merely adds to a listing, which cold storage still gives. */
export function unlessArchived(error: unknown): undefined {
  if (!(error instanceof ArchivedError)) {
    throw error;
  }
}
