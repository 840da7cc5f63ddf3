import { randomUUID } from "node:crypto";
import { constants, statSync } from "node:fs";
import { access, link, mkdir, readdir, rm, rmdir, stat, truncate, unlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { sha256 } from "../formats/checksum.ts";
import { isPlainName, OUR_FOLDER } from "../model/dataset.ts";
import { causeOf, codeOf, InputError, UnreachableError, VaultError } from "../model/errors.ts";
import { ifAbsent, isTemporary, renamePatiently, syncFolder, viaTemporary, writeSynced } from "./durable.ts";
import { IDENTITY_KEY, identityFile, originalOf, readIdentity, type StoreMemory } from "./identity.ts";
import { fileSizes, readLocal } from "./local-file.ts";
import {
  BadSectorError,
  DeniedError,
  PART_BYTES,
  type Parts,
  type Range,
  type Store,
  type StoredFile,
} from "./store.ts";

// What a share answers when its server is gone. UNKNOWN is how Node reports Windows' network errors.
const LOST =
  /^(ESTALE|ENOTCONN|EHOSTDOWN|EHOSTUNREACH|ENETDOWN|ENETUNREACH|ETIMEDOUT|ECONNRESET|ECONNABORTED|ENODEV|ENXIO|UNKNOWN)$/;
const ANSWER_WITHIN_MS = 10_000;

type Measure = (folder: string, names: string[]) => Promise<number[]> | number[];

export interface FolderOptions {
  write: boolean;
  memory: StoreMemory;
  /** The user says that this folder is a store, whatever was here before. */
  asNew?: boolean;
  /** Whether the catalog records copies at this path. Asked only of an empty folder that this PC has never used. */
  inUse?: () => Promise<boolean>;
  /** Does what `fileSizes` does, perhaps on other threads. */
  measure?: Measure;
}

/** The ID of a store that has no identity file, as imagingDB's have none. */
export function pathId(root: string): string {
  return `path:${root}`;
}

function unmounted(root: string, sign: string): UnreachableError {
  return new UnreachableError(`The store ${root} looks unmounted (${sign}).`);
}

export async function openFolder(root: string, options: FolderOptions): Promise<Store> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(reject, ANSWER_WITHIN_MS, new UnreachableError(`The store ${root} does not answer.`));
  });
  const names = await Promise.race([readdir(root), silence])
    .catch((error: unknown) => {
      if (codeOf(error) === "ENOENT") {
        throw new UnreachableError(
          `The store ${root} does not exist. Mount it, or create the folder if it is to be a new store.`,
        );
      }
      throw explained(error, "open", root, root);
    })
    .finally(() => clearTimeout(timer));

  let id = await readIdentity(root);
  const original = id === undefined ? undefined : await originalOf(root, id, options.memory);
  if (original && options.write) {
    throw new InputError(
      `${root} is a copy of the store ${original}, identity and all. To use both, delete ${join(root, IDENTITY_KEY)}. If it replaces the other, rename that one.`,
    );
  }
  if (original) id = undefined;
  const holdsData = names.includes("raw_frames") || names.includes("raw_files");
  if (!id && !options.write && !holdsData) throw unmounted(root, "it has no identity file and no datasets");
  if (!id && options.write) {
    if (!options.asNew && (options.memory.idAt(root) || (names.length === 0 && (await options.inUse?.())))) {
      throw unmounted(root, "its identity file is missing; to start a new store in this folder, add --new-store");
    }
    const fresh = new FolderStore(root, pathId(root), undefined);
    await fresh.claim(IDENTITY_KEY, identityFile(randomUUID()));
    await fresh.flush();
    id = await readIdentity(root);
  }
  if (id) await options.memory.remember(root, id).catch(() => {});
  const landmark = id ? IDENTITY_KEY : names.find((name) => name === "raw_frames" || name === "raw_files");
  return new FolderStore(root, id ?? pathId(root), landmark, options.measure);
}

function explained(error: unknown, verb: string, path: string, root: string): unknown {
  if (!codeOf(error)) return error;
  if (LOST.test(codeOf(error)))
    return new UnreachableError(`The store ${root} is out of reach: ${causeOf(error)}.`, { cause: error });
  const ofOneFile = { EIO: BadSectorError, EBADMSG: BadSectorError, EACCES: DeniedError, EPERM: DeniedError }[
    codeOf(error)
  ];
  return new ((verb === "read" && ofOneFile) || VaultError)(`Cannot ${verb} ${path}: ${causeOf(error)}.`, {
    cause: error,
  });
}

class FolderStore implements Store {
  readonly id: string;
  readonly location: string;
  readonly concurrency = 32;
  /** A path that exists for as long as the store is mounted. */
  readonly #landmark: string | undefined;
  readonly #measure: Measure;
  readonly #unsynced = new Set<string>();
  #flushing: Promise<unknown> = Promise.resolve();

  constructor(root: string, id: string, landmark: string | undefined, measure: Measure = fileSizes) {
    this.#measure = measure;
    this.location = root;
    this.id = id;
    this.#landmark = landmark;
  }

  localPath(key: string): string {
    // On Windows a colon would name another drive or a hidden stream.
    const safe = (part: string): boolean =>
      part === OUR_FOLDER || (isPlainName(part) && !(process.platform === "win32" && part.includes(":")));
    if (!key.split("/").every(safe)) throw new VaultError(`"${key}" would lead outside the store ${this.location}.`);
    return join(this.location, key);
  }

  async #checkMounted(): Promise<void> {
    if (!this.#landmark) return;
    await access(join(this.location, this.#landmark)).catch(() => {
      throw unmounted(this.location, "its identity file is missing");
    });
  }

  /** A file counts as absent, and an error as final, only while the store is still there. */
  async #attempt<T>(verb: string, key: string, act: (path: string) => Promise<T>): Promise<T> {
    const path = this.localPath(key);
    try {
      const result = await act(path);
      if (result === undefined) await this.#checkMounted();
      return result;
    } catch (error) {
      await this.#checkMounted();
      throw explained(error, verb, path, this.location);
    }
  }

  get(key: string, range?: Range): Promise<Buffer | undefined> {
    return this.#attempt("read", key, (path) => readLocal(path, range).catch(ifAbsent));
  }

  stat(key: string): Promise<StoredFile | undefined> {
    return this.#attempt("read", key, async (path) => {
      const stats = await stat(path).catch(ifAbsent);
      return stats?.isFile() ? { key, size: stats.size } : undefined;
    });
  }

  async list(folder: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    await this.#attempt("list", folder, async (path) => {
      const names: string[] = [];
      for (const entry of (await readdir(path, { withFileTypes: true }).catch(ifAbsent)) ?? []) {
        if (!entry.isDirectory()) names.push(entry.name);
        else if (entry.name === OUR_FOLDER || isPlainName(entry.name))
          for (const inner of await this.list(`${folder}/${entry.name}`)) files.push(inner);
      }
      for (const [index, size] of (await this.#measure(path, names)).entries()) {
        if (size >= 0) files.push({ key: `${folder}/${names[index]}`, size });
      }
    });
    return files;
  }

  async folders(folder: string): Promise<string[]> {
    const entries = await this.#attempt("list", folder, (path) =>
      readdir(path, { withFileTypes: true }).catch(ifAbsent),
    );
    return entries?.filter((entry) => !entry.isFile()).map(({ name }) => name) ?? [];
  }

  /** Unfinished files wait in the dataset's own .framevault folder. */
  #scratch(key: string): string {
    const parts = key.split("/");
    const ours = parts.indexOf(OUR_FOLDER);
    return join(this.location, ...parts.slice(0, ours), OUR_FOLDER);
  }

  /** Folders are made only on demand and after a look at the landmark, so that nothing lands in a bare mount point. */
  async #write<T>(key: string, act: (path: string) => Promise<T>): Promise<T> {
    return this.#attempt("write", key, async (path) => {
      const result = await act(path).catch(async (error: unknown) => {
        if (codeOf(error) !== "ENOENT") throw error;
        await this.#checkMounted();
        for (const folder of [dirname(path), this.#scratch(key)]) await mkdir(folder, { recursive: true });
        for (let up = dirname(path); up.length > this.location.length; up = dirname(up))
          this.#unsynced.add(dirname(up));
        return act(path);
      });
      this.#unsynced.add(dirname(path));
      return result;
    });
  }

  put(key: string, bytes: Buffer, { replace }: { replace: boolean }): Promise<boolean> {
    return this.#write(key, (path) =>
      viaTemporary(this.#scratch(key), [bytes], async (temporary) => {
        const taken = !replace && statSync(path, { throwIfNoEntry: false }) !== undefined;
        await (taken ? unlink(temporary) : renamePatiently(temporary, path));
        return !taken;
      }),
    );
  }

  claim(key: string, bytes: Buffer): Promise<boolean> {
    return this.#write(key, (path) =>
      viaTemporary(this.#scratch(key), [bytes], async (temporary) => {
        try {
          // exFAT and many shares have no hard links. There the file is created exclusively, and is briefly empty.
          await link(temporary, path).catch((error: unknown) =>
            codeOf(error) === "EEXIST" ? Promise.reject(error) : writeSynced(path, "wx", [bytes]),
          );
          return true;
        } catch (error) {
          if (codeOf(error) === "EEXIST") return false;
          throw error;
        } finally {
          await rm(temporary, { force: true });
        }
      }),
    );
  }

  async beginParts(key: string, size: number, writer: string): Promise<Parts> {
    const partial = join(this.#scratch(key), `${sha256(`${writer} ${key}`).slice(0, 32)}.part`);
    const held = await this.#write(key, async () => {
      await writeSynced(partial, constants.O_WRONLY | constants.O_CREAT, []);
      return (await stat(partial)).size;
    });
    const scratch = held > 0 ? Buffer.allocUnsafeSlow(PART_BYTES) : undefined;
    return {
      partSize: PART_BYTES,
      // After a power cut the tail can hold anything, so it is compared, not counted.
      holds: (index, bytes) =>
        this.#attempt("read", key, async () => {
          const range = { start: index * PART_BYTES, length: bytes.length };
          return range.start + range.length <= held && bytes.equals(await readLocal(partial, range, scratch));
        }),
      write: (index, bytes) =>
        this.#attempt("write", key, () => writeSynced(partial, "r+", [bytes], index * PART_BYTES)),
      finish: () =>
        this.#write(key, async (path) => {
          if (held > size) await truncate(partial, size);
          await renamePatiently(partial, path);
        }),
    };
  }

  flush(): Promise<void> {
    const folders = [...this.#unsynced];
    this.#unsynced.clear();
    // An earlier flush that is still running may be the one that covers this caller's writes.
    const flushed = this.#flushing.then(async () => {
      try {
        for (const folder of folders) await syncFolder(folder).catch(ifAbsent);
        await this.#checkMounted();
      } catch (error) {
        for (const folder of folders) this.#unsynced.add(folder);
        throw explained(error, "write to", this.location, this.location);
      }
    });
    this.#flushing = flushed.catch(() => {});
    return flushed;
  }

  remove(key: string): Promise<void> {
    return this.#attempt("remove", key, (path) => rm(path, { force: true }));
  }

  sweep(folder: string, { keepParts }: { keepParts: boolean }): Promise<void> {
    return this.#attempt("clean", folder, async (path) => {
      const scratch = join(path, OUR_FOLDER);
      for (const name of (await readdir(scratch).catch(ifAbsent)) ?? []) {
        if (isTemporary(name) || (!keepParts && name.endsWith(".part"))) await rm(join(scratch, name), { force: true });
      }
      for (const emptied of [scratch, path]) await rmdir(emptied).catch(() => {});
    });
  }
}
