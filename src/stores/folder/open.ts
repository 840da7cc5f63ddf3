// Deciding whether a folder is a store, and which one.

import { randomUUID } from "node:crypto";
import { readdir, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { causeOf, codeOf, InputError, UnreachableError } from "../../model/errors.ts";
import { networkPath, resolveFolder } from "../../system/disks.ts";
import { Watchdog } from "../../system/watchdog.ts";
import {
  IDENTITY_KEY,
  identityFile,
  originalOf,
  readIdentity,
  type StoreMemory,
} from "../identity.ts";
import type { Store } from "../store.ts";
import { explainFolder, isIoError, outOfReach, unmounted } from "./errors.ts";
import type { Measure } from "./folder.ts";
import { FolderStore } from "./folder.ts";

export interface FolderOptions {
  write: boolean;
  memory: StoreMemory;
  /** The user says that this folder is a store, whatever was here before. */
  asNew?: boolean;
  /**
   * Whether the catalog records copies at this path. Asked only of an empty folder that this PC has
   * never used.
   */
  inUse?: () => Promise<boolean>;
  measure?: Measure;
}

/** The ID of a store that has no identity file, as imagingDB's have none. */
export function pathId(root: string): string {
  return `path:${root}`;
}

function explainOpening(error: unknown, root: string): unknown {
  if (codeOf(error) === "ENOENT") {
    return new UnreachableError(
      `The store ${root} does not exist. Mount it, or create the folder if it is to be a new store.`,
    );
  }
  return isIoError(error)
    ? outOfReach(root, causeOf(error), error)
    : explainFolder(error, "open", root, root);
}

export async function openFolder(root: string, options: FolderOptions): Promise<Store> {
  const watchdog = new Watchdog(
    root,
    () => new UnreachableError(`The store ${root} does not answer.`),
  );
  const ask = <T>(call: () => Promise<T>): Promise<T> =>
    watchdog.watch(call).catch((error: unknown) => Promise.reject(explainOpening(error, root)));

  const names = await ask(() => readdir(root));
  const stats = await ask(() => stat(root, { bigint: true }));
  // Windows shows a folder with an icon of its own as read-only, which forbids nothing.
  const mode = Number(stats.mode) | 0o700;
  const stamp = `${networkPath(await ask(() => resolveFolder(root)))} ${stats.ino}`;
  let identity = await ask(() => readIdentity(root));
  const original = identity && (await originalOf(root, identity, options.memory));
  if (original && options.write) {
    throw new InputError(
      `${root} is a copy of the store ${original}, identity and all. To use both, delete ${join(root, IDENTITY_KEY)}. If it replaces the other, rename that one.`,
    );
  }
  const dataFolder = names.find((name) => name === "raw_frames" || name === "raw_files");
  if (!identity && !options.write && !dataFolder) {
    throw unmounted(root, "it has no identity file and no datasets");
  }

  const reachedAt = { address: root, host: hostname(), stamp };
  const common = { root, mode, watchdog, reachedAt, measure: options.measure };
  if (!identity && options.write) {
    if (
      !options.asNew &&
      (options.memory.idAt(root) || (names.length === 0 && (await options.inUse?.())))
    ) {
      throw unmounted(
        root,
        "its identity file is missing; to start a new store in this folder, add --new-store",
      );
    }
    const fresh = new FolderStore({ ...common, id: pathId(root), identity: null });
    await fresh.claim(IDENTITY_KEY, identityFile(randomUUID()));
    await fresh.flush();
    identity = await ask(() => readIdentity(root));
  }
  const id = original ? undefined : identity;
  if (id) {
    await options.memory.remember(root, id).catch(() => {});
  }
  return new FolderStore({
    ...common,
    id: id ?? pathId(root),
    identity: identity ?? null,
    marker: id ? IDENTITY_KEY : dataFolder,
  });
}
