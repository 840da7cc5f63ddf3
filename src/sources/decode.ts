// From a PixelRef to pixels, whatever the format.

import { codeOf, FormatError, InputError, UnsupportedError, VaultError } from "../model/errors.ts";
import type { PixelRef, SourceFrame } from "../model/pixel-ref.ts";
import type { FrameRange } from "../model/recipe.ts";
import { validate } from "../model/validate.ts";
import { unreadable } from "./file-tree.ts";
import { cannotSplit } from "./foreign.ts";
import { RangeWatcher } from "./range-watcher.ts";
import type { PixelDecoder } from "./reader.ts";
import { READERS } from "./readers.ts";

function resolveRef({ format, version, locator }: PixelRef): {
  decoder: PixelDecoder;
  locator: unknown;
} {
  const { decoder } =
    READERS.find(
      (reader) => reader.decoder?.format === format && reader.decoder.version === version,
    ) ?? {};
  if (!decoder) {
    throw new VaultError(
      `This upload was planned by a later framevault (${format} ${version}). Upgrade framevault.`,
    );
  }
  const invalid = (fault: string): Error =>
    new VaultError(`The journal's record of a frame is damaged: ${fault}.`);
  return { decoder, locator: validate(decoder.locator, locator, invalid) };
}

export function rangesOf({ ref, shape }: SourceFrame): FrameRange[] {
  const { decoder, locator } = resolveRef(ref);
  return decoder.ranges({ file: ref.file, locator, shape });
}

/**
 * Gives a function that fills a buffer with the frame's pixels. That returns the CRC-32 of each of
 * the frame's ranges, if asked, from the very bytes that it read.
 */
export async function loadSourceFrame(
  { ref, shape }: SourceFrame,
  withCrcs = false,
): Promise<(pixels: Buffer) => (number | null)[] | undefined> {
  const { decoder, locator } = resolveRef(ref);
  const frame = { file: ref.file, locator, shape };
  const files = new RangeWatcher(ref.file, withCrcs ? decoder.ranges(frame) : []);
  let decoded: Buffer | undefined;
  try {
    decoded = await decoder.readAsync?.(frame, files.open);
  } finally {
    files.close();
  }
  return (pixels) => {
    try {
      if (decoded) {
        decoded.copy(pixels);
      } else {
        decoder.read?.(frame, pixels, files.open);
      }
      return withCrcs ? files.crcs() : undefined;
    } finally {
      files.close();
    }
  };
}

export function isCompressed(ref: PixelRef): boolean {
  const { decoder, locator } = resolveRef(ref);
  return decoder.isCompressed(locator);
}

/** Names the source's file in an error from reading it. */
export function blameSource(file: string, error: unknown): unknown {
  if (error instanceof UnsupportedError) {
    return cannotSplit(file, error.message);
  }
  if (error instanceof FormatError) {
    return new InputError(
      `${file} is damaged: ${error.message}. --salvage stores the frames that are whole.`,
    );
  }
  return codeOf(error).startsWith("E") ? unreadable(file, error) : error;
}
