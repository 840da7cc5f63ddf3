import { constants, inflateRawSync, inflateSync } from "node:zlib";
import { FormatError, messageOf } from "../../model/errors.ts";
import { checkShape, frameBytes, type Image, pixelBytes, type Shape } from "../../model/frame.ts";
import { frameSpace } from "../kernel/kernel.ts";
import { BANDS_CHUNK, COLOUR_TYPES, readChunks } from "./chunks.ts";

const LANES = 4;
// The kernel addresses its input by the bit, which bounds how much of it there can be.
const LARGEST_BAND = 32 * 2 ** 20;
// Deflate cannot expand further, so a header that promises more is wrong, and gets no memory.
const BEST_RATIO = 1032;
/** Adam7's passes: first column, first row, column step, row step. */
const PASSES = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
] as const;

interface Png {
  shape: Shape;
  interlaced: boolean;
  bandRows: number;
  data: Buffer[];
}

/**
 * Decodes an 8 or 16-bit PNG to little-endian pixels. They may lie in the kernel's memory, and are
 * good until the next PNG is encoded or decoded on this thread. `file` must lie elsewhere.
 */
export function decodePng(file: Buffer): Image {
  const png = parse(file);
  const pixels = png.interlaced ? decodeInterlaced(png) : (decodeBands(png) ?? decodeWhole(png));
  return { shape: png.shape, pixels };
}

function parse(file: Buffer): Png {
  const [header, ...chunks] = readChunks(file);
  if (header?.type !== "IHDR" || header.data.length !== 13) {
    throw new FormatError("the PNG has no header");
  }
  const [depth, colourType, compression, filtering, interlace = 0] = header.data.subarray(8);
  const colors = Number(Object.entries(COLOUR_TYPES).find(([, type]) => type === colourType)?.[0]);
  if (
    !colors ||
    (depth !== 8 && depth !== 16) ||
    compression !== 0 ||
    filtering !== 0 ||
    interlace > 1
  ) {
    throw new FormatError(
      `the PNG has colour type ${colourType} and depth ${depth}, which no frame is stored with`,
    );
  }
  const shape = checkShape({
    width: header.data.readUInt32BE(0),
    height: header.data.readUInt32BE(4),
    colors,
    type: depth === 8 ? "uint8" : "uint16",
  });
  if (frameBytes(shape) > file.length * BEST_RATIO) {
    throw new FormatError("the PNG is too short for its size");
  }
  const bands = chunks.find(({ type, data }) => type === BANDS_CHUNK && data.length === 4);
  return {
    shape,
    interlaced: interlace === 1,
    bandRows: bands?.data.readUInt32BE(0) ?? shape.height,
    data: chunks.filter(({ type }) => type === "IDAT").map(({ data }) => data),
  };
}

/**
 * The fast path, for our own PNGs. Undefined if the file turns out not to be laid out as we do it.
 */
function decodeBands({ shape, bandRows, data }: Png): Buffer | undefined {
  const step = pixelBytes(shape);
  const stride = shape.width * step;
  const bandBytes = bandRows * (stride + 1);
  const tail = data.at(-1);
  if (data.length !== Math.ceil(shape.height / bandRows) || bandBytes > LARGEST_BAND) {
    return;
  }
  if (!tail || tail.length < 6 || data.some((chunk) => chunk.length > 2 * bandBytes + 512)) {
    return;
  }

  const inputSize = 2 * bandBytes + 1024;
  const linesSize = bandBytes + 128;
  const { heap, inputs, lines, padded, kernel } = frameSpace.layOut({
    inputs: LANES * inputSize,
    lines: LANES * linesSize,
    padded: stride + frameBytes(shape),
  });
  const pixels = padded + stride;
  heap.fill(0, padded, pixels);

  let adler = 1;
  for (let first = 0; first < data.length; first += LANES) {
    const group = data.slice(first, first + LANES).map((chunk, lane) => {
      const top = (first + lane) * bandRows;
      const last = chunk === tail;
      const packed = chunk.subarray(top === 0 ? 2 : 0, last ? -4 : undefined);
      const rows = Math.min(bandRows, shape.height - top);
      const input = inputs + lane * inputSize;
      const output = lines + lane * linesSize;
      const length = rows * (stride + 1);
      const ours = kernel.beginLane(lane, input, packed.copy(heap, input), output, length);
      return { lane, top, last, packed, rows, output, length, ours };
    });
    if (group.filter((band) => band.ours).length === LANES) {
      kernel.runLanes();
    }
    for (const { lane, top, last, packed, rows, output, length, ours } of group) {
      const band = heap.subarray(output, output + length);
      if (!(ours && kernel.finishLane(lane, last)) && !inflateBand(packed, band)) {
        return;
      }
      adler = kernel.adler32(adler, output, length);
      if (
        !kernel.unfilterRows(
          pixels + top * stride,
          output,
          rows,
          stride,
          step,
          shape.type === "uint16",
        )
      ) {
        return;
      }
    }
  }
  return adler === tail.readInt32BE(tail.length - 4)
    ? heap.subarray(pixels, pixels + frameBytes(shape))
    : undefined;
}

function inflateBand(packed: Buffer, band: Buffer): boolean {
  try {
    const lines = inflateRawSync(packed, {
      finishFlush: constants.Z_SYNC_FLUSH,
      maxOutputLength: band.length,
      chunkSize: band.length + 64,
    });
    const isWhole = lines.copy(band) === band.length;
    release(lines);
    return isWhole;
  } catch {
    return false;
  }
}

function decodeWhole({ shape, data }: Png): Buffer {
  const lines = inflate(data, frameBytes(shape) + shape.height);
  const pixels = unfilter(lines, shape);
  release(lines);
  return pixels;
}

/**
 * Frees a result of zlib now, because many accumulate between collections. A small one is left, since
 * it may share its memory with other buffers.
 */
function release(inflated: Buffer): void {
  if (inflated.length > Buffer.poolSize) {
    (inflated.buffer as ArrayBuffer).transfer(0);
  }
}

function decodeInterlaced({ shape, data }: Png): Buffer {
  const step = pixelBytes(shape);
  const passes = PASSES.map(([left, top, across, down]) => {
    const part = {
      ...shape,
      width: Math.ceil((shape.width - left) / across),
      height: Math.ceil((shape.height - top) / down),
    };
    return { left, top, across, down, part, length: frameBytes(part) + part.height };
  }).filter(({ part }) => part.width > 0 && part.height > 0);
  let rest = inflate(
    data,
    passes.reduce((sum, { length }) => sum + length, 0),
  );
  const pixels = Buffer.alloc(frameBytes(shape));
  for (const { left, top, across, down, part, length } of passes) {
    const reduced = unfilter(rest.subarray(0, length), part);
    rest = rest.subarray(length);
    for (let y = top, from = 0; y < shape.height; y += down) {
      for (let x = left; x < shape.width; x += across, from += step) {
        reduced.copy(pixels, (y * shape.width + x) * step, from, from + step);
      }
    }
  }
  return pixels;
}

function inflate(data: Buffer[], length: number): Buffer {
  let lines: Buffer;
  try {
    lines = inflateSync(Buffer.concat(data), { maxOutputLength: length, chunkSize: length + 64 });
  } catch (cause) {
    throw new FormatError(`the PNG's pixels do not decompress (${messageOf(cause)})`, { cause });
  }
  if (lines.length !== length) {
    throw new FormatError("the PNG holds fewer pixels than its header says");
  }
  return lines;
}

function unfilter(source: Buffer, shape: Shape): Buffer {
  const step = pixelBytes(shape);
  const stride = shape.width * step;
  const bandRows = Math.ceil(2 ** 17 / stride);
  const { heap, lines, padded, kernel } = frameSpace.layOut({
    lines: bandRows * (stride + 1),
    padded: stride + frameBytes(shape),
  });
  const pixels = padded + stride;
  heap.fill(0, padded, pixels);
  for (let top = 0; top < shape.height; top += bandRows) {
    const rows = Math.min(bandRows, shape.height - top);
    source.copy(heap, lines, top * (stride + 1), (top + rows) * (stride + 1));
    if (
      !kernel.unfilterRows(
        pixels + top * stride,
        lines,
        rows,
        stride,
        step,
        shape.type === "uint16",
      )
    ) {
      throw new FormatError("the PNG uses an unknown row filter");
    }
  }
  return heap.subarray(pixels, pixels + frameBytes(shape));
}
