import { pixelBytes, SAMPLE_BYTES } from "../../model/frame.ts";
import type { Bytes } from "../bytes.ts";
import { sideSpace } from "../kernel/kernel.ts";
import { swapSamples } from "../pixel-range.ts";
import { decompress } from "./decompress.ts";
import { blockBounds, type Page, rowBytes } from "./page.ts";

const READ_BYTES = 2 ** 17;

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
      swapSamples(pixels, size);
    }
    return;
  }

  const stride = rowBytes(shape, blocks);
  const samples = blocks.planar ? 1 : shape.colors;
  const blockBytes = stride * blocks.height;
  const { heap, packed, plain } = sideSpace.layOut({
    packed: blocks.compression
      ? blocks.lengths.reduce((most, length) => Math.max(most, length), READ_BYTES)
      : 0,
    plain: blockBytes,
  });
  const scratch = heap.subarray(plain, plain + blockBytes);
  const readPacked = packedReader(bytes, page.offsets, blocks.lengths, heap.subarray(packed));
  const step = pixelBytes(shape);
  page.offsets.forEach((offset, index) => {
    const { left, top, plane, rows } = blockBounds(shape, blocks, index);
    let block: Buffer = scratch.subarray(0, rows * stride);
    const input = blocks.compression ? readPacked(index) : block;
    if (!blocks.compression) {
      bytes.readInto(block, offset);
    }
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
      swapSamples(block, size);
    }
    if (blocks.predictor === 2) {
      undoDifferences(block, stride, samples, size);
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

/** Strips are often a few rows each, so those that follow each other are read together. */
function packedReader(
  bytes: Bytes,
  offsets: readonly number[],
  lengths: readonly number[],
  room: Buffer,
): (index: number) => Buffer {
  let start = 0;
  let unread = 0;
  return (index) => {
    const offset = offsets[index] as number;
    if (index >= unread) {
      start = offset;
      let end = offset + (lengths[index] ?? 0);
      for (
        unread = index + 1;
        offsets[unread] === end && end + (lengths[unread] ?? 0) - start <= READ_BYTES;
        unread++
      ) {
        end += lengths[unread] ?? 0;
      }
      bytes.readInto(room.subarray(0, end - start), start);
    }
    return room.subarray(offset - start, offset - start + (lengths[index] ?? 0));
  };
}

function reverseBits(bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const halves = (byte >> 4) | ((byte & 0x0f) << 4);
    const pairs = ((halves & 0xcc) >> 2) | ((halves & 0x33) << 2);
    bytes[at] = ((pairs & 0xaa) >> 1) | ((pairs & 0x55) << 1);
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

/** The block lies in the side space. */
function undoDifferences(block: Buffer, stride: number, samples: number, size: number): void {
  sideSpace.kernel.addUpRows(block.byteOffset, block.length, stride, samples * size, size);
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
