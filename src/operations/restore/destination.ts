// The folder that originals are restored into.

import { dirname, join, posix, resolve } from "node:path";
import type { Original } from "../../archive/originals/format.ts";
import type { SourceFiles } from "../../archive/originals/source-files.ts";
import type { Vault } from "../../archive/vault.ts";
import { DamageError, InputError, VaultError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import type { OriginalItem, Recipe } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { leftAlone, lockPath, makeFolder, writing } from "../../system/destination.ts";
import { syncFolder } from "../../system/durable.ts";
import { recoverPath } from "../../system/raw-names.ts";
import { count, someOf } from "../../text/words.ts";
import { LocalNames, rulesOf } from "./local-names.ts";
import { lstatIfThere, restoreFile, setTime } from "./restore-file.ts";

const READ_AHEAD_BYTES = 64 * 2 ** 20;
const MOST_FILES_AT_ONCE = 32;

export interface RestoreResult {
  id: string;
  /** Of the source's own folder or file. */
  path: string;
  restored: number;
  /** Files that were there already, and right. */
  kept: number;
  bytes: number;
  /** Files that were there with other content, and were left alone. */
  differing: string[];
  /** Files that no copy gives back whole. */
  damaged: string[];
  /** Names that this disk does not allow, or does not tell apart. */
  renamed: { name: string; as: string }[];
  error?: Failure;
}

function failureOfRestore(
  { id, damaged, differing }: RestoreResult,
  causes: readonly string[],
): Failure | undefined {
  if (damaged.length > 0) {
    return {
      kind: "damaged",
      message: `${count(damaged.length, "file")} of ${id} could not be restored: ${someOf(damaged, 4)}. ${causes.slice(0, 3).join(" ")}`,
    };
  }
  return differing.length > 0 ? leftAlone("The destination", differing) : undefined;
}

export class RestoreFolder {
  readonly #vault: Vault;
  readonly #root: string;
  readonly #names: LocalNames;
  readonly #folders: Set<string>;

  private constructor(vault: Vault, root: string) {
    this.#vault = vault;
    this.#root = root;
    this.#names = new LocalNames(rulesOf(root));
    this.#folders = new Set([root]);
  }

  /** `names` are all that may be written, in an order that is the same on each run. */
  static async open(vault: Vault, to: string, names: readonly string[]): Promise<RestoreFolder> {
    const root = recoverPath(resolve(to));
    await makeFolder(root);
    const folder = new RestoreFolder(vault, root);
    for (const name of names) {
      folder.pathOf(name);
    }
    return folder;
  }

  pathOf(name: string): string {
    return join(this.#root, this.#names.of(name));
  }

  /** A link that is in the way could lead outside the destination, so none is followed. */
  async #makeFolder(path: string): Promise<void> {
    if (this.#folders.has(path)) {
      return;
    }
    await this.#makeFolder(dirname(path));
    const there = await lstatIfThere(path);
    if (there && !there.isDirectory()) {
      throw new InputError(
        `${path} is in the way of a folder. Move it, or choose another destination.`,
      );
    }
    await makeFolder(path);
    this.#folders.add(path);
  }

  async makeFolders(items: readonly OriginalItem[]): Promise<void> {
    for (const { kind, name } of items) {
      await this.#makeFolder(kind === "file" ? dirname(this.pathOf(name)) : this.pathOf(name));
    }
  }

  /** Runs `work` as the only writer of `top`, then gives these folders their times and makes all durable. */
  async during<T>(
    top: string,
    folders: readonly OriginalItem[],
    work: () => Promise<T>,
  ): Promise<T> {
    const lock = lockPath(this.#vault, this.pathOf(top));
    if (!lock) {
      throw new VaultError(`Another framevault on this PC is writing ${this.pathOf(top)}.`);
    }
    try {
      const result = await work();
      for (const item of folders) {
        if (item.kind === "folder" && this.#folders.has(this.pathOf(item.name))) {
          await setTime(this.pathOf(item.name), item);
        }
      }
      await forEachConcurrent(this.#folders, MOST_FILES_AT_ONCE, this.#vault.signal, (folder) =>
        writing(folder, () => syncFolder(folder)),
      );
      return result;
    } finally {
      lock.release(true);
    }
  }

  #renamed(items: readonly Original[]): RestoreResult["renamed"] {
    const renamed = items
      .map(({ name }) => ({ name, as: this.#names.of(name) }))
      .filter(({ name, as }) => posix.basename(name) !== posix.basename(as));
    for (const { name, as } of renamed) {
      this.#vault.warn(
        `${name} is restored as ${as}, because this disk does not allow that name or has one like it.`,
      );
    }
    return renamed;
  }

  /** `chosen` are some of the originals, under the names that they are to get. */
  async write(
    { id, top, overwrite }: { id: string; top: string; overwrite: boolean },
    { assembler }: SourceFiles,
    chosen: readonly Original[],
  ): Promise<RestoreResult> {
    const vault = this.#vault;
    const result: RestoreResult = {
      id,
      path: this.pathOf(top),
      restored: 0,
      kept: 0,
      bytes: 0,
      differing: [],
      damaged: [],
      renamed: this.#renamed(chosen),
    };
    const recipes = chosen.filter(isRecipe);
    const total = recipes.reduce((sum, { size }) => sum + size, 0);
    const parallel = Math.max(
      1,
      Math.min(MOST_FILES_AT_ONCE, Math.floor((READ_AHEAD_BYTES * recipes.length) / (total + 1))),
    );

    const meter = vault.meter("restore", id, { files: recipes.length, bytes: total });
    const causes = new Set<string>();
    const restoreOne = async (recipe: Recipe): Promise<void> => {
      const target = {
        path: this.pathOf(recipe.name),
        overwrite,
        budget: READ_AHEAD_BYTES / parallel,
        signal: vault.signal,
        onBytes: (bytes: number) => meter.add(0, bytes),
      };
      try {
        const outcome = await restoreFile(assembler, recipe, target);
        if (outcome === "differs") {
          result.differing.push(recipe.name);
        } else {
          result[outcome]++;
        }
        result.bytes += outcome === "restored" ? recipe.size : 0;
      } catch (error) {
        // One lost file is no reason to withhold the others.
        if (!(error instanceof DamageError)) {
          throw error;
        }
        result.damaged.push(recipe.name);
        causes.add(error.message);
      }
      meter.add(1, 0);
    };
    await this.makeFolders(chosen);
    await meter.during(() => forEachConcurrent(recipes, parallel, vault.signal, restoreOne));
    result.damaged.sort();
    result.differing.sort();
    return { ...result, error: failureOfRestore(result, [...causes].sort()) };
  }
}
