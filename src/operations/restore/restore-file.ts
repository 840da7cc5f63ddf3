// Writing one original file, which gets its name only after its checksum has matched.

import type { Stats } from "node:fs";
import { lstat, rm, utimes } from "node:fs/promises";
import type { Assembler } from "../../archive/originals/assembler.ts";
import { FileChecksum } from "../../archive/originals/file-checksum.ts";
import { DamageError } from "../../model/errors.ts";
import type { OriginalItem, Recipe } from "../../model/recipe.ts";
import { partialBeside, writing } from "../../system/destination.ts";
import { ifAbsent, renamePatiently, writeSynced } from "../../system/durable.ts";
import { osPath } from "../../system/raw-names.ts";

export interface FileTarget {
  path: string;
  overwrite: boolean;
  /** About how many bytes to read ahead. */
  budget: number;
  signal: AbortSignal;
  onBytes(bytes: number): void;
}

export function lstatIfThere(path: string): Promise<Stats | undefined> {
  return writing(path, () => lstat(osPath(path)).catch(ifAbsent));
}

export async function setTime(path: string, { mtime_ms }: OriginalItem): Promise<void> {
  // Half a microsecond more, since the call rounds down. Node takes a number below zero for the
  // present.
  const time = mtime_ms < 0 ? new Date(mtime_ms) : mtime_ms / 1000 + 5e-7;
  if (!Number.isNaN(mtime_ms)) {
    await writing(path, () => utimes(osPath(path), time, time));
  }
}

/** Goes on from the end of the partial file. False if the whole does not match. */
async function extend(
  recipe: Recipe,
  content: (from: number) => AsyncIterable<Buffer>,
  partial: string,
  held: number,
  target: FileTarget,
): Promise<boolean> {
  const checksum = new FileChecksum(recipe);
  await writing(partial, () => checksum.readFrom(partial, held, target.signal));
  target.onBytes(held);
  async function* checked(): AsyncGenerator<Buffer> {
    for await (const bytes of content(held)) {
      target.signal.throwIfAborted();
      checksum.update(bytes);
      yield bytes;
      target.onBytes(bytes.length);
    }
  }
  await writing(target.path, () => writeSynced(partial, held > 0 ? "r+" : "wx", checked(), held));
  return checksum.matches();
}

export async function restoreFile(
  assembler: Assembler,
  recipe: Recipe,
  target: FileTarget,
): Promise<"restored" | "kept" | "differs"> {
  const { path, overwrite, signal } = target;
  const there = await lstatIfThere(path);
  if (
    there?.isFile() &&
    there.size === recipe.size &&
    (
      await writing(path, () => new FileChecksum(recipe).readFrom(path, there.size, signal))
    ).matches()
  ) {
    target.onBytes(there.size);
    return "kept";
  }
  if (there && (!overwrite || there.isDirectory())) {
    return "differs";
  }

  const partial = partialBeside(path, `${recipe.name} ${recipe.crc32 ?? recipe.sha256}`);
  const discard = (): Promise<void> => writing(partial, () => rm(osPath(partial), { force: true }));
  const write = async (content: (from: number) => AsyncIterable<Buffer>): Promise<void> => {
    const left = await lstatIfThere(partial);
    const held = left?.isFile() && left.size <= recipe.size ? left.size : 0;
    // After a power cut a partial file can hold anything, so a mismatch there proves nothing.
    if (held > 0 && (await extend(recipe, content, partial, held, target))) {
      return;
    }
    if (left) {
      await discard();
    }
    if (await extend(recipe, content, partial, 0, target)) {
      return;
    }
    await discard();
    throw new DamageError(`${recipe.name} does not match its checksum when it is put together.`);
  };
  await assembler.read(recipe, write, target.budget).catch(async (error: unknown) => {
    if (error instanceof DamageError) {
      await discard();
    }
    throw error;
  });
  await setTime(partial, recipe);
  if (!overwrite && (await lstatIfThere(path))) {
    await discard();
    return "differs";
  }
  await writing(path, () => renamePatiently(partial, path));
  return "restored";
}
