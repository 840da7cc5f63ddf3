// The tree that `ingest` or `free` is given, less what belongs to framevault itself.

import { realpath } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Vault } from "../archive/vault.ts";
import { InputError, UnreachableError } from "../model/errors.ts";
import { pathKey } from "../model/source-record.ts";
import { isS3 } from "../model/store-location.ts";
import { isFolder } from "../sources/file-tree.ts";
import { IDENTITY_KEY } from "../stores/identity.ts";
import { pathExists, readNames, realPath, recoverPath } from "../system/raw-names.ts";
import { cacheFolder } from "../system/user-folders.ts";
import { checkAnswers, Watchdog } from "../system/watchdog.ts";
import type { Tree } from "./walk.ts";
import { isStore, walk } from "./walk.ts";

export interface TreeOptions {
  exclude: readonly string[];
  /** Files of settings, which may lie in the tree. */
  settingsFiles: readonly string[];
}

const OURS = "it is framevault's own";
const STORE = "it is a store";

/** A store's mount may hang. One that does is known by its identity file, or by its own spelling. */
function realOrGiven(path: string): Promise<string> {
  const watchdog = new Watchdog(path, () => new UnreachableError(`${path} does not answer.`));
  return watchdog.watch(() => realpath(path)).catch(() => path);
}

async function guardedPaths(
  vault: Vault,
  settingsFiles: readonly string[],
): Promise<Map<string, string>> {
  const { file, login } = vault.catalogs.address();
  const stores = [undefined, ...Object.keys(vault.stores.settings.stores ?? {})]
    .map((name) => vault.stores.locationOf(name))
    .filter((location) => !isS3(location));
  const guarded = new Map<string, string>();
  for (const path of [
    vault.home,
    cacheFolder(),
    process.execPath,
    ...(login ? [login] : []),
    ...settingsFiles,
  ]) {
    guarded.set(pathKey(await realOrGiven(path)), OURS);
  }
  for (const ending of file ? ["", "-journal"] : []) {
    guarded.set(pathKey((await realOrGiven(file as string)) + ending), "it is the catalog");
  }
  for (const store of stores) {
    guarded.set(pathKey(await realOrGiven(store)), STORE);
  }
  return guarded;
}

function looksLikeStore(folder: string): boolean {
  try {
    return isStore(folder, readNames(folder));
  } catch {
    return pathExists(join(folder, IDENTITY_KEY));
  }
}

function checkRoot(root: string, guarded: ReadonlyMap<string, string>): void {
  if (!isFolder(root)) {
    throw new InputError(`${root} is a file. Give the folder that holds the data.`);
  }
  for (let folder = realPath(root); ; folder = dirname(folder)) {
    const reason = guarded.get(pathKey(folder)) ?? (looksLikeStore(folder) ? STORE : undefined);
    if (reason) {
      throw new InputError(`${folder} and all in it are left alone: ${reason}.`);
    }
    if (folder === dirname(folder)) {
      return;
    }
  }
}

export function rootOf(given: string): string {
  return recoverPath(resolve(given));
}

export async function openTree(vault: Vault, root: string, options: TreeOptions): Promise<Tree> {
  await checkAnswers(root);
  const guarded = await guardedPaths(vault, options.settingsFiles);
  checkRoot(root, guarded);
  return walk(root, { exclude: options.exclude, guarded, signal: vault.signal });
}
