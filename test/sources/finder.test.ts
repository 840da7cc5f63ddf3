// `upload` and `ingest` find the same acquisitions in a tree.

import assert from "node:assert/strict";
import { relative, sep } from "node:path";
import { page, tiffBytes } from "../support/images.ts";
import { Lab } from "../support/lab.ts";
import { readSource } from "../support/read-source.ts";
import { test } from "../support/test.ts";
import { deltaVisionBytes, lifBytes } from "../support/vendor-files.ts";

const ND_TIFF_HEADER = Buffer.from(Uint32Array.of(483729, 3, 0).buffer);
const FRAMES = ["img_000000000_DAPI_000.tif", "img_000000001_DAPI_000.tif"];

function writeTiffs(lab, folder, names) {
  for (const name of names) {
    lab.write(`data/${folder}/${name}`, tiffBytes([page(folder + name)]));
  }
}

function writeNdTiff(lab, file) {
  const frame = page(file, { tags: [[51123, '{"Axes": {"time": 0}}']] });
  lab.write(`data/${file}`, tiffBytes([frame], { header: ND_TIFF_HEADER }));
}

function below(lab, path) {
  return relative(lab.path("data"), path).replaceAll(sep, "/");
}

async function namedByUpload(lab) {
  const { message } = await readSource(lab.path("data")).then(
    () => assert.fail("the folder was taken for one acquisition"),
    (error) => error,
  );
  return [...message.matchAll(/^ {2}(.*) \((.*)\)$/gm)].map(([, path, layout]) => [
    below(lab, path),
    layout,
  ]);
}

async function storedByIngest(lab) {
  const { uploads } = await lab.json("ingest data --settle 0s");
  return uploads
    .filter(({ stored_as }) => stored_as === "frames")
    .map(({ source }) => below(lab, source))
    .sort();
}

async function assertBothFind(lab, expected) {
  assert.deepEqual(await namedByUpload(lab), Object.entries(expected));
  assert.deepEqual(await storedByIngest(lab), Object.keys(expected));
}

test("both commands name the same acquisitions among the TIFFs of several instruments", async () => {
  const lab = new Lab();
  writeTiffs(lab, "frames/run/Pos0", FRAMES);
  writeTiffs(lab, "frames/run/Pos1", FRAMES);
  writeTiffs(lab, "leica", ["Series001_z0_ch00.tif", "Series001_z1_ch00.tif"]);
  writeNdTiff(lab, "magellan/Full resolution/run_MagellanStack.tif");
  writeTiffs(lab, "movie", ["shot1.tif", "shot2.tif", "shot3.tif"]);
  writeTiffs(lab, "plate/A01", ["r01c01f01p01-ch1sk1fk1fl1.tiff"]);
  writeTiffs(lab, "plate/B01", ["r02c01f01p01-ch1sk1fk1fl1.tiff"]);
  writeTiffs(lab, "single", ["snap.tif"]);
  lab.acquire("data/stack", { c: 2, p: 2 });
  lab.write("data/stack/run_MMStack_Pos0_metadata.txt", "{}");
  lab.write("data/notes.txt", "day 3");
  await assertBothFind(lab, {
    "frames/run": "Micro-Manager folder",
    leica: "Leica series",
    magellan: "NDTiff",
    movie: "TIFF files",
    plate: "Opera/Harmony plate",
    "single/snap.tif": "TIFF files",
    stack: "Micro-Manager stack",
  });
});

test("both commands name the same files of formats whose acquisitions are one file each", async () => {
  const lab = new Lab();
  lab.write("data/a.dv", deltaVisionBytes([page(1), page(2)]));
  lab.write("data/b.dv", deltaVisionBytes([page(4), page(5)]));
  lab.write("data/day/c.lif", lifBytes([{ name: "c", pages: [page(3)] }]));
  await assertBothFind(lab, {
    "a.dv": "DeltaVision",
    "b.dv": "DeltaVision",
    "day/c.lif": "Leica LIF",
  });
});

test("Micro-Manager frames without a folder for their position are named by their own folder", async () => {
  const lab = new Lab();
  writeTiffs(lab, "frames", FRAMES);
  lab.acquire("data/stack");
  await assertBothFind(lab, { frames: "Micro-Manager folder", stack: "Micro-Manager stack" });
});

test("NDTiff sets in folders that are named like wells are not read as retakes of one set", async () => {
  const lab = new Lab();
  writeNdTiff(lab, "A1/run_NDTiffStack.tif");
  writeNdTiff(lab, "A2/run_NDTiffStack.tif");
  await assertBothFind(lab, { A1: "NDTiff", A2: "NDTiff" });
});

test("upload knows NDTiff sets that were renamed", async () => {
  const lab = new Lab();
  writeNdTiff(lab, "one/cells.tif");
  writeNdTiff(lab, "two/cells.tif");
  assert.deepEqual(await namedByUpload(lab), [
    ["one", "NDTiff"],
    ["two", "NDTiff"],
  ]);
});

test("folders of frames that ingest stores apart are positions when their parent is uploaded", async () => {
  const lab = new Lab();
  writeTiffs(lab, "control", FRAMES);
  writeTiffs(lab, "treated", FRAMES);
  const { summary } = await readSource(lab.path("data"));
  assert.deepEqual([summary.nbr_positions, summary.nbr_frames], [2, 4]);
  assert.deepEqual(await storedByIngest(lab), ["control", "treated"]);
});

test("a vendor's file beside its exports is an original to upload, and a dataset to ingest", async () => {
  const lab = new Lab();
  writeTiffs(lab, "run", ["Series001_z0_ch00.tif", "Series001_z1_ch00.tif"]);
  lab.write("data/raw.lif", lifBytes([{ name: "raw", pages: [page(1)] }]));
  assert.equal((await readSource(lab.path("data"))).facts.layout, "Leica series");
  assert.deepEqual(await storedByIngest(lab), ["raw.lif", "run"]);
});
