import { FormatError } from "../../model/errors.ts";
import { extendCrc } from "../crc.ts";

export const SIGNATURE = Buffer.from("89504e470d0a1a0a", "hex");

/**
 * Our private chunk: one integer, the rows per band. It says that each IDAT holds one band,
 * compressed on its own. The capital last letter tells editors to drop it when they rewrite the
 * pixels.
 */
export const BANDS_CHUNK = "fvBD";

/** PNG's colour type by number of samples per pixel. */
export const COLOUR_TYPES: Readonly<Record<number, number>> = { 1: 0, 2: 4, 3: 2, 4: 6 };

/**
 * Frames the `length` bytes that already lie at `at + 8`, and returns where the next chunk starts.
 */
export function sealChunk(file: Buffer, at: number, type: string, length: number): number {
  const end = at + 8 + length;
  file.writeUInt32BE(length, at);
  file.write(type, at + 4, "latin1");
  return file.writeUInt32BE(extendCrc(0, file.subarray(at + 4, end)), end);
}

/** Each chunk before IEND, its CRC checked. */
export function* readChunks(file: Buffer): Generator<{ type: string; data: Buffer }> {
  if (!SIGNATURE.equals(file.subarray(0, 8))) {
    throw new FormatError("it is not a PNG");
  }
  for (let at = 8; at + 12 <= file.length;) {
    const end = at + 8 + file.readUInt32BE(at);
    if (end + 4 > file.length) {
      break;
    }
    if (extendCrc(0, file.subarray(at + 4, end)) !== file.readUInt32BE(end)) {
      throw new FormatError(`the PNG chunk at byte ${at} fails its CRC`);
    }
    const type = file.toString("latin1", at + 4, at + 8);
    if (type === "IEND") {
      return;
    }
    yield { type, data: file.subarray(at + 8, end) };
    at = end + 4;
  }
  throw new FormatError("the PNG is cut short");
}

const HEADER_END = 33;

/** Adds a chunk of text for each, behind the header. */
export function withComments(png: Buffer, comments: readonly string[]): Buffer {
  const chunks = comments.map((comment) => {
    const data = Buffer.from(`Comment\0\0\0\0\0${comment}`);
    const chunk = Buffer.concat([Buffer.alloc(8), data, Buffer.alloc(4)]);
    sealChunk(chunk, 0, "iTXt", data.length);
    return chunk;
  });
  return Buffer.concat([png.subarray(0, HEADER_END), ...chunks, png.subarray(HEADER_END)]);
}
