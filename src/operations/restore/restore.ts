// Getting a dataset's source back as it was.

import type { Original } from "../../archive/originals/format.ts";
import type { SourceFiles } from "../../archive/originals/source-files.ts";
import { openSourceFiles } from "../../archive/originals/source-files.ts";
import type { Vault } from "../../archive/vault.ts";
import { openDataset } from "../../catalog/cached.ts";
import { DatasetSource } from "../../catalog/source.ts";
import { acquisitionOf } from "../../model/dataset.ts";
import { InputError } from "../../model/errors.ts";
import { globMatcher } from "../../model/glob.ts";
import type { OriginalItem } from "../../model/recipe.ts";
import { textOrder } from "../../text/words.ts";
import type { RestoreResult } from "./destination.ts";
import { RestoreFolder } from "./destination.ts";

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

export interface ListedOriginal {
  name: string;
  kind: Original["kind"];
  size: number | null;
  modified_at: string | null;
}

export function choose<Item extends { name: string }>(
  what: string,
  items: readonly Item[],
  only: readonly string[] = [],
): Item[] {
  const matchers = only.map((glob) => globMatcher(glob, { belowTop: true }));
  const unmatched = only.find((_glob, at) => !items.some(({ name }) => matchers[at]?.(name)));
  if (unmatched !== undefined) {
    throw new InputError(`No original file of ${what} matches ${unmatched}. --list lists them.`);
  }
  return items.filter(({ name }) => only.length === 0 || matchers.some((matches) => matches(name)));
}

export async function openSource(vault: Vault, id: string): Promise<SourceFiles> {
  const source = await DatasetSource.of(await openDataset(vault.catalogs, id));
  const files = await openSourceFiles(vault, source);
  if (files) {
    return files;
  }
  if (acquisitionOf(source.named).derivation) {
    throw new InputError(
      `${id} was derived, and has no original files. \`framevault export\` writes its frames.`,
    );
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
  return listed(choose(id, (await openSource(vault, id)).items, only));
}

export function listed(items: readonly OriginalItem[]): ListedOriginal[] {
  return items
    .toSorted((a, b) => textOrder(a.name, b.name))
    .map((item) => ({
      name: item.name,
      kind: item.kind,
      size: item.kind === "file" ? item.size : null,
      modified_at: Number.isNaN(item.mtime_ms) ? null : new Date(item.mtime_ms).toISOString(),
    }));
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
  const source = await openSource(vault, id);
  const { items } = source;
  const chosen = choose(id, items, only);
  const names = items.map(({ name }) => name);
  const folder = await RestoreFolder.open(vault, to, names);
  const tops = names.filter((name) => !name.includes("/")).map((name) => folder.pathOf(name));
  claimPaths(tops, source.reader.dataset.id, written);
  const top = names[0] as string;
  return folder.during(top, items, () => folder.write({ id, top, overwrite }, source, chosen));
}
