// Each decoder stops at the size that the image's header allows, so no input can make it take more
// memory.
import { inflateSync } from "node:zlib";
import { FormatError, messageOf } from "../../model/errors.ts";
import { decompressUpTo } from "../codecs.ts";
import type { Compression } from "./page.ts";

const CLEAR = 256;
const END = 257;
// Every LZW string is a stretch of what was already written, so the table needs only its start and
// length.
const starts = new Int32Array(4097);
const lengths = new Int32Array(4097);

function lzw(input: Buffer, output: Buffer): number {
  // Before TIFF 6, codes were packed from the low bit on, and grew one code later.
  const isOld = input[0] === 0 && ((input[1] ?? 0) & 1) === 1;
  const early = isOld ? 0 : 1;
  let written = 0;
  let next = END;
  let width = 9;
  let bits = 0;
  let held = 0;
  for (let read = 0; written < output.length; ) {
    for (; held < width; held += 8) {
      if (read >= input.length) {
        return written;
      }
      const byte = input[read++] as number;
      bits = isOld ? bits | (byte << held) : (bits << 8) | byte;
    }
    held -= width;
    const code = (isOld ? bits : bits >>> held) & ((1 << width) - 1);
    if (isOld) {
      bits >>>= width;
    }
    if (code === END) {
      break;
    }
    if (code === CLEAR) {
      next = END;
      width = 9;
      continue;
    }
    const start = written;
    if (code < CLEAR) {
      output[written++] = code;
    } else {
      if (code > next) {
        throw new FormatError("its LZW data is damaged");
      }
      const stop = Math.min(output.length, written + (lengths[code] as number));
      for (let from = starts[code] as number; written < stop; ) {
        output[written++] = output[from++] as number;
      }
    }
    if (next < 4096) {
      starts[++next] = start;
      lengths[next] = written - start + 1;
      if (next + early === 1 << width && width < 12) {
        width++;
      }
    }
  }
  return written;
}

function packBits(input: Buffer, output: Buffer): number {
  let written = 0;
  for (let read = 0; read < input.length - 1 && written < output.length; ) {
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
