// The kernel's checksums and codecs against zlib and plain arithmetic.
import assert from "node:assert/strict";
import { crc32, gunzipSync, gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { extendCrc, joinCrcs } from "../../src/formats/crc.ts";
import { storedGzip, storedGzipBytes } from "../../src/formats/gzip.ts";
import { frameSpace } from "../../src/formats/kernel/kernel.ts";
import { gzippedChunks, halve } from "../../src/formats/pyramid.ts";
import { naturalOrder } from "../../src/text/words.ts";
import { noise } from "../support/images.ts";
import { test } from "../support/test.ts";

const RUNS = { seed: 1, numRuns: 150 };
const NOISE = noise(2 ** 23 + 64, 1);
const between = (min, max) => fc.integer({ min, max });

test("a CRC is zlib's, inside and outside the kernel's memory and when joined", async () => {
  const { heap, room } = frameSpace.layOut({ room: 200_064 });
  NOISE.copy(heap, room, 0, 200_064);
  const around = fc
    .tuple(fc.constantFrom(0, 14_400, 37_568, 70_336), between(0, 40))
    .map(([base, more]) => base + more);
  await fc.assert(
    fc.property(
      fc.oneof(between(1, 200_000), around),
      between(0, 63),
      between(0, 2 ** 31),
      (length, skip, seed) => {
        const bytes = NOISE.subarray(skip, skip + length);
        const inside = heap.subarray(room + skip, room + skip + length);
        const wanted = length > 0 ? crc32(bytes, seed) : seed;
        assert.deepEqual(
          [
            extendCrc(seed, bytes),
            extendCrc(seed, inside),
            joinCrcs(seed, extendCrc(0, bytes), length),
          ],
          [wanted, wanted, wanted],
        );
      },
    ),
    RUNS,
  );
});

// A repair makes a pack again, and has to arrive at the bytes that an earlier release stored.
test("a pack that is not compressed has the bytes that zlib gives", () => {
  for (const length of [
    131_073,
    3 * 65_535 - 1,
    3 * 65_535,
    3 * 65_535 + 1,
    3 * 65_536,
    1_000_000,
    2 ** 23,
  ]) {
    const content = NOISE.subarray(0, length);
    const wanted = gzipSync(content, { level: 0, chunkSize: length + 2 ** 14 }).fill(255, 9, 10);
    assert.ok(
      wanted.equals(storedGzip(content, Buffer.alloc(storedGzipBytes(length)))),
      String(length),
    );
  }
});

function imageOf(type, width, height) {
  const View = type === "uint8" ? Uint8Array : Uint16Array;
  const pixels = Buffer.from(
    new Uint8Array(NOISE.subarray(0, width * height * View.BYTES_PER_ELEMENT)).buffer,
  );
  return { View, shape: { type, width, height, colors: 1 }, pixels };
}

test("halving gives the rounded mean of each block, at odd sizes too", async () => {
  await fc.assert(
    fc.property(
      fc.constantFrom("uint8", "uint16"),
      between(1, 700),
      between(1, 300),
      (type, width, height) => {
        const image = imageOf(type, width, height);
        const values = new image.View(image.pixels.buffer);
        const at = (x, y) => values[Math.min(y, height - 1) * width + Math.min(x, width - 1)];
        const across = Math.ceil(width / 2);
        const wanted = image.View.from({ length: across * Math.ceil(height / 2) }, (_, index) => {
          const [x, y] = [2 * (index % across), 2 * Math.floor(index / across)];
          return Math.round((at(x, y) + at(x + 1, y) + at(x, y + 1) + at(x + 1, y + 1)) / 4);
        });
        assert.ok(halve(image, image.pixels).pixels.equals(Buffer.from(wanted.buffer)));
      },
    ),
    RUNS,
  );
});

test("a chunk is a gzip file of its pixels, and an empty one is small", () => {
  for (const [width, height] of [
    [1, 1],
    [7, 9],
    [512, 256],
    [1000, 701],
  ]) {
    const image = imageOf("uint16", width, height);
    const levels = [{ width, height, chunkWidth: width, chunkHeight: height }];
    const [{ bytes }] = gzippedChunks(image, levels);
    assert.ok(gunzipSync(bytes).equals(image.pixels));
    image.pixels.fill(0);
    assert.ok([...gzippedChunks(image, levels)][0].bytes.length < 60 + image.pixels.length / 100);
  }
});

// Fingerprints of unfinished uploads depend on this order.
test("names sort by their runs of digits and of other characters", async () => {
  const byRuns = (a, b) => {
    const [left, right] = [a, b].map((name) =>
      name.split(/(\d+)/).map((run, at) => (at % 2 ? Number(run) : run)),
    );
    const at = left.findIndex((run, index) => index < right.length && run !== right[index]);
    const [x, y] =
      at >= 0
        ? [left[at], right[at]]
        : left.length === right.length
          ? [a, b]
          : [left.length, right.length];
    return x < y ? -1 : Number(x > y);
  };
  const name = fc.string({ unit: fc.constantFrom(..."0019a/_"), maxLength: 6 });
  await fc.assert(
    fc.property(
      name,
      name,
      name,
      (start, a, b) =>
        Math.sign(naturalOrder(start + a, start + b)) === byRuns(start + a, start + b),
    ),
    { seed: 1, numRuns: 5000 },
  );
});
