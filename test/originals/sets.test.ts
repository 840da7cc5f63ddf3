// Sources whose files are given in more than one way, or in part.

import assert from "node:assert/strict";
import { page, tiffBytes } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { test } from "../support/test.ts";

test("a set is the same source by any of its members, and by its folder", async () => {
  const lab = new Lab();
  const runs = [0, 1].map(
    (z) =>
      `<TiffData FirstZ="${z}" PlaneCount="1"><UUID FileName="${z}.ome.tif">urn:${z}</UUID></TiffData>`,
  );
  const xml = `<OME><Image><Pixels DimensionOrder="XYZ" SizeX="23" SizeY="17" SizeZ="2">${runs.join("")}</Pixels></Image></OME>`;
  for (const z of [0, 1]) {
    lab.write(`set/${z}.ome.tif`, tiffBytes([page(z, { tags: [[270, xml]] })]));
  }
  await lab.run(`upload set/0.ome.tif --id ${ID}`);
  for (const path of ["set/1.ome.tif", "set"]) {
    assert.match((await lab.run(`upload ${path} --id ${ID}`)).stdout, /already uploaded/);
    assert.match(
      (await lab.run(`verify ${ID} --source --source-path ${path}`)).stdout,
      /byte for byte/,
    );
  }
  lab.write("set/notes.txt", "Kidney");
  await lab.run(`verify ${ID} --source --source-path set`, 1);
});

test("--positions leaves out a plate's other images, though their headers were read", async () => {
  const lab = new Lab();
  for (const site of [1, 2]) {
    lab.write(`plate/p_B02_s${site}_w1.tif`, tiffBytes([page(site)]));
  }
  assert.match((await lab.run(`upload plate --id ${ID} --positions 0`)).stderr, /Not stored.*_s2_/);
  const [{ files }] = (await lab.json(`restore ${ID} --list`)).datasets;
  assert.deepEqual(
    files.map(({ name }) => name),
    ["plate", "plate/p_B02_s1_w1.tif"],
  );
});
