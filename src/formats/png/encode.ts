import { constants, deflateRawSync, type ZlibOptions } from "node:zlib";
import { frameBytes, pixelBytes, type Shape } from "../../model/frame.ts";
import { frameSpace } from "../kernel/kernel.ts";
import { BANDS_CHUNK, COLOUR_TYPES, SIGNATURE, sealChunk } from "./chunks.ts";

// A band stays in the processor's cache from filter to checksum, and gets the filter and codes that
// suit it.
const BAND_BYTES = 256 * 1024;
// The best filter changes slowly down a frame.
const BANDS_PER_CHOICE = 4;
const ZLIB_HEADER = 0x7801;
const NO_FILTER = 0;
// Huffman codes cannot go below one bit a byte. Past these shares of repeats, zlib's matches are
// worth their time.
const SOME_REPEATS = 0.02;
const MOSTLY_REPEATS = 0.4;

/**
 * Encodes 8 or 16-bit unsigned pixels as a standard PNG. `fill` writes them, little-endian,
 * straight into the kernel's memory. The result lies there too, and is good until the next PNG is
 * encoded or decoded on this thread.
 */
export function encodePng(shape: Shape, fill: (pixels: Buffer) => void): Buffer {
  const step = pixelBytes(shape);
  const stride = shape.width * step;
  const wide = shape.type === "uint16";
  const bandRows = Math.min(shape.height, Math.ceil(BAND_BYTES / stride));
  const bandBytes = bandRows * (stride + 1);
  const bands = Math.ceil(shape.height / bandRows);
  const { heap, kernel, lines, padded, file } = frameSpace.layOut({
    lines: bandBytes,
    padded: stride + frameBytes(shape),
    file: bands * (sizeLimit(bandBytes) + 32) + bandBytes + 1024,
  });
  const pixels = padded + stride;
  heap.fill(0, padded, pixels);
  fill(heap.subarray(pixels, pixels + frameBytes(shape)));

  let adler = 1;
  let filter = NO_FILTER;

  function compressBand(out: number, source: number, rows: number, last: boolean): number {
    const length = rows * (stride + 1);
    const before = adler;
    let best = Number.POSITIVE_INFINITY;
    const applyFilter = (chosen: number): number => {
      kernel.filterRows(chosen, lines, source, rows, stride, step, wide);
      return kernel.adler32(before, lines, length);
    };
    const tryZlib = (options: ZlibOptions, checksum: number): void => {
      const finishFlush = last ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
      const packed = deflateRawSync(heap.subarray(lines, lines + length), {
        ...options,
        finishFlush,
      });
      if (packed.length >= best) {
        return;
      }
      best = packed.copy(heap, out);
      adler = checksum;
    };

    adler = applyFilter(filter);
    const repeats = kernel.repeatShare(lines, length);
    best = kernel.deflateLiterals(out, lines, length, stride + 1, last);
    if (best > sizeLimit(length)) {
      tryZlib({ level: 0 }, adler);
    }
    if (repeats > SOME_REPEATS) {
      tryZlib({ strategy: constants.Z_RLE }, adler);
    }
    if (repeats > MOSTLY_REPEATS) {
      tryZlib({ level: 6 }, adler);
      // The flat areas of a mask often match better as they are than as residuals.
      if (filter !== NO_FILTER) {
        tryZlib({ level: 6 }, applyFilter(NO_FILTER));
      }
    }
    return best;
  }

  let at = writeHeader(heap, file, shape);
  if (bands > 1) {
    heap.writeUInt32BE(bandRows, at + 8);
    at = sealChunk(heap, at, BANDS_CHUNK, 4);
  }
  for (let top = 0; top < shape.height; top += bandRows) {
    const last = top + bandRows >= shape.height;
    let end = top === 0 ? heap.writeUInt16BE(ZLIB_HEADER, at + 8) : at + 8;
    const source = pixels + top * stride;
    const rows = Math.min(bandRows, shape.height - top);
    if (bands <= BANDS_PER_CHOICE || top % (BANDS_PER_CHOICE * bandRows) === 0) {
      filter = kernel.chooseFilter(lines, source, rows, stride, step);
    }
    end += compressBand(end, source, rows, last);
    if (last) {
      end = heap.writeInt32BE(adler, end);
    }
    at = sealChunk(heap, at, "IDAT", end - at - 8);
  }
  return heap.subarray(file, sealChunk(heap, at, "IEND", 0));
}

/** A band that comes out larger than this is stored uncompressed. */
function sizeLimit(length: number): number {
  return length + (length >> 7) + 64;
}

function writeHeader(heap: Buffer, file: number, shape: Shape): number {
  const at = file + SIGNATURE.copy(heap, file);
  heap.writeUInt32BE(shape.width, at + 8);
  heap.writeUInt32BE(shape.height, at + 12);
  heap.set([shape.type === "uint16" ? 16 : 8, COLOUR_TYPES[shape.colors] ?? 0, 0, 0, 0], at + 16);
  return sealChunk(heap, at, "IHDR", 13);
}
