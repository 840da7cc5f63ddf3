// Whatever the layout of a file, it comes back exactly, and its uncompressed pixels are stored
// once.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { bytesIn } from "../../src/formats/bytes.ts";
import { joinCrcs } from "../../src/formats/crc.ts";
import { Tiff } from "../../src/formats/tiff/file.ts";
import { describePage } from "../../src/formats/tiff/page.ts";
import { noise, page, tiffBytes } from "../support/images.ts";
import { ID, Lab, ROOT } from "../support/lab.ts";
import { lacksPython } from "../support/programs.ts";
import { test } from "../support/test.ts";
import { assertRestores, originalsKeys } from "../support/trees.ts";

const TYPES = [Uint8Array, Uint16Array, Int16Array, Float32Array, Float64Array];

const anyTiff = fc.record({
  seed: fc.nat(),
  pages: fc.integer({ min: 1, max: 3 }),
  shape: fc.record({
    width: fc.integer({ min: 16, max: 50 }),
    height: fc.integer({ min: 4, max: 40 }),
    colors: fc.constantFrom(1, 1, 3, 4),
    Type: fc.constantFrom(...TYPES),
  }),
  options: fc.record({
    bigEndian: fc.boolean(),
    big: fc.boolean(),
    planar: fc.boolean(),
    tile: fc.constantFrom(undefined, 16, 32),
    rowsPerStrip: fc.constantFrom(undefined, 1, 3),
    compression: fc.constantFrom("none", "none", "none", "lzw", "deflate"),
  }),
  gap: fc.nat(99),
  trailing: fc.nat(99),
  overlap: fc.constantFrom(undefined, undefined, 0, 8),
  scribble: fc.boolean(),
});

/**
 * The file, with noise behind each page and at its end, and perhaps with pages that share bytes.
 */
function fileOf({ seed, pages, shape, options, gap, trailing, overlap, scribble }) {
  const all = Array.from({ length: pages }, (_, at) =>
    page(`${seed} ${at}`, { ...shape, behind: noise(2 * gap + 8, at) }),
  );
  const file = Buffer.concat([tiffBytes(all, options), noise(trailing, seed)]);
  const tiff = new Tiff(bytesIn(file));
  const described = [...tiff.ifds()].map(describePage);
  const [first, second] = described;
  const isPlain = options.compression === "none";
  // Writers leave anything in the part of a tile that lies outside the image.
  for (const [at, offset] of scribble && isPlain && options.tile ? first.offsets.entries() : []) {
    noise(first.blocks.lengths[at], at).copy(file, offset);
  }
  const overlaps = overlap !== undefined && isPlain && second?.offsets.length === 1;
  if (overlaps) {
    const field = tiff.ifd(1).field(options.tile ? 324 : 273);
    const [ifdAt, wanted] = [tiff.offsetOfIfd(1), Buffer.from(field.slot)];
    const at = file.indexOf(wanted, ifdAt);
    const word = options.big && field.type === 16 && options.bigEndian ? at + 4 : at;
    if (field.count === 1) {
      file[options.bigEndian ? "writeUInt32BE" : "writeUInt32LE"](first.offsets[0] + overlap, word);
    }
  }
  return {
    file,
    pixelBytes:
      isPlain && !overlaps
        ? all.reduce((sum, { pixels }) => sum + pixels.byteLength, 0)
        : undefined,
  };
}

test("random TIFF layouts with gaps, overlaps and trailing bytes restore exactly", async () => {
  const lab = new Lab();
  const cases = (await fc.sample(anyTiff, { seed: 14, numRuns: 80 })).map(fileOf);
  const ids = cases.map((_, at) => `LAB-2024-01-01-00-00-00-${String(at + 1).padStart(4, "0")}`);
  for (const [at, { file }] of cases.entries()) {
    lab.write(`in/${at}.tif`, file);
  }
  lab.write(
    "files.csv",
    ["dataset_id,file_name", ...ids.map((id, at) => `${id},in/${at}.tif`)].join("\n"),
  );
  const planned = (await lab.json("upload --csv files.csv --dry-run")).uploads;
  for (const [at, { file, pixelBytes }] of cases.entries()) {
    if (pixelBytes !== undefined) {
      assert.equal(
        planned[at].acquisition.originals.kept_bytes,
        file.length - pixelBytes,
        `case ${at}`,
      );
    }
  }
  await lab.run("upload --csv files.csv");
  await lab.run("verify --deep");
  await lab.run(["restore", ...ids, "--to", "out"]);
  for (const [at, { file }] of cases.entries()) {
    assert.ok(file.equals(lab.read(`out/${at}.tif`)), `case ${at}`);
  }
});

test("joined CRCs are those of the joined bytes", async () => {
  const property = fc.property(fc.nat(70_000), fc.nat(70_000), (first, second) => {
    const [a, b] = [noise(first + 1, 1), noise(second + 1, 2)];
    return joinCrcs(crc32(a), crc32(b), b.length) === crc32(Buffer.concat([a, b]));
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test("many small files take few objects", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  for (let time = 0; time < 300; time++) {
    lab.write(
      `a/im_t${time}.tif`,
      tiffBytes([page(time)], { compression: time % 2 ? "lzw" : "none" }),
    );
  }
  await lab.run(`upload a --id ${ID}`);
  assert.equal((await originalsKeys(store)).length, 3);
  await assertRestores(lab, ID, "a");
});

test("padding that runs across the end of a pack comes back", async () => {
  const lab = new Lab();
  lab.write("a/a.bin", noise(8 * 2 ** 20 - 777, 1));
  lab.write("a/b.tif", tiffBytes([page(1, { width: 17, height: 60 })], { tile: 64 }));
  await lab.run(`upload a --id ${ID}`);
  await assertRestores(lab, ID, "a");
});

test(
  "the manual's script restores a file without framevault",
  async () => {
    const lab = new Lab();
    const store = await lab.useStore("folder");
    const file = tiffBytes(
      [1, 2].map((seed) => page(seed, { colors: 3 })),
      { bigEndian: true, planar: true, tile: 16 },
    );
    await lab.run(["upload", lab.write("a.tif", file), "--id", ID]);
    const script = /```python\n([\s\S]+?)```/.exec(
      readFileSync(join(ROOT, "docs/storage.md"), "utf8"),
    )[1];
    const restored = execFileSync("/usr/bin/python3", [
      "-c",
      script,
      join(store.location, "raw_frames", ID),
      "a.tif",
    ]);
    assert.ok(restored.equals(file));
  },
  lacksPython("png", "tifffile"),
);
