import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { nameOf } from "../support/images.ts";
import { frameKey, ID, Lab, labWith } from "../support/lab.ts";
import { cutOff, FORTY, killAt } from "../support/network.ts";
import { lacksCeph } from "../support/servers.ts";
import { test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const SUMMARY = { StartTime: "2024-01-02 03:04:05" };

async function twoPcs(kind) {
  const pcs = [await labWith("PostgreSQL"), new Lab()];
  const store = await pcs[0].useStore(kind);
  Object.assign(pcs[1].env, { FRAMEVAULT_LOGIN: pcs[0].env.FRAMEVAULT_LOGIN, FRAMEVAULT_STORE: store.location });
  const hashes = pcs.map((pc, seed) => pc.acquire("a", FORTY[0], { ...FORTY[1], seed, summary: SUMMARY }).hashes);
  return { pcs, store, hashes };
}

for (const kind of ["folder", "S3"]) {
  test(
    `${kind}: of two PCs with different data under one ID, one wins and no frames mix`,
    async () => {
      const { pcs, hashes } = await twoPcs(kind);
      const runs = await Promise.all(pcs.map((pc) => pc.start(UPLOAD).ended));
      assert.deepEqual(runs.map(({ code }) => code).sort(), [0, 2], runs.map(({ stderr }) => stderr).join());
      const winner = runs.findIndex(({ code }) => code === 0);
      assert.match(runs[1 - winner].stderr, /Choose another ID/);
      assert.deepEqual([await pcs[0].hashes(ID), (await pcs[1 - winner].json("status")).jobs], [hashes[winner], []]);
    },
    kind === "S3" && lacksCeph,
  );
}

test("two PCs that make an ID in the same second get different ones, even if the first that they try is taken", async () => {
  const { pcs, store, hashes } = await twoPcs("folder");
  const [{ id: first }] = (await pcs[0].json("upload a --dry-run")).uploads;
  await store.write(frameKey(first, "foreign.png"), "x");
  const ids = (await Promise.all(pcs.map((pc) => pc.json("upload a")))).map(({ uploads }) => uploads[0].id);
  assert.equal(new Set([first, ...ids]).size, 3);
  assert.deepEqual(await Promise.all(ids.map((id) => pcs[0].hashes(id))), hashes);
});

test("--overwrite takes over an abandoned upload, keeps its frames aside, and locks its owner out", async () => {
  const { pcs, store, hashes } = await twoPcs("folder");
  await cutOff(pcs[0], UPLOAD);
  const theirs = await store.read(frameKey(ID, nameOf([0, 0, 0, 0])));
  await pcs[1].fails(UPLOAD, /already has files.*--overwrite/);
  await pcs[1].run(`${UPLOAD} --overwrite`);
  await pcs[0].fails("resume", /with other data/);
  await pcs[0].run(`cancel ${ID}`);
  assert.deepEqual(await pcs[0].hashes(ID), hashes[1]);
  assert.deepEqual(await store.read((await store.keys()).find((key) => /aside.*z000/.test(key))), theirs);
});

test("an upload that is stored and not yet committed cannot be taken over, but the same data can commit it", async () => {
  const { pcs, hashes } = await twoPcs("folder");
  await pcs[0].start(UPLOAD, killAt("after manifest.json")).ended;
  await pcs[1].fails(`${UPLOAD} --overwrite`, /already holds other data/);
  cpSync(pcs[0].path("a"), pcs[1].path("a"), { recursive: true, preserveTimestamps: true });
  await pcs[1].run(UPLOAD);
  assert.equal((await pcs[0].json(`cancel ${ID}`)).status, "committed");
  assert.deepEqual(await pcs[1].hashes(ID), hashes[0]);
});
