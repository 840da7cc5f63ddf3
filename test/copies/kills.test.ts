// Replication, repair and cancel, each killed at its steps and then run again.

import assert from "node:assert/strict";
import { FOLDER, OURS, STACK, twoCopies } from "../support/copies.ts";
import { archive, meanwhile } from "../support/disk.ts";
import { nameOf } from "../support/images.ts";
import { flipBit, frameKey, ID, Lab } from "../support/lab.ts";
import { killAt } from "../support/network.ts";
import { test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;

/** The store alone has to give the source back. */
async function assertWhole(lab, store) {
  await lab.run(`catalog rebuild --store ${store} --catalog new.sqlite`);
  await lab.run("verify --deep --catalog new.sqlite");
  await lab.run(`restore --source data --to back --store ${store} --catalog new.sqlite`);
  assert.deepEqual(lab.read("back/data/a.tif"), STACK);
}

test("a replication that is killed at each step records no copy before it is whole", async () => {
  const { lab } = await archive();
  lab.write("data/a.tif", STACK);
  await lab.run(`upload data/a.tif --id ${ID}`);
  for (const point of [
    "after claim.json$",
    "after png$",
    "before head.json$",
    "before manifest.json$",
    "after manifest.json$",
  ]) {
    await lab.start("replicate --to second", killAt(point)).ended;
    assert.deepEqual((await lab.json("report")).too_few_copies, [ID], point);
  }
  await lab.start("replicate --to second", killAt("before sources.*json$")).ended;
  await lab.run("free data --same-disk --delete", 1);
  await lab.run("replicate --to second");
  await assertWhole(lab, "second");
});

test("a repair that is killed at each step leaves the damage known, and keeps the bad bytes", async () => {
  const { lab, second } = await twoCopies();
  const frame = frameKey(ID, nameOf([0, 0, 0, 0]));
  const bad = await flipBit(second, frame);
  await flipBit(second, `${OURS}/manifest.json`);
  await lab.run("verify", 3);
  for (const point of [
    "before aside.*png$",
    `before ${frame}$`,
    `after ${frame}$`,
    "before framevault.manifest.json$",
    "after framevault.manifest.json$",
  ]) {
    await lab.start("verify --repair", killAt(point)).ended;
    assert.deepEqual((await lab.json("report", 3)).damaged, [ID], point);
  }
  await lab.run("verify --repair");
  assert.deepEqual((await lab.json("report")).damaged, []);
  const [aside] = (await second.keys()).filter((key) => /aside.*png$/.test(key));
  assert.deepEqual(await second.read(aside), bad);
  await assertWhole(lab, "second");
});

/** An upload that is stored and not committed, and another PC with a catalog of its own. */
async function storedUpload() {
  const { lab, store } = await archive();
  const { hashes } = lab.acquire("a");
  await lab.start(UPLOAD, killAt("after manifest.json$")).ended;
  const other = new Lab();
  other.env.FRAMEVAULT_STORE = store.location;
  return { lab, store, other, hashes };
}

test("a cancel that is killed at each step leaves nothing that can be committed, and frees the ID", async () => {
  const { lab, store, other, hashes } = await storedUpload();
  for (const point of ["after manifest.json$", "after png$", "before claim.json$"]) {
    await lab.start(`cancel ${ID}`, killAt(point)).ended;
    const { datasets } = await other.json("catalog rebuild");
    assert.deepEqual(
      datasets.map(({ status }) => status),
      ["no_manifest"],
      point,
    );
  }
  await lab.run(`cancel ${ID}`);
  assert.deepEqual(
    (await store.keys()).filter((key) => key.startsWith(FOLDER)),
    [],
  );
  await lab.run(UPLOAD);
  assert.deepEqual(await lab.hashes(ID), hashes);
});

test("cancel removes nothing that another PC has committed by a rebuild", async () => {
  const { lab, store, other, hashes } = await storedUpload();
  await other.run("catalog rebuild");
  // An earlier release left no mark, and a second rebuild makes up for that.
  await store.remove(`${OURS}/adopted.json`);
  await other.run("catalog rebuild");
  await lab.fails(`cancel ${ID}`, /has committed this upload/);
  assert.equal((await lab.json(`cancel ${ID} --force`)).status, "committed");
  assert.deepEqual((await lab.json("status")).jobs, []);
  await other.run("verify");
  assert.deepEqual(await other.hashes(ID), hashes);
});

test("a rebuild that commits an upload in the instant before its cancel keeps all of it", async () => {
  const { lab, other, hashes } = await storedUpload();
  const [program, ...first] = other.command;
  const rebuild = `require("node:child_process").execFileSync(${JSON.stringify(program)},
    ${JSON.stringify([...first, "catalog", "rebuild"])}, { env: ${JSON.stringify(other.env)} })`;
  const { status } = await lab.json(
    `cancel ${ID}`,
    0,
    meanwhile(lab, "rm", "/manifest.json$/", rebuild),
  );
  assert.equal(status, "committed");
  await other.run("verify --deep");
  assert.deepEqual(await other.hashes(ID), hashes);
});
