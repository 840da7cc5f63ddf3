// The vendors' formats, from files that the tests write.

import assert from "node:assert/strict";
import { gzipSync, zstdCompressSync } from "node:zlib";
import Blosc from "numcodecs/blosc";
import { random } from "../../samples/generator/cells.ts";
import { FormatError, InputError } from "../../src/model/errors.ts";
import { grid, hashOf, nameOf, page, tiffBytes } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";
import { assertRestores } from "../support/trees.ts";
import {
  cziBytes,
  deltaVisionBytes,
  lifBytes,
  lsmInfo,
  ND2_LOOP,
  nd2Bytes,
  oibBytes,
  zarrFiles,
} from "../support/vendor-files.ts";

const pagesOf = (count, shape) => Array.from({ length: count }, (_, seed) => page(seed, shape));
const inPairs = (pages) => pages.flatMap((first, at) => (at % 2 ? [] : [[first, pages[at + 1]]]));
const colours = ({ channel_colors }) => channel_colors.map(({ color }) => color);

function writeFolder(lab, folder, files) {
  for (const [name, bytes] of Object.entries(files)) {
    lab.write(`${folder}/${name}`, bytes);
  }
  return lab.path(folder);
}

/** A file of each format, with these four pages. */
function filesWith(pages) {
  return {
    "a.nd2": nd2Bytes(inPairs(pages), [ND2_LOOP.slice(2)], { padding: 4 }),
    "a.czi": cziBytes(pages.map((own, Z) => ({ ...own, at: { Z } }))),
    "a.lif": lifBytes([{ name: "cells", pages, channels: 2 }]),
    "a.dv": deltaVisionBytes(pages),
    "a.lsm": tiffBytes(
      pages.map((own, at) => ({
        ...own,
        tags: at ? [] : [[34412, 1, lsmInfo({ slices: 2, times: 2 })]],
      })),
    ),
    "a.oib": oibBytes(
      Object.fromEntries(
        pages.map((own, at) => [`s_C00${(at % 2) + 1}Z00${(at >> 1) + 1}.tif`, tiffBytes([own])]),
      ),
    ),
  };
}

test("ND2 is read in every nesting of its loops, padded or compressed", async () => {
  const lab = new Lab();
  const sizes = { slice: 2, time: 3, position: 4 };
  const pages = pagesOf(48);
  const axes = Object.keys(sizes);
  const nestings = axes.flatMap((outer) =>
    axes.flatMap((middle) =>
      outer === middle
        ? []
        : [[outer, middle, axes.find((axis) => axis !== outer && axis !== middle)]],
    ),
  );
  for (const [round, [outer, middle, inner]] of nestings.entries()) {
    const coordinates = grid({ c: 2, z: sizes[inner], t: sizes[middle], p: sizes[outer] }).map(
      ([c, i, m, o]) => {
        const at = { [inner]: i, [middle]: m, [outer]: o };
        return [c, at.slice, at.time, at.position];
      },
    );
    const loops = [outer, middle, inner].map((axis) => ND2_LOOP[axis](sizes[axis]));
    const { frames, facts } = await readSource(
      lab.write(
        "a.nd2",
        nd2Bytes(inPairs(pages), loops, { padding: 2 * round, zlib: round % 2 === 1 }),
      ),
    );
    assert.deepEqual(frames, framesAt(coordinates, pages));
    assert.deepEqual(
      [
        facts.pixel_size_um,
        facts.z_step_um,
        facts.time_interval_s,
        colours(facts),
        facts.channels[0].name,
        facts.positions[1].well,
      ],
      [0.65, 0.5, 2, ["FF0000", "00FF00"], "mCherry", "B03"],
    );
  }
});

test("an upload takes two to five interleaved channels apart", async () => {
  const lab = new Lab();
  for (const channels of [2, 3, 4, 5]) {
    const pages = pagesOf(channels, { width: 301, height: 230 });
    const id = ID.slice(0, -1) + channels;
    await lab.run([
      "upload",
      lab.write("a.nd2", nd2Bytes([pages], [ND2_LOOP.time(1)], { padding: 2 })),
      "--id",
      id,
    ]);
    assert.deepEqual(
      await lab.hashes(id),
      Object.fromEntries(pages.map((own, c) => [nameOf([c, 0, 0, 0]), hashOf(own)])),
    );
  }
});

test("an ND2 that was stopped is stored, one that crashed needs --salvage, and a strange loop is refused", async () => {
  const lab = new Lab();
  const pages = pagesOf(4);
  const write = (loops, options) => lab.write("a.nd2", nd2Bytes(inPairs(pages), loops, options));
  assert.equal((await readSource(write([ND2_LOOP.time(5)]))).facts.planned_frames, 10);
  const crashed = write([ND2_LOOP.time(5)], { closed: false });
  await refuses(crashed, /never closed.*--salvage/);
  assert.deepEqual(
    (await readSource(crashed, { salvage: true })).frames,
    framesAt(grid({ c: 2, t: 2 }), pages),
  );
  await refuses(write([{ eType: 7, uLoopPars: { uiCount: 2 } }]), /loop of type 7.*--as-file/);
  await refuses(write([ND2_LOOP.time(1)]), /2 frames, and its loops explain 1/);
});

test("CZI's scenes and tiles are positions, in each compression and without the pyramid", async () => {
  const lab = new Lab();
  const pages = pagesOf(4);
  const subblocks = pages.map((own, at) => ({
    ...own,
    at: { S: at >> 1, M: at % 2 },
    compression: [0, 5, 6, 0][at],
  }));
  const level = { ...page(9), at: { S: 0 }, zoom: 2 };
  const { frames, facts, warnings } = await readSource(
    lab.write("a.czi", cziBytes([level, ...subblocks.toReversed()])),
  );
  assert.deepEqual(frames, framesAt(grid({ p: 4 }), pages));
  assert.deepEqual(
    [facts.pixel_size_um, colours(facts), facts.positions[2].label],
    [0.25, ["0000FF"], "scene 1, tile 0"],
  );
  assert.match(warnings, /1 pyramid tile/);
  const crashed = lab.write("a.czi", cziBytes(subblocks, { closed: false }).subarray(0, -40));
  await refuses(crashed, /never closed.*--salvage/);
  assert.deepEqual(
    (await readSource(crashed, { salvage: true })).frames,
    framesAt(grid({ p: 3 }), pages),
  );
  await refuses(
    lab.write("a.czi", cziBytes([{ ...subblocks[0], compression: 1 }])),
    /JPEG compression.*--as-file/,
  );
});

test("a series keeps the gap where it lacks a time point that another has", async () => {
  const lab = new Lab();
  const wide = [0, 2, 3].map((T) => ({ ...page(T, { width: 40 }), at: { S: 1, T } }));
  const path = lab.write(
    "a.czi",
    cziBytes([...pagesOf(4).map((own, T) => ({ ...own, at: { S: 0, T } })), ...wide]),
  );
  const { frames, warnings } = await readSource(path, { series: 1 });
  assert.deepEqual(
    frames,
    framesAt(
      [0, 2, 3].map((t) => [0, 0, t, 0]),
      wide,
    ),
  );
  assert.match(warnings, /skips from time 0 to 2/);
});

test("LIF, DeltaVision, LSM and OIB give their frames and their calibration", async () => {
  const lab = new Lab();
  const pages = pagesOf(4);
  const files = filesWith(pages);
  for (const [name, coordinates, calibration] of [
    ["a.lif", grid({ c: 2, z: 2 }), [0.5, 2]],
    ["a.dv", grid({ c: 2, z: 2 }).map(([z, c]) => [c, z, 0, 0]), [0.125, 0.5]],
    ["a.lsm", grid({ z: 2, t: 2 }), [0.2, 1]],
    ["a.oib", grid({ c: 2, z: 2 }), [0.4, undefined]],
  ]) {
    const { frames, facts } = await readSource(lab.write(name, files[name]));
    assert.deepEqual(
      [frames, facts.pixel_size_um, facts.z_step_um],
      [framesAt(coordinates, pages), ...calibration],
      name,
    );
    await refuses(lab.write(name, files[name].subarray(0, -600)), /--salvage/);
  }
});

test("OME-Zarr is read with each codec, and a chunk that is cut short is noticed", async () => {
  const lab = new Lab();
  const pages = pagesOf(3);
  const blosc = (bytes) =>
    Blosc.fromConfig({ id: "blosc", cname: "lz4", clevel: 5, shuffle: 1 }).encode(bytes);
  for (const [id, encode] of [
    [undefined],
    ["gzip", gzipSync],
    ["zstd", zstdCompressSync],
    ["blosc", blosc],
  ]) {
    const files = await zarrFiles(pages, id && { id }, encode);
    const path = writeFolder(lab, `${id}.zarr`, files);
    const { frames, facts } = await readSource(path);
    assert.deepEqual(
      [frames, facts.pixel_size_um, facts.z_step_um],
      [framesAt(grid({ z: 3 }), pages), 0.5, 2],
    );
    lab.write(`${id}.zarr/0/2.0.0`, files["0/2.0.0"].subarray(0, -20));
    await lab.fails(["upload", path], /is damaged.*--salvage/);
    assert.deepEqual(
      (await readSource(path, { salvage: true })).frames,
      framesAt(grid({ z: 2 }), pages),
    );
  }
});

test("each format comes back byte for byte, and its pixels are stored once", async () => {
  const lab = new Lab();
  const pages = pagesOf(4, { width: 80, height: 64 });
  const files = filesWith(pages);
  writeFolder(lab, ".", files);
  writeFolder(lab, "a.zarr", await zarrFiles(pages));
  for (const [at, name] of [...Object.keys(files), "a.zarr"].entries()) {
    const id = ID.slice(0, -1) + (at + 1);
    await lab.run(["upload", name, "--id", id]);
    const { bytes, kept_bytes } = (await lab.json(["show", id])).dataset.acquisition.originals;
    assert.equal(bytes - kept_bytes, 4 * 80 * 64 * 2, name);
    await assertRestores(lab, id, name);
  }
  await lab.run("verify --deep");
});

test("a mutated file of each format gives frames or a clear error", async () => {
  const lab = new Lab();
  const pages = pagesOf(4, { width: 9, height: 5 });
  const zarr = await zarrFiles(pages, { id: "zstd" }, zstdCompressSync);
  const seeds = {
    ...filesWith(pages),
    "z.czi": cziBytes([{ ...pages[0], at: { C: 0 }, compression: 6 }]),
    "a.zarr/.zattrs": zarr[".zattrs"],
    "a.zarr/0/.zarray": zarr["0/.zarray"],
  };
  const next = random(1);
  for (const [name, seed] of Object.entries(seeds)) {
    writeFolder(lab, "a.zarr", zarr);
    // Most of some formats is padding.
    const places = [...Buffer.from(seed).keys()].filter(
      (at) => seed[at] || seed[at - 1] || seed[at - 3],
    );
    const outcomes = { read: 0, refused: 0 };
    for (let round = 0; round < 500; round++) {
      const file = Buffer.from(seed);
      for (let edits = 1 + Math.floor(3 * next()); edits > 0; edits--) {
        file[places[Math.floor(next() * places.length)]] = [
          0,
          1,
          255,
          128,
          256 * next(),
          48 + 10 * next(),
        ][Math.floor(6 * next())];
      }
      lab.write(name, round % 11 ? file : file.subarray(0, next() * file.length));
      try {
        await readSource(lab.path(name.split("/")[0]), { salvage: round % 5 === 0 });
        outcomes.read++;
      } catch (error) {
        assert.ok(
          error instanceof InputError || error instanceof FormatError,
          `${name}, round ${round}: ${error.stack}`,
        );
        outcomes.refused++;
      }
    }
    assert.ok(outcomes.read > 5 && outcomes.refused > 5, `${name}: ${JSON.stringify(outcomes)}`);
  }
});
