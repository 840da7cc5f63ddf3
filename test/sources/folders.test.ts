// Folders that are more than one acquisition, and sources of which something is not stored.

import assert from "node:assert/strict";
import { page, tiffBytes } from "../support/images.ts";
import { Lab } from "../support/lab.ts";
import { readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";
import { cziBytes } from "../support/vendor-files.ts";

function writePlate(lab, folder, name) {
  for (const well of [1, 2]) {
    lab.write(`${folder}/${name(well)}`, tiffBytes([page(folder + well)]));
  }
}

const opera = (well) => `r0${well}c01f01p01-ch1sk1fk1fl1.tiff`;

test("a folder of three plates is refused with a list of them", async () => {
  const lab = new Lab();
  writePlate(lab, "all/monday/Images", opera);
  writePlate(lab, "all/tuesday", (well) => `screen_B0${well}_s1_w1.tif`);
  writePlate(lab, "all/friday", (well) => `AssayPlate_C0${well}_T0001F001L01A01Z01C01.tif`);
  await lab.fails(
    "upload all",
    /holds 3 acquisitions[\s\S]*friday \(CellVoyager[\s\S]*Images \(Opera[\s\S]*tuesday \(MetaMorph/,
  );
  assert.deepEqual(await lab.ids(), []);
});

test("two plates of one instrument are listed, whether they share wells or differ in name", async () => {
  const lab = new Lab();
  for (const name of ["one", "two"]) {
    writePlate(lab, `same/${name}`, opera);
    writePlate(lab, `named/${name}`, (well) => `${name}_B0${well}_s1_w1.tif`);
  }
  for (const folder of ["same", "named"]) {
    await refuses(lab.path(folder), /holds 2 acquisitions/);
  }
});

test("series of two instruments in one folder are listed", async () => {
  const lab = new Lab();
  writePlate(lab, "all/day1", (z) => `Series001_z${z}_ch00.tif`);
  writePlate(lab, "all/day2", (site) => `exp_w1DAPI_s${site}.tif`);
  await refuses(lab.path("all"), /day1 \(Leica[\s\S]*day2 \(MetaMorph/);
});

test("a plate with a folder per channel and one of thumbnails is one acquisition", async () => {
  const lab = new Lab();
  writePlate(lab, "plate/DAPI", (well) => `exp_A0${well}_s1_w1.TIF`);
  writePlate(lab, "plate/GFP", (well) => `exp_A0${well}_s1_w2.TIF`);
  writePlate(lab, "plate/small", (well) => `exp_A0${well}_s1_w1_Thumb.TIF`);
  assert.equal((await readSource(lab.path("plate"))).summary.nbr_frames, 4);
});

test("a plate with a folder per well and a folder of results is one acquisition", async () => {
  const lab = new Lab();
  for (const well of [1, 2, 3]) {
    lab.write(`plate/Well_A0${well}/${opera(well)}`, tiffBytes([page(well)]));
  }
  lab.write("plate/results/mask.tif", tiffBytes([page("mask")]));
  const { summary, leftOut } = await readSource(lab.path("plate"));
  assert.deepEqual([summary.nbr_positions, leftOut], [3, ["results/mask.tif"]]);
});

test("an NDTiff set beside a Micro-Manager stack is not called damaged, with or without --salvage", async () => {
  const lab = new Lab();
  lab.acquire("all/stack");
  const header = Buffer.from(Uint32Array.of(483729, 3, 0).buffer);
  lab.write(
    "all/nd/run_NDTiffStack.tif",
    tiffBytes([page(1, { tags: [[51123, '{"Axes": {"time": 0}}']] })], { header }),
  );
  for (const salvage of [false, true]) {
    await refuses(lab.path("all"), /holds 2 acquisitions[\s\S]*NDTiff[\s\S]*Micro-Manager stack/, {
      salvage,
    });
  }
});

test("everything that is not stored is listed, however much it is", async () => {
  const lab = new Lab();
  for (let z = 0; z < 25; z++) {
    lab.write(
      `run/img_channel000_position000_time000000000_z${z}.tif`,
      tiffBytes([page(z), page(-z)]),
    );
  }
  assert.equal((await readSource(lab.path("run"))).leftOut.length, 25);
});

test("a variant that only the decoder refuses is not called damaged", async () => {
  const lab = new Lab();
  // The container of a JPEG XR tile, which gives it another size than the CZI does.
  const pixels = new Uint16Array(23 * 17);
  pixels.set([
    0x4949,
    0x01bc,
    8,
    0,
    4,
    ...[0xbc80, 0xbc81, 0xbcc0, 0xbcc1].flatMap((tag) => [tag, 4, 1, 0, 5, 0]),
  ]);
  const file = cziBytes([{ ...page(1, { pixels }), at: { C: 0 }, compression: 4 }]);
  const { stderr } = await lab.fails(
    ["upload", lab.write("a.czi", file)],
    /tile of 5 x 5 is listed as 23 x 17.*--as-file/,
  );
  assert.doesNotMatch(stderr, /damaged/);
});
