// Each decoder stops at the size that the image's header allows, so no input can make it take more
// memory.

import { inflateSync } from "node:zlib";
import { FormatError, messageOf } from "../../model/errors.ts";
import { decompressUpTo } from "../codecs.ts";
import { sideSpace } from "../kernel/kernel.ts";
import type { Compression } from "./page.ts";

/** Both buffers lie in the side space. */
function lzw(input: Buffer, output: Buffer): number {
  const written = sideSpace.kernel.decodeLzw(
    output.byteOffset,
    output.length,
    input.byteOffset,
    input.length,
  );
  if (written < 0) {
    throw new FormatError("its LZW data is damaged");
  }
  return written;
}

function packBits(input: Buffer, output: Buffer): number {
  let written = 0;
  for (let read = 0; read < input.length - 1 && written < output.length;) {
    const header = input.readInt8(read++);
    if (header >= 0) {
      written += input.copy(output, written, read, read + header + 1);
      read += header + 1;
    } else if (header !== -128) {
      const stop = Math.min(output.length, written + 1 - header);
      output.fill(input[read++] as number, written, stop);
      written = stop;
    }
  }
  return written;
}

function deflate(input: Buffer, output: Buffer, fullSize: number): number {
  try {
    return inflateSync(input, { maxOutputLength: fullSize, chunkSize: fullSize + 64 }).copy(output);
  } catch (cause) {
    const why =
      cause instanceof RangeError ? "it expands past the size of its image" : messageOf(cause);
    throw new FormatError(`its Deflate data is damaged: ${why}`, { cause });
  }
}

function zstd(input: Buffer, output: Buffer, fullSize: number): number {
  return decompressUpTo("zstd", input, fullSize).copy(output);
}

/**
 * Fills `output`. `fullSize` is that of a whole block, to which some writers pad the last strip.
 */
export function decompress(
  compression: Compression,
  input: Buffer,
  output: Buffer,
  fullSize: number,
): void {
  const written = { lzw, deflate, zstd, packbits: packBits }[compression](input, output, fullSize);
  if (written < output.length) {
    throw new FormatError(
      `a compressed strip or tile holds ${written} of its ${output.length} bytes`,
    );
  }
}
