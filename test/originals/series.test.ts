// A source that gives several datasets.

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { hashOf, nameOf, page, tiffBytes } from "../support/images.ts";
import { CATALOGS, flipBit, frameKey, ID, Lab, labWith } from "../support/lab.ts";
import { killAt } from "../support/network.ts";
import { test } from "../support/test.ts";
import { assertRestores, originalsKeys } from "../support/trees.ts";
import { lifBytes } from "../support/vendor-files.ts";

const serial = (number) => ID.slice(0, -1) + number;
const UPLOAD = `upload a.lif --id ${ID}`;
const FRAME = nameOf([0, 0, 0, 0]);
// The last two have the same frames, and are two series all the same.
const IMAGES = [
  { name: "overview", pages: [page(1, { width: 40 }), page(2, { width: 40 })] },
  { name: "cell", pages: [page(3)] },
  { name: "cell again", pages: [page(3)] },
];
const outcomes = ({ uploads }) => uploads.map(({ id, status }) => `${id.slice(-1)} ${status}`);

async function withLif(catalog = "SQLite") {
  const lab = await labWith(catalog);
  const store = await lab.useStore("folder");
  lab.write("a.lif", lifBytes(IMAGES));
  return { lab, store };
}

for (const catalog of CATALOGS) {
  test(`series take the next free IDs, and each restores the whole source, on ${catalog}`, async () => {
    const { lab, store } = await withLif(catalog);
    await lab.run(["upload", lab.write("other.tif", tiffBytes([page(3)])), "--id", serial(2)]);
    assert.deepEqual(outcomes(await lab.json(`${UPLOAD} --dry-run`)), [
      "1 planned",
      "3 planned",
      "4 planned",
    ]);
    assert.deepEqual(outcomes(await lab.json(UPLOAD)), ["1 uploaded", "3 uploaded", "4 uploaded"]);
    const { dataset } = await lab.json(["show", serial(3)]);
    assert.deepEqual(
      [dataset.parent, dataset.description, dataset.copies[0].has_originals],
      [ID, "cell", true],
    );
    assert.deepEqual(await lab.hashes(serial(3)), { [FRAME]: hashOf(page(3)) });
    assert.equal((await originalsKeys(store, "head")).length, 2);
    for (const number of [1, 3, 4]) {
      await assertRestores(lab, serial(number), "a.lif");
    }
    assert.deepEqual(outcomes(await lab.json(UPLOAD)), [
      "1 already_uploaded",
      "3 already_uploaded",
      "4 already_uploaded",
    ]);
  });
}

test("a TIFF with pages of two shapes is two datasets, which a second upload finds again", async () => {
  const lab = new Lab();
  lab.write("a.tif", tiffBytes([page(1), page(2, { width: 5 }), page(3)]));
  const { uploads } = await lab.json("upload a.tif");
  assert.deepEqual(
    uploads.map(({ files }) => files),
    [2, 1],
  );
  await assertRestores(lab, uploads[0].id, "a.tif");
  assert.deepEqual(
    (await lab.json("upload a.tif")).uploads,
    uploads.map((upload) => ({ ...upload, status: "already_uploaded" })),
  );
});

for (const command of ["resume", UPLOAD]) {
  test(`a kill between two series gives no all-clear, and \`${command}\` goes on`, async () => {
    const { lab } = await withLif();
    await lab.start(UPLOAD, killAt(`before ${serial(2)}`)).ended;
    assert.deepEqual(await lab.ids(), [ID]);
    await lab.fails(`verify ${ID} --source`, /3 series, and not all of them/, 1);
    await lab.fails(`restore ${ID} --to back`, /not all of them/, 1);
    assert.deepEqual(outcomes(await lab.json(command)), ["1 uploaded", "2 uploaded", "3 uploaded"]);
    await assertRestores(lab, ID, "a.lif");
  });
}

test("a source that has changed in any series is not the one that was uploaded", async () => {
  const { lab } = await withLif();
  await lab.run(UPLOAD);
  for (const images of [
    IMAGES.with(1, { name: "cell", pages: [page(4)] }),
    [...IMAGES, IMAGES[0]],
    IMAGES.with(2, { ...IMAGES[2], name: "cell AGAIN" }),
  ]) {
    lab.write("a.lif", lifBytes(images));
    await lab.fails(UPLOAD, /Choose another ID/);
    assert.match((await lab.run(`verify ${ID} --source`, 3)).stdout, /Keep .*does not hold/);
  }
  assert.equal((await lab.ids()).length, 3);
});

test("a store counts as a copy of the source only if every series passes there", async () => {
  const { lab, store } = await withLif();
  await lab.run(UPLOAD);
  const second = lab.folderStore("second");
  await lab.run(`replicate ${ID} --to second`);
  const verified = async (code) =>
    (await lab.run(`verify ${ID} --source --json`, code)).stdout.match(
      /"verified_copies": ?(\d)/,
    )[1];
  assert.equal(await verified(0), "2");
  await flipBit(second, frameKey(serial(2), FRAME));
  assert.equal(await verified(3), "1");
  await lab.run("verify --repair");
  for (const each of [store, second]) {
    await each.remove((await originalsKeys(each, "recipes"))[0]);
  }
  await lab.run("verify --repair");
  rmSync(store.location, { recursive: true });
  await assertRestores(lab, ID, "a.lif");
});

test("a resumed upload does not vouch for an earlier series that is lost", async () => {
  const { lab, store } = await withLif();
  await lab.start(UPLOAD, killAt(`before ${serial(3)}`)).ended;
  await store.remove(frameKey(serial(2), FRAME));
  await lab.fails("resume", /0002 is in the catalog, but files of it are missing/, 3);
  await lab.run("verify --repair");
  await lab.run("resume");
  await assertRestores(lab, ID, "a.lif");
});

test("after the catalog is lost, a last series that draws on other datasets is not taken over", async () => {
  const { lab } = await withLif();
  lab.folderStore("elsewhere");
  await lab.run([
    "upload",
    lab.write("other.tif", tiffBytes([page(3)])),
    "--id",
    serial(2),
    "--store",
    "elsewhere",
  ]);
  await lab.run(UPLOAD);
  rmSync(lab.home, { recursive: true });
  assert.deepEqual(outcomes(await lab.json(UPLOAD)), ["1 uploaded", "2 uploaded", "5 uploaded"]);
  await assertRestores(lab, ID, "a.lif");
});

test("a bag does not hand on a series that is withdrawn", async () => {
  const { lab } = await withLif();
  await lab.run(UPLOAD);
  const [, second] = await lab.ids();
  await lab.run(`withdraw ${second} --reason private`);
  await lab.fails(`restore ${ID} --to bag --bag`, new RegExp(`${second} too, which is withdrawn`));
  assert.deepEqual(lab.files("bag"), []);
});
