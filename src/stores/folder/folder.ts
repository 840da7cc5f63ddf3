import { constants } from "node:fs";
import {
  access,
  chmod,
  link,
  mkdir,
  readdir,
  rm,
  rmdir,
  stat,
  truncate,
  unlink,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import { isPlainName, ORIGINALS_FOLDER, OUR_FOLDER } from "../../model/dataset.ts";
import { codeOf, VaultError } from "../../model/errors.ts";
import { sha256 } from "../../system/checksum.ts";
import type { Footprint } from "../../system/disks.ts";
import { footprintOf } from "../../system/disks.ts";
import {
  ifAbsent,
  isMasked,
  isTemporary,
  renamePatiently,
  syncFolder,
  viaTemporary,
  writeSynced,
} from "../../system/durable.ts";
import type { BatchTarget } from "../../system/file-batch.ts";
import type { ByteRange } from "../../system/local-file.ts";
import { exists, fileSizesAsync, readLocal } from "../../system/local-file.ts";
import { readUncached } from "../../system/uncached.ts";
import type { Watchdog } from "../../system/watchdog.ts";
import { IDENTITY_KEY } from "../identity.ts";
import { PART_BYTES, type Parts, type Store, type StoredFile } from "../store.ts";
import { explainFolder, isIoError, isNetworkMount, outOfReach, unmounted } from "./errors.ts";

/** The sizes of a folder's files, with -1 for what is no file. */
export type Measure = (folder: string, names: string[]) => Promise<number[]>;

export interface Mount extends Pick<Store, "id" | "identity" | "reachedAt"> {
  root: string;
  /** The root's permissions, which new folders and files follow whatever the umask is. */
  mode: number;
  watchdog: Watchdog;
  /** A path that exists for as long as the store is mounted. */
  marker?: string;
  measure?: Measure;
}

export class FolderStore implements Store {
  readonly kind = "folder";
  readonly id: string;
  readonly identity: Store["identity"];
  readonly reachedAt: Store["reachedAt"];
  readonly location: string;
  readonly fullLocation: string;
  readonly concurrency = 32;
  readonly #mount: Mount;
  readonly #fileMode: number;
  readonly #unsynced = new Set<string>();
  #flushing: Promise<unknown> = Promise.resolve();

  constructor(mount: Mount) {
    this.#mount = mount;
    this.#fileMode = mount.mode & 0o666;
    this.id = mount.id;
    this.identity = mount.identity;
    this.reachedAt = mount.reachedAt;
    this.location = mount.root;
    this.fullLocation = mount.root;
  }

  #pathOf(key: string): string {
    // On Windows a colon would name another drive or a hidden stream.
    const safe = (part: string): boolean =>
      part === OUR_FOLDER ||
      (isPlainName(part) && !(process.platform === "win32" && part.includes(":")));
    if (!key.split("/").every(safe)) {
      throw new VaultError(`"${key}" would lead outside the store ${this.location}.`);
    }
    return join(this.location, key);
  }

  async #checkMounted(): Promise<void> {
    const { marker } = this.#mount;
    if (!marker) {
      return;
    }
    await access(join(this.location, marker)).catch(() => {
      throw unmounted(this.location, "its identity file is missing");
    });
  }

  /**
   * A soft mount answers EIO when its server is slow or gone. Only a local disk that still reads
   * means the file.
   */
  async #isLinkFault(): Promise<boolean> {
    if (await isNetworkMount(this.location)) {
      return true;
    }
    const probe = this.identity
      ? readUncached(join(this.location, IDENTITY_KEY), undefined, () => {})
      : readdir(this.location);
    return probe.then(
      () => false,
      () => true,
    );
  }

  /** A file counts as absent, and an error as final, only while the store is still there. */
  async #attempt<T>(verb: string, key: string, act: (path: string) => Promise<T>): Promise<T> {
    const path = this.#pathOf(key);
    return this.#mount.watchdog.watch(async () => {
      try {
        const result = await act(path);
        if (result === undefined) {
          await this.#checkMounted();
        }
        return result;
      } catch (error) {
        throw await this.#explain(error, verb, path);
      }
    });
  }

  async #explain(error: unknown, verb: string, path: string): Promise<unknown> {
    if (isIoError(error) && (await this.#isLinkFault())) {
      return outOfReach(
        this.location,
        `it gave an I/O error for ${path}. If that persists, check the server's disk`,
        error,
      );
    }
    await this.#checkMounted();
    return explainFolder(error, verb, path, this.location);
  }

  readLocally<T>(key: string, read: (path: string) => Promise<T>): Promise<T | undefined> {
    return this.#attempt("read", key, (path) => read(path).catch(ifAbsent));
  }

  get(key: string, range?: ByteRange, onCached?: () => void): Promise<Buffer | undefined> {
    return this.readLocally(key, (path) =>
      onCached ? readUncached(path, range, onCached) : readLocal(path, range),
    );
  }

  stat(key: string): Promise<StoredFile | undefined> {
    return this.#attempt("read", key, async (path) => {
      const stats = await stat(path).catch(ifAbsent);
      return stats?.isFile() ? { key, size: stats.size } : undefined;
    });
  }

  footprint(keys: readonly string[], signal: AbortSignal): Promise<Footprint> {
    // They come from a listing, which can have a name that we would not write.
    const paths = keys.map((key) => join(this.location, key));
    return this.#attempt("read", keys[0] ?? OUR_FOLDER, () => footprintOf(paths, signal));
  }

  async list(folder: string): Promise<StoredFile[]> {
    const files: StoredFile[] = [];
    await this.#attempt("list", folder, async (path) => {
      const names: string[] = [];
      for (const entry of (await readdir(path, { withFileTypes: true }).catch(ifAbsent)) ?? []) {
        if (!entry.isDirectory()) {
          names.push(entry.name);
        } else if (entry.name === OUR_FOLDER || isPlainName(entry.name)) {
          for (const inner of await this.list(`${folder}/${entry.name}`)) {
            files.push(inner);
          }
        }
      }
      for (const [index, size] of (
        await (this.#mount.measure ?? fileSizesAsync)(path, names)
      ).entries()) {
        if (size >= 0) {
          files.push({ key: `${folder}/${names[index]}`, size });
        }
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

  async #makeFolder(folder: string): Promise<void> {
    if (folder.length <= this.location.length) {
      return;
    }
    await this.#makeFolder(dirname(folder));
    try {
      await mkdir(folder);
    } catch (error) {
      if (codeOf(error) === "EEXIST") {
        return;
      }
      throw error;
    }
    // Many shares have no permissions to set.
    await chmod(folder, this.#mount.mode & 0o7777).catch(() => {});
  }

  /**
   * Folders are made only on demand and after a look at the marker, so that nothing lands in a
   * bare mount point.
   */
  async #write<T>(key: string, act: (path: string) => Promise<T>): Promise<T> {
    return this.#attempt("write", key, async (path) => {
      const result = await act(path).catch(async (error: unknown) => {
        if (codeOf(error) !== "ENOENT") {
          throw error;
        }
        await this.#checkMounted();
        for (const folder of [dirname(path), this.#scratch(key)]) {
          await this.#makeFolder(folder);
        }
        for (let up = dirname(path); up.length > this.location.length; up = dirname(up)) {
          this.#unsynced.add(dirname(up));
        }
        return act(path);
      });
      this.#unsynced.add(dirname(path));
      return result;
    });
  }

  put(key: string, bytes: Buffer, { replace }: { replace: boolean }): Promise<boolean> {
    return this.#write(key, (path) =>
      viaTemporary(
        this.#scratch(key),
        [bytes],
        async (temporary) => {
          const taken = !replace && (await exists(path));
          await (taken ? unlink(temporary) : renamePatiently(temporary, path));
          return !taken;
        },
        this.#fileMode,
      ),
    );
  }

  writeLocally<T>(key: string, write: (target: BatchTarget) => Promise<T>): Promise<T> {
    return this.#attempt("write", key, async (folder) => {
      const mode = this.#fileMode;
      const result = await write({
        folder,
        scratch: join(folder, OUR_FOLDER),
        mode,
        isMasked: isMasked(mode),
      });
      this.#unsynced.add(folder);
      return result;
    });
  }

  claim(key: string, bytes: Buffer): Promise<boolean> {
    return this.#write(key, (path) =>
      viaTemporary(
        this.#scratch(key),
        [bytes],
        async (temporary) => {
          try {
            // exFAT and many shares have no hard links. There the file is created exclusively, and
            // is briefly empty.
            await link(temporary, path).catch((error: unknown) =>
              codeOf(error) === "EEXIST"
                ? Promise.reject(error)
                : writeSynced(path, "wx", [bytes], 0, this.#fileMode),
            );
            return true;
          } catch (error) {
            if (codeOf(error) === "EEXIST") {
              return false;
            }
            throw error;
          } finally {
            await rm(temporary, { force: true });
          }
        },
        this.#fileMode,
      ),
    );
  }

  async beginParts(key: string, size: number, writer: string): Promise<Parts> {
    const partial = join(this.#scratch(key), `${sha256(`${writer} ${key}`).slice(0, 32)}.part`);
    const held = await this.#write(key, async () => {
      await writeSynced(partial, constants.O_WRONLY | constants.O_CREAT, [], 0, this.#fileMode);
      return (await stat(partial)).size;
    });
    const scratch = held > 0 ? Buffer.allocUnsafeSlow(PART_BYTES) : undefined;
    return {
      partSize: PART_BYTES,
      // After a power cut the tail can hold anything, so it is compared, not counted.
      holds: (index, bytes) =>
        this.#attempt("read", key, async () => {
          const range = { start: index * PART_BYTES, length: bytes.length };
          return (
            range.start + range.length <= held &&
            bytes.equals(await readLocal(partial, range, scratch))
          );
        }),
      write: (index, bytes) =>
        this.#attempt("write", key, () => writeSynced(partial, "r+", [bytes], index * PART_BYTES)),
      finish: () =>
        this.#write(key, async (path) => {
          if (held > size) {
            await truncate(partial, size);
          }
          await renamePatiently(partial, path);
        }),
    };
  }

  flush(): Promise<void> {
    const folders = [...this.#unsynced];
    this.#unsynced.clear();
    // An earlier flush that is still running may be the one that covers this caller's writes.
    const sync = async (): Promise<void> => {
      try {
        for (const folder of folders) {
          await syncFolder(folder).catch(ifAbsent);
        }
        await this.#checkMounted();
      } catch (error) {
        for (const folder of folders) {
          this.#unsynced.add(folder);
        }
        throw await this.#explain(error, "write to", this.location);
      }
    };
    const flushed = this.#flushing.then(() => this.#mount.watchdog.watch(sync));
    this.#flushing = flushed.catch(() => {});
    return flushed;
  }

  async hasExclusiveWrites(): Promise<boolean> {
    return true;
  }

  remove(key: string): Promise<void> {
    return this.#attempt("remove", key, async (path) => {
      await rm(path, { force: true });
      this.#unsynced.add(dirname(path));
    });
  }

  sweep(folder: string, { keepParts }: { keepParts: boolean }): Promise<void> {
    return this.#attempt("clean", folder, async (path) => {
      const scratch = join(path, OUR_FOLDER);
      for (const name of (await readdir(scratch).catch(ifAbsent)) ?? []) {
        if (isTemporary(name) || (!keepParts && name.endsWith(".part"))) {
          await rm(join(scratch, name), { force: true });
        }
      }
      for (const emptied of [join(path, ORIGINALS_FOLDER), scratch, path]) {
        await rmdir(emptied).catch(() => {});
      }
    });
  }
}
