import { pixelBytes, SAMPLE_BYTES } from "../../model/frame.ts";
import type { Bytes } from "../bytes.ts";
import { decompress } from "./decompress.ts";
import { type Page, placeOf, rowBytes } from "./page.ts";

/**
 * Reads a page's samples as they are stored, whatever its tags say about inverting or turning them
 * for display.
 */
export function readPixels(bytes: Bytes, page: Page, pixels: Buffer): void {
  const { shape, blocks } = page;
  const size = SAMPLE_BYTES[shape.type];
  if (!blocks) {
    bytes.readInto(pixels, page.offsets[0] ?? 0);
    if (page.bigEndian) {
      swap(pixels, size);
    }
    return;
  }

  const stride = rowBytes(shape, blocks);
  const samples = blocks.planar ? 1 : shape.colors;
  const scratch = Buffer.allocUnsafeSlow(stride * blocks.height);
  const step = pixelBytes(shape);
  page.offsets.forEach((offset, index) => {
    const { left, top, plane, rows } = placeOf(shape, blocks, index);
    let block: Buffer = scratch.subarray(0, rows * stride);
    const input = blocks.compression ? Buffer.allocUnsafe(blocks.lengths[index] ?? 0) : block;
    bytes.readInto(input, offset);
    if (blocks.reversed) {
      reverseBits(input);
    }
    if (blocks.compression) {
      decompress(blocks.compression, input, block, scratch.length);
    }

    if (blocks.bits % 8 !== 0) {
      block = unpack(block, stride, blocks.width * samples, blocks.bits, size);
    } else if (blocks.predictor === 3) {
      undoFloatPredictor(block, stride, samples, size);
    } else if (page.bigEndian) {
      swap(block, size);
    }
    if (blocks.predictor === 2) {
      undoDifferences(block, blocks.width * samples, samples, size);
    }

    const columns = Math.min(blocks.width, shape.width - left);
    for (let y = 0; y < Math.min(rows, shape.height - top); y++) {
      const from = y * blocks.width * samples * size;
      const to = ((top + y) * shape.width + left) * step + plane * size;
      if (!blocks.planar) {
        block.copy(pixels, to, from, from + columns * step);
      } else {
        for (let x = 0; x < columns; x++) {
          for (let byte = 0; byte < size; byte++) {
            pixels[to + x * step + byte] = block[from + x * size + byte] as number;
          }
        }
      }
    }
  });
}

function reverseBits(bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const halves = (byte >> 4) | ((byte & 0x0f) << 4);
    const pairs = ((halves & 0xcc) >> 2) | ((halves & 0x33) << 2);
    bytes[at] = ((pairs & 0xaa) >> 1) | ((pairs & 0x55) << 1);
  }
}

function swap(samples: Buffer, size: number): void {
  if (size === 2) {
    samples.swap16();
  } else if (size === 4) {
    samples.swap32();
  } else if (size === 8) {
    samples.swap64();
  }
}

/** Widens samples of 1 to 15 bits, keeping their values. */
function unpack(block: Buffer, stride: number, perRow: number, bits: number, size: number): Buffer {
  const wide = Buffer.alloc((block.length / stride) * perRow * size);
  for (let row = 0, to = 0; row < block.length; row += stride) {
    for (let i = 0, at = row, held = 0, pool = 0; i < perRow; i++) {
      for (; held < bits; held += 8) {
        pool = (pool << 8) | (block[at++] as number);
      }
      held -= bits;
      to = wide.writeUIntLE((pool >>> held) & ((1 << bits) - 1), to, size);
    }
  }
  return wide;
}

function undoDifferences(block: Buffer, perRow: number, samples: number, size: number): void {
  const View = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[size] ?? BigUint64Array;
  // Adding works the same on numbers and on the bigints of the widest view.
  const values = new View(
    block.buffer as ArrayBuffer,
    block.byteOffset,
    block.length / size,
  ) as Uint32Array;
  for (let row = 0; row < values.length; row += perRow) {
    for (let at = row + samples; at < row + perRow; at++) {
      values[at] = (values[at] as number) + (values[at - samples] as number);
    }
  }
}

/** Each row holds all the most significant bytes, then all the next ones, as differences. */
function undoFloatPredictor(block: Buffer, stride: number, samples: number, size: number): void {
  undoDifferences(block, stride, samples, 1);
  const count = stride / size;
  const planes = Buffer.allocUnsafe(stride);
  for (let row = 0; row < block.length; row += stride) {
    block.copy(planes, 0, row, row + stride);
    for (let i = 0; i < count; i++) {
      for (let byte = 0; byte < size; byte++) {
        block[row + i * size + byte] = planes[(size - 1 - byte) * count + i] as number;
      }
    }
  }
}
