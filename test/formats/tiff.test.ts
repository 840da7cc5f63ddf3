import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { deflateSync } from "node:zlib";
import * as fc from "fast-check";
import { random } from "../../samples/generator/cells.ts";
import { imageJInfoTags, microManagerHeader } from "../../samples/generator/tiff.ts";
import { FormatError, InputError } from "../../src/model/errors.ts";
import { planSource } from "../../src/sources/plan.ts";
import { tasks } from "../../src/workers/tasks.ts";
import {
  bytesOf,
  grid,
  hashOf,
  microManagerPage,
  nameOf,
  noise,
  page,
  tiffBytes,
} from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { lacksProgram } from "../support/programs.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";

const TYPES = [
  Uint8Array,
  Uint16Array,
  Uint32Array,
  Int8Array,
  Int16Array,
  Int32Array,
  Float32Array,
  Float64Array,
];

test("every mix of byte order, layout, compression and sample type reads exactly", async () => {
  const lab = new Lab();
  const cases = fc.record({
    shape: fc.record({
      width: fc.integer({ min: 1, max: 50 }),
      height: fc.integer({ min: 1, max: 40 }),
      colors: fc.constantFrom(1, 1, 3, 4),
      Type: fc.constantFrom(...TYPES),
    }),
    options: fc.record({
      big: fc.boolean(),
      bigEndian: fc.boolean(),
      planar: fc.boolean(),
      compression: fc.constantFrom("none", "lzw", "deflate", "packbits"),
      tile: fc.constantFrom(undefined, 16, 32),
      rowsPerStrip: fc.constantFrom(undefined, 1, 7),
    }),
    predicted: fc.boolean(),
  });
  const check = async ({ shape, options, predicted }) => {
    const pages = [page(1, shape), page(2, shape)];
    pages[1].pixels.fill(7, 0, pages[1].pixels.length >> 1);
    const predictor =
      predicted && /lzw|deflate/.test(options.compression)
        ? 2 + Number(shape.Type.name.startsWith("Float"))
        : undefined;
    const { frames, summary } = await readSource(
      lab.write("a.tif", tiffBytes(pages, { ...options, predictor })),
    );
    assert.deepEqual(frames, framesAt(grid({ z: 2 }), pages));
    assert.equal(summary.bit_depth, shape.Type.name.replace("Array", "").toLowerCase());
  };
  await fc.assert(fc.property(cases, check), { seed: 1, numRuns: 250 });
});

test(
  "what libtiff writes reads exactly",
  async () => {
    const lab = new Lab();
    for (const [Type, colors, flags] of [
      [Uint16Array, 1, "-c lzw:2 -B"],
      [Uint16Array, 1, "-c zip:2 -t -w 48 -l 32 -8"],
      [Uint8Array, 3, "-c packbits -p separate -r 5"],
      [Uint8Array, 3, "-c lzw -t -p separate"],
      [Float32Array, 1, "-c zip:3"],
      [Int16Array, 1, "-c lzw -r 200"],
    ]) {
      const original = page(flags, { width: 301, height: 200, Type, colors });
      original.pixels.fill(3, 5000, 30_000);
      execFileSync("tiffcp", [
        ...flags.split(" "),
        lab.write("in.tif", tiffBytes([original])),
        lab.path("out.tif"),
      ]);
      assert.deepEqual(
        (await readSource(lab.path("out.tif"))).frames,
        framesAt(grid({}), [original]),
        flags,
      );
    }
  },
  lacksProgram("tiffcp"),
);

test("white-is-zero and turned images keep their stored values", async () => {
  const original = page(1, {
    tags: [
      [262, 3, [0]],
      [274, 3, [3]],
    ],
  });
  assert.deepEqual(
    (await readSource(new Lab().write("a.tif", tiffBytes([original], { compression: "lzw" }))))
      .frames,
    framesAt(grid({}), [original]),
  );
});

test("signed and float frames are stored as TIFF, and come back bit for bit", async () => {
  const lab = new Lab();
  for (const [index, Type] of [Int16Array, Float32Array].entries()) {
    const original = page(1, { Type });
    original.pixels.set([Number.NaN, -0, Number.NEGATIVE_INFINITY]);
    const id = ID.replace(/1$/, index);
    await lab.run(["upload", lab.write(`${index}.tif`, tiffBytes([original])), "--id", id]);
    assert.deepEqual(await lab.hashes(id), { [nameOf([0, 0, 0, 0], "tif")]: hashOf(original) });
  }
});

test("pixels past 4 GB are found, in a BigTIFF and behind ImageJ's one IFD", async () => {
  const lab = new Lab();
  const sparse = (name, start, pieces, size) => {
    const fd = openSync(lab.write(name, start), "r+");
    ftruncateSync(fd, size);
    for (const [at, bytes] of pieces) {
      writeSync(fd, bytes, 0, bytes.length, at);
    }
    closeSync(fd);
    return lab.path(name);
  };
  const far = 5 * 2 ** 30;
  const wanted = page(1);
  const big = tiffBytes([page(2, { tags: [[273, 16, [far]]] })], { big: true });
  await lab.run([
    "upload",
    sparse("big.tif", big, [[far, bytesOf(wanted.pixels)]], far + 1000),
    "--id",
    ID,
  ]);
  assert.deepEqual(await lab.hashes(ID), { [nameOf([0, 0, 0, 0])]: hashOf(wanted) });

  const side = 1024;
  const images = 2100;
  const plane = page(3, {
    width: side,
    height: side,
    tags: [[270, `ImageJ=1.54f\nimages=${images}\nframes=${images}\n`]],
  });
  const first = tiffBytes([plane]);
  const end = first.length + (images - 1) * 2 * side * side;
  const path = sparse("imagej.tif", first, [[end - 2 * side * side, bytesOf(plane.pixels)]], end);
  const entries = [];
  await planSource(
    { path, givenPath: path },
    { signal: new AbortController().signal, onFiles: (batch) => void entries.push(...batch) },
  );
  assert.deepEqual([entries.length, entries.at(-1).time_idx], [images, images - 1]);
  assert.equal((await tasks.hashPixels(entries.at(-1))).sha256, hashOf(plane));
});

test("loops, offsets outside the file and sizes past the limits are refused by name", async () => {
  const lab = new Lab();
  const withTags = (...tags) => lab.write("a.tif", tiffBytes([page(1, { tags })]));
  const looped = tiffBytes([page(1)]);
  looped.writeUInt32LE(8, 10 + 12 * looped.readUInt16LE(8));
  await refuses(lab.write("a.tif", looped), /loops back/);
  await refuses(withTags([273, 4, [2 ** 31]]), /cut short/);
  await refuses(withTags([256, 4, [2 ** 19]], [257, 4, [2 ** 19]]), /limit of 1 GiB/);
  await refuses(withTags([256, 4, [0]]), /impossible size/);
  await refuses(withTags([259, 3, [7]]), /JPEG compression.*--as-file/);
  await refuses(
    withTags([270, '<!DOCTYPE x [<!ENTITY a SYSTEM "secret.txt">]><OME>&a;</OME>']),
    /entities/,
  );
  await refuses(
    withTags([270, `<OME>${"<a>".repeat(200)}${"</a>".repeat(200)}</OME>`]),
    /limit of 100 levels/,
  );
});

test("a strip that inflates past its frame is refused, and nothing is committed", async () => {
  const lab = new Lab();
  const bomb = deflateSync(Buffer.alloc(1_000_000));
  const carrier = page(1, {
    width: bomb.length,
    height: 1,
    Type: Uint8Array,
    tags: [
      [256, 4, [30]],
      [257, 4, [30]],
      [278, 4, [30]],
      [259, 3, [8]],
    ],
  });
  carrier.pixels.set(bomb);
  await lab.fails(
    ["upload", lab.write("bomb.tif", tiffBytes([carrier])), "--id", ID],
    /bomb\.tif is damaged/,
  );
  assert.deepEqual(await lab.ids(), []);
});

test("a mutated TIFF gives frames or a clear error", async () => {
  const lab = new Lab();
  const small = { width: 9, height: 5 };
  const ome =
    '<OME><Image><Pixels DimensionOrder="XYCZT" SizeX="9" SizeY="5" SizeC="2" SizeZ="1" SizeT="1"><TiffData IFD="0" PlaneCount="2"/></Pixels></Image></OME>';
  const mm = grid({ c: 2 }).map((at) => microManagerPage(at, 1, small));
  mm[0].tags.push(...imageJInfoTags('{"Frames":1}'));
  const seeds = [
    tiffBytes(mm, { header: microManagerHeader({ Channels: 2 }) }),
    tiffBytes([page(1, { ...small, tags: [[270, ome]] }), page(2, small)], {
      compression: "lzw",
      predictor: 2,
      rowsPerStrip: 2,
    }),
    tiffBytes(
      [
        page(1, {
          ...small,
          tags: [
            [270, "ImageJ=1\nimages=2\nslices=2\nunit=um"],
            [282, 5, [2, 1]],
          ],
          behind: noise(90, 1),
        }),
      ],
      { bigEndian: true },
    ),
    tiffBytes([page(1, { ...small, colors: 3, Type: Uint8Array })], {
      big: true,
      tile: 16,
      planar: true,
      compression: "packbits",
    }),
    tiffBytes([page(1, { ...small, Type: Float32Array })], {
      compression: "deflate",
      predictor: 3,
    }),
    tiffBytes([
      page(1, {
        ...small,
        tags: [
          [33628, 4, [3, 1, 6, 8], 2],
          [33629, 5, Array(12).fill(1), 2],
        ],
        behind: noise(90, 2),
      }),
    ]),
  ];
  const next = random(1);
  const outcomes = { read: 0, refused: 0 };
  for (let round = 0; round < 4000; round++) {
    const file = Buffer.from(seeds[round % seeds.length]);
    for (let edits = 1 + Math.floor(3 * next()); edits > 0; edits--) {
      file[Math.floor(next() ** 2 * file.length)] = [0, 1, 255, 128, 256 * next(), 17 * next()][
        Math.floor(6 * next())
      ];
    }
    try {
      await readSource(
        lab.write("a.tif", round % 11 ? file : file.subarray(0, next() * file.length)),
        {
          salvage: round % 5 === 0,
        },
      );
      outcomes.read++;
    } catch (error) {
      assert.ok(
        error instanceof InputError || error instanceof FormatError,
        `round ${round}: ${error.stack}`,
      );
      outcomes.refused++;
    }
  }
  assert.ok(outcomes.read > 500 && outcomes.refused > 500, JSON.stringify(outcomes));
});
