import { DamageError, UnreachableError, VaultError } from "../model/errors.ts";

export interface StoredFile {
  key: string;
  size: number;
  /** Often the MD5 of the bytes. Equal proves them the same; unequal proves nothing. */
  etag?: string;
}

export interface Range {
  start: number;
  length: number;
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
 * Where bytes live. Keys use `/`. A file is whole or absent at every instant, every call is safe to repeat, and a store
 * that is out of reach throws UnreachableError rather than look empty.
 */
export interface Store {
  /** The same for every path that leads to this store. */
  readonly id: string;
  readonly location: string;
  /** How many requests are worth having under way at once. */
  readonly concurrency: number;
  /** Lets a worker read the file itself, which saves a copy. */
  localPath?(key: string): string;

  /** Undefined if there is no such file. */
  get(key: string, range?: Range): Promise<Buffer | undefined>;
  stat(key: string): Promise<StoredFile | undefined>;
  /** Everything below a folder, in any order. */
  list(folder: string): Promise<StoredFile[]>;
  /** The names of the folders directly in a folder. */
  folders(folder: string): Promise<string[]>;

  /** False, and nothing is written, if the key exists and `replace` is not set. */
  put(key: string, bytes: Buffer, options: { replace: boolean }): Promise<boolean>;
  /** Like a put that does not replace, but of two writers at the same instant only one succeeds. */
  claim(key: string, bytes: Buffer): Promise<boolean>;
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
