// Getting a dataset's source back as it was.
import { dirname, join, posix, resolve } from "node:path";
import picomatch from "picomatch";
import { Assembler, seriesOpener } from "../../archive/originals/assembler.ts";
import type { Original } from "../../archive/originals/format.ts";
import type { Originals } from "../../archive/originals/originals.ts";
import { openOriginals } from "../../archive/originals/originals.ts";
import { DatasetReader } from "../../archive/reader.ts";
import { openDataset } from "../../catalog/cached.ts";
import { requireHolder } from "../../catalog/series.ts";
import { DamageError, InputError, VaultError } from "../../model/errors.ts";
import type { Failure } from "../../model/failure.ts";
import type { Recipe } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";
import { forEachConcurrent } from "../../system/concurrency.ts";
import { lockPath, makeFolder, writing } from "../../system/destination.ts";
import { syncFolder } from "../../system/durable.ts";
import { recoverPath } from "../../system/raw-names.ts";
import { count, someOf, textOrder } from "../../text/words.ts";
import type { Vault } from "../vault/vault.ts";
import { LocalNames, rulesOf } from "./local-names.ts";
import { lstatIfThere, restoreFile, setTime } from "./restore-file.ts";

const READ_AHEAD_BYTES = 64 * 2 ** 20;
const MOST_FILES_AT_ONCE = 32;

export interface RestoreOptions {
  /** Globs. One without a slash matches a name in any folder, and a folder brings what is in it. */
  only?: readonly string[];
  /** Replace files that are there and differ. */
  overwrite?: boolean;
}

function claimPaths(paths: readonly string[], id: string, written: Map<string, string>): void {
  for (const path of paths) {
    const other = written.get(path.toLowerCase()) ?? id;
    if (other !== id) {
      throw new InputError(
        `The sources of ${other} and ${id} would both become ${path}. Restore ${id} into another folder.`,
      );
    }
  }
  for (const path of paths) {
    written.set(path.toLowerCase(), id);
  }
}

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

export interface ListedOriginal {
  name: string;
  kind: Original["kind"];
  size: number | null;
  modified_at: string | null;
}

function choose(id: string, items: readonly Original[], only: readonly string[] = []): Original[] {
  const matchers = only.map((glob) => {
    const pattern = glob.replace(/^\.\/|\/$/g, "");
    const anywhere = pattern.includes("/") ? [pattern, `*/${pattern}`] : [`**/${pattern}`];
    const isMatch = picomatch(
      anywhere.flatMap((each) => [each, `${each}/**`]),
      { dot: true, windows: false },
    );
    // A name may itself have brackets or other signs that mean something in a glob.
    return (name: string): boolean => `/${name}/`.includes(`/${pattern}/`) || isMatch(name);
  });
  const unmatched = only.find((_glob, at) => !items.some(({ name }) => matchers[at]?.(name)));
  if (unmatched !== undefined) {
    throw new InputError(
      `No original file of ${id} matches ${unmatched}. \`framevault restore ${id} --list\` lists them.`,
    );
  }
  return items.filter(({ name }) => only.length === 0 || matchers.some((matches) => matches(name)));
}

async function openSource(
  vault: Vault,
  id: string,
): Promise<{ reader: DatasetReader; originals: Originals }> {
  const reader = await DatasetReader.open(
    vault,
    await requireHolder(await openDataset(vault.catalogs, id)),
  );
  const originals = await openOriginals(reader);
  if (originals) {
    return { reader, originals };
  }
  throw new InputError(
    `${id} was stored without its original files. \`framevault download\` fetches what it has, and uploading its source again adds them.`,
  );
}

export async function listOriginals(
  vault: Vault,
  id: string,
  { only }: RestoreOptions,
): Promise<ListedOriginal[]> {
  const { originals } = await openSource(vault, id);
  return choose(id, originals.items, only)
    .sort((a, b) => textOrder(a.name, b.name))
    .map((item) => ({
      name: item.name,
      kind: item.kind,
      size: isRecipe(item) ? item.size : null,
      modified_at: Number.isNaN(item.mtime_ms) ? null : new Date(item.mtime_ms).toISOString(),
    }));
}

/**
 * A link that is in the way could lead outside the destination, so none is followed. Gives the
 * folders' paths.
 */
async function makeFolders(destination: string, names: Iterable<string>): Promise<Set<string>> {
  const made = new Set([destination]);
  const make = async (path: string): Promise<void> => {
    if (made.has(path)) {
      return;
    }
    await make(dirname(path));
    const there = await lstatIfThere(path);
    if (there && !there.isDirectory()) {
      throw new InputError(
        `${path} is in the way of a folder. Move it, or choose another destination.`,
      );
    }
    await makeFolder(path);
    made.add(path);
  };
  for (const name of names) {
    await make(join(destination, name));
  }
  return made;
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
  if (differing.length === 0) {
    return undefined;
  }
  return {
    kind: "input",
    message: `The destination already has ${someOf(differing, 4)} with other content, which is left as it is. --overwrite replaces it.`,
  };
}

export async function restore(
  vault: Vault,
  id: string,
  to: string,
  { only, overwrite = false }: RestoreOptions = {},
  /** For several datasets in one go: which of them has written to each path. */
  written = new Map<string, string>(),
): Promise<RestoreResult> {
  vault.pool.warm();
  const { reader, originals } = await openSource(vault, id);
  const chosen = choose(id, originals.items, only);
  const destination = recoverPath(resolve(to));
  await makeFolder(destination);
  const names = new LocalNames(rulesOf(destination));
  const [top] = originals.items.map(({ name }) => names.of(name)) as [string];
  const pathOf = ({ name }: Original): string => join(destination, names.of(name));
  const renamed = chosen
    .filter(({ name }) => posix.basename(name) !== posix.basename(names.of(name)))
    .map(({ name }) => ({ name, as: names.of(name) }));
  const result: RestoreResult = {
    id,
    path: join(destination, top),
    restored: 0,
    kept: 0,
    bytes: 0,
    differing: [],
    damaged: [],
    renamed,
  };
  claimPaths(
    originals.items.filter(({ name }) => !name.includes("/")).map(pathOf),
    reader.dataset.id,
    written,
  );
  const lock = lockPath(vault, result.path);
  if (!lock) {
    throw new VaultError(`Another framevault on this PC is writing ${result.path}.`);
  }

  const recipes = chosen.filter(isRecipe);
  const total = recipes.reduce((sum, { size }) => sum + size, 0);
  const parallel = Math.max(
    1,
    Math.min(MOST_FILES_AT_ONCE, Math.floor((READ_AHEAD_BYTES * recipes.length) / (total + 1))),
  );
  const assembler = new Assembler(reader, originals, seriesOpener(vault, reader.catalog));
  const meter = vault.meter("restore", id, { files: recipes.length, bytes: total });
  const causes = new Set<string>();
  const restoreOne = async (recipe: Recipe): Promise<void> => {
    const target = {
      path: pathOf(recipe),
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
  try {
    const folders = await makeFolders(
      destination,
      chosen.map((item) =>
        isRecipe(item) ? posix.dirname(names.of(item.name)) : names.of(item.name),
      ),
    );
    await meter.during(() => forEachConcurrent(recipes, parallel, vault.signal, restoreOne));
    for (const item of originals.items) {
      if (!isRecipe(item) && folders.has(pathOf(item))) {
        await setTime(pathOf(item), item);
      }
    }
    await forEachConcurrent(folders, MOST_FILES_AT_ONCE, vault.signal, (folder) =>
      writing(folder, () => syncFolder(folder)),
    );
  } finally {
    lock.release(true);
  }
  for (const list of [result.damaged, result.differing]) {
    list.sort();
  }
  for (const { name, as } of renamed) {
    vault.warn(
      `${name} is restored as ${as}, because this disk does not allow that name or has one like it.`,
    );
  }
  return { ...result, error: failureOfRestore(result, [...causes].sort()) };
}
