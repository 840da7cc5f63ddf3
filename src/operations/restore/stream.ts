import type { Assembler } from "../../archive/originals/assembler.ts";
import { FileChecksum } from "../../archive/originals/file-checksum.ts";
import type { Original } from "../../archive/originals/format.ts";
import { tarHeader, tarLayout } from "../../formats/tar.ts";
import { DamageError } from "../../model/errors.ts";
import type { OriginalItem, Recipe } from "../../model/recipe.ts";
import { isRecipe } from "../../model/recipe.ts";

// Handing original files to somebody who cannot be told afterwards that they were wrong.

type Write = (bytes: Buffer) => Promise<void>;

/** A file up to this size is checked whole before any of it goes. */
const HELD_BYTES = 2 ** 22;

/** The last byte goes only once the file's checksum has matched, so a wrong file is never whole. */
export async function sendOriginal(
  assembler: Assembler,
  recipe: Recipe,
  write: Write,
): Promise<void> {
  const heldFrom = recipe.size <= HELD_BYTES ? 0 : recipe.size - 1;
  let failure: unknown;
  const held = await assembler.read(
    recipe,
    async (content) => {
      // Another copy cannot take back what has gone.
      if (failure) {
        throw failure;
      }
      const checksum = new FileChecksum(recipe);
      const rest: Buffer[] = [];
      try {
        for await (const bytes of content(0)) {
          const free = Math.max(0, heldFrom - checksum.length);
          checksum.update(bytes);
          rest.push(Buffer.from(bytes.subarray(free)));
          if (free > 0) {
            await write(bytes.subarray(0, free));
          }
        }
        if (!checksum.matches()) {
          throw new DamageError(
            `${recipe.name} does not match its checksum when it is put together.`,
          );
        }
      } catch (error) {
        failure = heldFrom > 0 && checksum.length > 0 ? error : undefined;
        throw error;
      }
      return Buffer.concat(rest);
    },
    16 * 2 ** 20,
  );
  await write(held);
}

export async function sendTar(
  assembler: Assembler,
  items: readonly Original[],
  write: Write,
): Promise<void> {
  const { members, size } = tarLayout(tarItems(items));
  let at = 0;
  for (const [index, { item, headerAt, contentAt }] of members.entries()) {
    const original = items[index] as Original;
    await write(Buffer.concat([Buffer.alloc(headerAt - at), tarHeader(item)]));
    at = contentAt;
    if (isRecipe(original)) {
      await sendOriginal(assembler, original, write);
      at += original.size;
    }
  }
  await write(Buffer.alloc(size - at));
}

export function tarBytes(items: readonly Original[]): number {
  return tarLayout(tarItems(items)).size;
}

/** A file of imagingDB's has no time. */
function tarItems(items: readonly Original[]): OriginalItem[] {
  return items.map((item) => ({ ...item, mtime_ms: item.mtime_ms || 0 }));
}
