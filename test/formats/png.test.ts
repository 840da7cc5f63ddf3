import assert from "node:assert/strict";
import { crc32, deflateSync, inflateSync } from "node:zlib";
import * as fc from "fast-check";
import { PNG } from "pngjs";
import UPNG from "upng-js";
import { random } from "../../samples/generator/cells.ts";
import { decodePng } from "../../src/formats/png/decode.ts";
import { encodePng } from "../../src/formats/png/encode.ts";
import { FormatError } from "../../src/model/errors.ts";
import { bytesOf, decodeFrame, noise } from "../support/images.ts";
import { test } from "../support/test.ts";

const CONTENTS = {
  flat: (_at, _next, seed) => seed * 257,
  sparse: (_at, next) => (next() < 0.01 ? next() * 65536 : 0),
  noise: (_at, next) => next() * 65536,
  camera: (at, next) => 400 + 300 * Math.sin(at / 50) + 30 * next(),
  mask: (at) => (Math.floor(at / 37) % 5) * 13,
  // One value in very many makes the rarest Huffman codes too long, unless they are limited.
  skewed: (_at, next) => Math.floor(-Math.log2(next() + 1e-9)),
};

function image({ width, height, colors, wide, content, seed }) {
  const next = random(seed);
  const pixels = (wide ? Uint16Array : Uint8Array).from(
    { length: width * height * colors },
    (_, at) => CONTENTS[content](at, next, seed),
  );
  return {
    shape: { width, height, colors, type: wide ? "uint16" : "uint8" },
    pixels: bytesOf(pixels),
  };
}

function encode({ shape, pixels }) {
  return Buffer.from(encodePng(shape, (into) => pixels.copy(into)));
}

function chunksOf(file) {
  const chunks = [];
  for (let at = 8; at < file.length; at += 12 + file.readUInt32BE(at)) {
    chunks.push({
      type: file.toString("latin1", at + 4, at + 8),
      data: file.subarray(at + 8, at + 8 + file.readUInt32BE(at)),
      at,
    });
  }
  return chunks;
}

function withChecksums(file) {
  for (const { at, data } of chunksOf(file)) {
    file.writeUInt32BE(crc32(file.subarray(at + 4, at + 8 + data.length)), at + 8 + data.length);
  }
  return file;
}

function checkRoundTrip(options) {
  const original = image(options);
  const file = encode(original);
  assert.ok(decodeFrame(file).equals(original.pixels), "pngjs reads other pixels");
  // zlib checks the Adler-32, which PNG decoders tend to skip.
  inflateSync(
    Buffer.concat(
      chunksOf(file)
        .filter(({ type }) => type === "IDAT")
        .map(({ data }) => data),
    ),
  );
  const { shape, pixels } = decodePng(file);
  assert.deepEqual(shape, original.shape);
  assert.ok(pixels.equals(original.pixels), "our decoder reads other pixels");
}

const anyImage = (widest, tallest) =>
  fc.record({
    width: fc.integer({ min: 1, max: widest }),
    height: fc.integer({ min: 1, max: tallest }),
    colors: fc.integer({ min: 1, max: 4 }),
    wide: fc.boolean(),
    content: fc.constantFrom(...Object.keys(CONTENTS)),
    seed: fc.nat(999),
  });

test("every width from 1 to 70 survives in every colour type and depth", () => {
  for (let width = 1; width <= 70; width++) {
    for (const colors of [1, 2, 3, 4]) {
      for (const wide of [false, true]) {
        checkRoundTrip({
          width,
          height: 3,
          colors,
          wide,
          content: width % 2 ? "noise" : "camera",
          seed: width,
        });
      }
    }
  }
});

test("flat, sparse, noisy and skewed images survive, small and in many bands", async () => {
  await fc.assert(fc.property(anyImage(90, 40), checkRoundTrip), { seed: 1, numRuns: 300 });
  for (const content of Object.keys(CONTENTS)) {
    for (const wide of [false, true]) {
      checkRoundTrip({ width: 701, height: 777, colors: 1, wide, content, seed: 5 });
    }
  }
  checkRoundTrip({ width: 70_001, height: 4, colors: 3, wide: true, content: "camera", seed: 6 });
});

test("upng-js reads our 16-bit frames too", () => {
  const original = image({
    width: 400,
    height: 300,
    colors: 1,
    wide: true,
    content: "camera",
    seed: 2,
  });
  const { data } = UPNG.decode(encode(original));
  assert.ok(Buffer.from(data.subarray(0, original.pixels.length)).swap16().equals(original.pixels));
});

test("noise barely grows, and masks and sparse frames come close to zlib", () => {
  const sized = (content) => {
    const original = image({ width: 1024, height: 512, colors: 1, wide: true, content, seed: 3 });
    return [encode(original).length, original.pixels];
  };
  const [size, pixels] = sized("noise");
  assert.ok(size < 1.01 * pixels.length);
  for (const content of ["mask", "sparse"]) {
    const [ours, raw] = sized(content);
    assert.ok(
      ours < 1.5 * deflateSync(raw).length,
      `${content}: ${ours} against ${deflateSync(raw).length}`,
    );
  }
});

test("we read another encoder's PNGs, with each filter and level", async () => {
  const foreign = fc.tuple(
    anyImage(80, 60),
    fc.integer({ min: -1, max: 4 }),
    fc.integer({ min: 0, max: 9 }),
    fc.integer({ min: 0, max: 4 }),
  );
  const check = ([options, filterType, deflateLevel, deflateStrategy]) => {
    const { shape, pixels } = image(options);
    const colorType = [0, 4, 2, 6][shape.colors - 1];
    const settings = {
      bitDepth: options.wide ? 16 : 8,
      colorType,
      inputColorType: colorType,
      inputHasAlpha: colorType >= 4,
    };
    const data = options.wide ? Buffer.from(Uint8Array.from(pixels).buffer) : pixels;
    const file = PNG.sync.write(
      { ...shape, data },
      { ...settings, filterType, deflateLevel, deflateStrategy },
    );
    assert.ok(decodePng(file).pixels.equals(decodeFrame(file)));
  };
  await fc.assert(fc.property(foreign, check), { seed: 2, numRuns: 250 });
});

test("a mutated PNG gives its pixels, other pixels or a clear error, and leaves the kernel sound", () => {
  const originals = ["camera", "mask", "noise"].flatMap((content) =>
    [40, 450].map((side) =>
      image({ width: side, height: side, colors: 1, wide: true, content, seed: 4 }),
    ),
  );
  const files = originals.map(encode);
  const next = random(9);
  let refused = 0;
  for (let round = 0; round < 3000; round++) {
    let file = Buffer.from(files[round % files.length]);
    const chunks = chunksOf(file).filter(({ data }) => data.length > 0);
    for (let edits = 1 + Math.floor(3 * next()); edits > 0; edits--) {
      const { data } = chunks[Math.floor(next() * chunks.length)];
      // The start of a chunk holds sizes and code tables, where a change does the most.
      noise(1 + Math.floor(4 * next() ** 4), round).copy(
        data,
        Math.floor(next() ** 3 * data.length),
      );
    }
    withChecksums(file);
    if (round % 7 === 0) {
      file = file.subarray(0, Math.floor(next() * file.length));
    }
    try {
      decodePng(file);
    } catch (error) {
      assert.ok(error instanceof FormatError, `round ${round}: ${error.stack}`);
      refused++;
    }
  }
  assert.ok(refused > 2500, `only ${refused} were refused`);
  for (const [index, file] of files.entries()) {
    assert.ok(decodePng(file).pixels.equals(originals[index].pixels));
  }
});

// Eight rows of 16-bit grey are undone together, each one pixel behind the one above.
test("another encoder's Average rows come back at every width and height around that", () => {
  for (let width = 14; width < 42; width++) {
    for (const height of [8, 9, 16, 23]) {
      const data = Buffer.from(noise(2 * width * height, width));
      const file = PNG.sync.write(
        { width, height, data: Buffer.from(new Uint8Array(data).buffer) },
        { filterType: 3, colorType: 0, inputColorType: 0, bitDepth: 16, inputHasAlpha: false },
      );
      const wanted = Buffer.from(
        new Uint16Array(
          PNG.sync.read(file, { skipRescale: true }).data.filter((_, at) => at % 4 === 0),
        ).buffer,
      );
      assert.ok(decodePng(file).pixels.equals(wanted), `${width} x ${height}`);
    }
  }
});
