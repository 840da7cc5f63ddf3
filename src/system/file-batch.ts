// Writing many small files durably. A file system commits the syncs that wait together as one, and
// a call that goes through Node's thread pool costs more than the call itself. These calls block, so
// they belong in a worker.

import {
  closeSync,
  existsSync,
  fchmodSync,
  fsync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { sep } from "node:path";
import { temporaryIn } from "./durable.ts";

export interface BatchTarget {
  folder: string;
  /** For the temporary names. */
  scratch: string;
  mode: number;
  /** The umask would change that mode. */
  isMasked: boolean;
}

interface Draft {
  name: string;
  temporary: string;
  fd: number;
}

function succeeds(act: () => void): boolean {
  try {
    act();
    return true;
  } catch {
    return false;
  }
}

export class FileBatch {
  readonly #target: BatchTarget;
  readonly #drafts: Draft[] = [];

  constructor(target: BatchTarget) {
    this.#target = target;
  }

  add(name: string, bytes: Uint8Array): void {
    const { scratch, mode, isMasked } = this.#target;
    const temporary = temporaryIn(scratch);
    const fd = openSync(temporary, "wx", mode);
    try {
      // Many shares have no permissions to set.
      if (isMasked) {
        succeeds(() => fchmodSync(fd, mode));
      }
      writeFileSync(fd, bytes);
    } catch (error) {
      succeeds(() => closeSync(fd));
      rmSync(temporary, { force: true });
      throw error;
    }
    this.#drafts.push({ name, temporary, fd });
  }

  /** Gives the names of the files that are now synced and in place. It replaces none, and removes the rest. */
  async publish(): Promise<Set<string>> {
    const synced = await Promise.all(
      this.#drafts.map(
        ({ fd }) => new Promise<boolean>((resolve) => fsync(fd, (error) => resolve(!error))),
      ),
    );
    const named = new Set<string>();
    for (const [at, { name, temporary, fd }] of this.#drafts.entries()) {
      const path = this.#target.folder + sep + name;
      const isWhole = succeeds(() => closeSync(fd)) && synced[at];
      if (isWhole && !existsSync(path) && succeeds(() => renameSync(temporary, path))) {
        named.add(name);
      } else {
        succeeds(() => rmSync(temporary, { force: true }));
      }
    }
    return named;
  }
}
