// What TIFF writers say of their pages, and what they leave unsaid.

import assert from "node:assert/strict";
import { closeSync, openSync, symlinkSync, writeSync } from "node:fs";
import { grid, hashOf, noise, page, tiffBytes } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";

const pagesOf = (count, ...tags) =>
  Array.from({ length: count }, (_, seed) => page(seed, { tags: seed ? [] : tags }));

test("ImageJ's order, escaped unit, implied spacing, value scale and LUTs are used", async () => {
  const lab = new Lab();
  const luts = [
    [0, 255, 255],
    [255, 0, 0],
  ].map((ends) => Buffer.from(ends.flatMap((end) => [...Array(256).keys()].map((at) => at & end))));
  const pages = pagesOf(
    6,
    [
      270,
      "ImageJ=1.53t\nimages=6\nchannels=2\nslices=3\norder=zct\nunit=\\u00C5\ncf=0\nc0=-32768\nc1=1",
    ],
    [50838, 4, [12, 768, 768]],
    [50839, 1, Buffer.concat([Buffer.from("JIJIstul\x02\0\0\0", "latin1"), ...luts])],
  );
  const { frames, facts, warnings } = await readSource(lab.write("a.tif", tiffBytes(pages)));
  assert.deepEqual(
    frames,
    framesAt(
      grid({ c: 3, z: 2 }).map(([z, c]) => [c, z, 0, 0]),
      pages,
    ),
  );
  assert.deepEqual(
    [facts.z_step_um, facts.value_scale, facts.channel_colors.map(({ color }) => color)],
    [0.0001, { offset: -32768, slope: 1 }, ["00FFFF", "FF0000"]],
  );
  assert.match(warnings, /-32768 \+ 1 × the stored value/);
});

test("an axis in a pixel's samples is taken apart, also where it is compressed", async () => {
  const lab = new Lab();
  const joined = page(1, { colors: 3, tags: [[270, '{"shape": [17, 23, 3], "axes": "YXT"}']] });
  const planes = [0, 1, 2].map((sample) => ({
    pixels: joined.pixels.filter((_value, at) => at % 3 === sample),
  }));
  for (const compression of ["none", "lzw"]) {
    assert.deepEqual(
      (await readSource(lab.write("a.tif", tiffBytes([joined], { compression })))).frames,
      framesAt(grid({ t: 3 }), planes),
    );
  }
});

test("ScanImage's count goes on through its files, without the flyback frames", async () => {
  const lab = new Lab();
  const settings = [
    "hChannels.channelSave = [1;3]",
    "hFastZ.enable = true",
    "hFastZ.numDiscardFlybackFrames = 1",
    "hStackManager.numSlices = 2",
  ];
  const pages = Array.from({ length: 12 }, (_, seed) =>
    page(seed, { tags: [[305, settings.map((line) => `SI.${line}`).join("\n")]] }),
  );
  const later = lab.write("a/vol_00001_00002.tif", tiffBytes(pages.slice(8)));
  await refuses(later, /goes on from a file that is missing/);
  lab.write("a/vol_00001_00001.tif", tiffBytes(pages.slice(0, 8)));
  const { frames, warnings } = await readSource(lab.path("a"));
  assert.deepEqual(
    frames,
    framesAt(
      grid({ c: 2, z: 2, t: 2 }),
      pages.filter((_page, at) => at % 6 < 4),
    ),
  );
  assert.match(warnings, /flyback/);
});

test("thumbnails, pyramid levels and unexplained bytes are named", async () => {
  const lab = new Lab();
  const levels = [40, 20, 10].map((side) => page(side, { width: side, height: side }));
  for (const [pages, frames, named] of [
    [levels, 1, /2 thumbnails or pyramid levels/],
    [[page(1), page(2, { width: 4, tags: [[254, 4, [1]]] })], 1, /1 thumbnail/],
    [[page(1), page(2, { behind: noise(200_000, 1) })], 2, /KiB of .* that no tag explains/],
  ]) {
    const { summary, warnings } = await readSource(lab.write("a.tif", tiffBytes(pages)));
    assert.equal(summary.nbr_frames, frames);
    assert.match(warnings, named);
  }
});

test("a classic TIFF whose offsets wrap at 4 GiB is read whole", async () => {
  const lab = new Lab();
  const pages = pagesOf(4);
  const path = lab.write("a.tif", "");
  const places = [8, 3 * 2 ** 30, 2 ** 32 + 4000, 2 ** 32 + 9000];
  const fd = openSync(path, "r+");
  writeSync(fd, tiffBytes([pages[0]]), 0, 8, 0);
  for (const [at, own] of pages.entries()) {
    const single = tiffBytes([own]);
    const end = 10 + 12 * single.readUInt16LE(8);
    const strips =
      [...Array(single.readUInt16LE(8)).keys()]
        .map((tag) => 10 + 12 * tag)
        .find((field) => single.readUInt16LE(field) === 273) + 8;
    single.writeUInt32LE((single.readUInt32LE(strips) - 8 + places[at]) % 2 ** 32, strips);
    single.writeUInt32LE((places[at + 1] ?? 0) % 2 ** 32, end);
    writeSync(fd, single, 8, single.length - 8, places[at]);
  }
  closeSync(fd);
  assert.deepEqual(
    (await readSource(path, { noOriginals: true })).frames,
    framesAt(grid({ z: 4 }), pages),
  );
});

test("a set of symbolic links is read from one of its members", async () => {
  const lab = new Lab();
  const runs = [0, 1].map(
    (z) =>
      `<TiffData FirstZ="${z}" PlaneCount="1"><UUID FileName="${z}.ome.tif">urn:${z}</UUID></TiffData>`,
  );
  const xml = `<OME><Image><Pixels DimensionOrder="XYZ" SizeX="23" SizeY="17" SizeZ="2">${runs.join("")}</Pixels></Image></OME>`;
  const pages = [0, 1].map((seed) => page(seed, { tags: [[270, xml]] }));
  lab.write("set/notes.txt", "");
  for (const [z, own] of pages.entries()) {
    symlinkSync(lab.write(`objects/${z}/data`, tiffBytes([own])), lab.path(`set/${z}.ome.tif`));
  }
  assert.deepEqual(
    (await readSource(lab.path("set/1.ome.tif"))).frames,
    framesAt(grid({ z: 2 }), pages),
  );
});

test("a pattern gives back the time points and slices in what it took for a name", async () => {
  const lab = new Lab();
  const coordinates = grid({ z: 2, t: 2 });
  const pages = pagesOf(4);
  for (const [folder, nameAt] of [
    ["a", (z, t) => `cells_T00${t}_Z0${z}_ch00`],
    ["b", (z, t) => `run_z${z}_w1GFP_t${t}`],
    ["c", (z, t) => `plate_t${t}_z${z}_B02_s1_w1`],
  ]) {
    for (const [at, [, z, t]] of coordinates.entries()) {
      lab.write(`${folder}/${nameAt(z + 1, t + 1)}.tif`, tiffBytes([pages[at]]));
    }
    const { frames, warnings } = await readSource(lab.path(folder));
    assert.deepEqual(frames, framesAt(coordinates, pages), folder);
    assert.match(warnings, /guessed from the names/);
  }
});

test("files that differ in calibration record none, and a query finds a size as it is shown", async () => {
  const lab = new Lab();
  const calibrated = (name, perUm) =>
    lab.write(
      name,
      tiffBytes(pagesOf(1, [270, "ImageJ=1.53t\nunit=um"], [282, 5, [perUm, 1_000_000_000]])),
    );
  calibrated("a/zoom.tif", 4_000_000_000);
  const wide = calibrated("a/wide.tif", 769_230_769);
  const { facts, warnings } = await readSource(lab.path("a"));
  assert.equal(facts.pixel_size_um, undefined);
  assert.match(warnings, /differ in their calibration/);
  await lab.run(["upload", wide, "--id", ID]);
  assert.deepEqual(await lab.ids("--where", "pixel_size_um = 1.3"), [ID]);
  assert.deepEqual(Object.values(await lab.hashes(ID)), [hashOf(page(0))]);
});

test("each of tifffile's arrays keeps its own axes, and an uncalibrated file inherits no pixel size", async () => {
  const lab = new Lab();
  const pages = pagesOf(7, [270, '{"shape": [2, 2, 17, 23], "axes": "TCYX"}']);
  pages[4].tags = [[270, '{"shape": [3, 17, 23], "axes": "ZYX"}']];
  const coordinates = [...grid({ c: 2, t: 2 }), ...[0, 1, 2].map((z) => [0, z, 0, 1])];
  assert.deepEqual(
    (await readSource(lab.write("a.tif", tiffBytes(pages)))).frames,
    framesAt(coordinates, pages),
  );
  lab.write("b/first.tif", tiffBytes(pagesOf(1, [270, "ImageJ=1.53t\nunit=um"], [282, 5, [2, 1]])));
  lab.write("b/second.tif", tiffBytes([page(2)]));
  assert.equal((await readSource(lab.path("b"))).facts.pixel_size_um, undefined);
});
