import { extendCrc } from "./crc.ts";

const HEADER = Buffer.from("1f8b08000000000004ff", "hex");
const BLOCK_BYTES = 65_535;

/** Each of these gives where it ended. */
export function writeGzipHeader(file: Buffer, at: number): number {
  return at + HEADER.copy(file, at);
}

export function writeGzipTrailer(file: Buffer, at: number, content: Buffer): number {
  return file.writeUInt32LE(content.length, file.writeUInt32LE(extendCrc(0, content), at));
}

export function storedGzipBytes(length: number): number {
  return HEADER.length + length + 5 * Math.ceil(length / BLOCK_BYTES) + 8;
}

/** The bytes that zlib writes at level 0 for content that is not empty, without its fresh memory. */
export function storedGzip(content: Buffer, file: Buffer): Buffer {
  let at = writeGzipHeader(file, 0);
  for (let done = 0; done < content.length; done += BLOCK_BYTES) {
    const length = Math.min(BLOCK_BYTES, content.length - done);
    at = file.writeUInt8(Number(done + length === content.length), at);
    at = file.writeUInt16LE(length ^ 0xffff, file.writeUInt16LE(length, at));
    at += content.copy(file, at, done, done + length);
  }
  return file.subarray(0, writeGzipTrailer(file, at, content));
}
