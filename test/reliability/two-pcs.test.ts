import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { basename } from "node:path";
import { frameKey, ID, Lab, labWith } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { cutOff, FORTY, killAt, remoteLab } from "../support/network.ts";
import { s3Proxy } from "../support/proxies.ts";
import { lacksCeph, S3_ENDPOINT } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const SUMMARY = { StartTime: "2024-01-02 03:04:05" };

async function twoPcs(kind) {
  const pcs = [await labWith("PostgreSQL"), new Lab()];
  const store = await pcs[0].useStore(kind);
  Object.assign(pcs[1].env, {
    FRAMEVAULT_LOGIN: pcs[0].env.FRAMEVAULT_LOGIN,
    FRAMEVAULT_STORE: store.location,
  });
  const hashes = pcs.map(
    (pc, seed) => pc.acquire("a", FORTY[0], { ...FORTY[1], seed, summary: SUMMARY }).hashes,
  );
  return { pcs, store, hashes };
}

for (const kind of ["folder", "S3"]) {
  test(
    `${kind}: of two PCs with different data under one ID, one wins and no frames mix`,
    async () => {
      const { pcs, hashes } = await twoPcs(kind);
      const runs = await Promise.all(pcs.map((pc) => pc.start(UPLOAD).ended));
      assert.deepEqual(
        runs.map(({ code }) => code).sort(),
        [0, 2],
        runs.map(({ stderr }) => stderr).join(),
      );
      const winner = runs.findIndex(({ code }) => code === 0);
      assert.match(runs[1 - winner].stderr, /Choose another ID/);
      assert.deepEqual(
        [await pcs[0].hashes(ID), (await pcs[1 - winner].json("status")).jobs],
        [hashes[winner], []],
      );
    },
    kind === "S3" && lacksCeph,
  );
}

test("two PCs that make an ID in the same second get different ones, even if the first that they try is taken", async () => {
  const { pcs, store, hashes } = await twoPcs("folder");
  const [{ id: first }] = (await pcs[0].json("upload a --dry-run")).uploads;
  await store.write(frameKey(first, "foreign.png"), "x");
  const ids = (await Promise.all(pcs.map((pc) => pc.json("upload a")))).map(
    ({ uploads }) => uploads[0].id,
  );
  assert.equal(new Set([first, ...ids]).size, 3);
  assert.deepEqual(await Promise.all(ids.map((id) => pcs[0].hashes(id))), hashes);
});

test("--overwrite takes over an abandoned upload, keeps its frames aside, and locks its owner out", async () => {
  const { pcs, store, hashes } = await twoPcs("folder");
  await cutOff(pcs[0], UPLOAD);
  const stored = (await store.keys()).find((key) => key.endsWith(".png"));
  const theirs = await store.read(stored);
  await pcs[1].fails(UPLOAD, /already has files.*--overwrite/);
  await pcs[1].run(`${UPLOAD} --overwrite`);
  await pcs[0].fails("resume", /with other data/);
  await pcs[0].run(`cancel ${ID}`);
  assert.deepEqual(await pcs[0].hashes(ID), hashes[1]);
  assert.deepEqual(
    await store.read(
      (await store.keys()).find((key) => key.includes("/aside/") && key.endsWith(basename(stored))),
    ),
    theirs,
  );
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

for (const [behaviour, fate] of [
  ["refuses", { status: 501, code: "NotImplemented" }],
  ["ignores", "unconditional"],
]) {
  test(
    `on a server that ${behaviour} If-None-Match, two PCs that claim one ID together never both win`,
    async () => {
      const { pcs, hashes } = await twoPcs("S3");
      const arrived = new Set();
      // Each PC's first write towards the claim is held until the other's has come too.
      const proxy = await s3Proxy(S3_ENDPOINT, async ({ method, url, headers }) => {
        if (method === "PUT" && url.includes("claim.json") && arrived.size < 2) {
          arrived.add(headers["content-md5"]);
          await until("both PCs claim", () => arrived.size === 2);
        }
        return headers["if-none-match"] && fate;
      });
      defer(proxy.close);
      for (const pc of pcs) {
        pc.env.AWS_ENDPOINT_URL = proxy.url;
      }
      assert.match((await pcs[0].run("doctor")).stdout, /warning store claims: .*If-None-Match/);
      const codes = (await Promise.all(pcs.map((pc) => pc.start(UPLOAD).ended))).map(
        ({ code }) => code,
      );
      assert.deepEqual(codes.toSorted(), [0, 2]);
      assert.deepEqual(await pcs[0].hashes(ID), hashes[codes.indexOf(0)]);
    },
    lacksCeph,
  );
}

/** The first PC is killed just after its manifest, and the second commits that. */
async function committedByColleague(ownCatalog) {
  const { lab, pg, store } = await remoteLab();
  const colleague = new Lab();
  colleague.env.FRAMEVAULT_STORE = store.location;
  if (!ownCatalog) {
    colleague.env.FRAMEVAULT_LOGIN = lab.env.FRAMEVAULT_LOGIN;
  }
  const [{ hashes }] = [lab, colleague].map((pc) => pc.acquire("a"));
  await lab.start(UPLOAD, killAt("after manifest.json")).ended;
  await colleague.run(UPLOAD);
  return { lab, pg, colleague, hashes };
}

test("cancel removes nothing while the store has a manifest and the catalog cannot be asked", async () => {
  const { lab, pg, colleague, hashes } = await committedByColleague(false);
  pg.down = true;
  await lab.fails(`cancel ${ID}`, /may be committed, so nothing is removed/, 4);
  pg.down = false;
  assert.deepEqual(await colleague.hashes(ID), hashes);
});

test("cancel removes nothing that another PC has committed to a catalog of its own", async () => {
  const { lab, colleague, hashes } = await committedByColleague(true);
  await lab.fails(`cancel ${ID}`, /has committed this upload/);
  assert.deepEqual(await colleague.hashes(ID), hashes);
});

test("a job whose data is in the catalog from elsewhere leaves the files that another PC has committed", async () => {
  const { lab, colleague, hashes } = await committedByColleague(true);
  const third = new Lab();
  third.acquire("a");
  await third.run(`${UPLOAD} --login ${lab.env.FRAMEVAULT_LOGIN}`);
  assert.equal((await lab.json("resume")).uploads[0].status, "already_uploaded");
  assert.deepEqual(await colleague.hashes(ID), hashes);
});

test("a retaken source replaces no frame that another PC has committed, offline or online", async () => {
  const { lab, pg, colleague, hashes } = await committedByColleague(false);
  lab.acquire("a", undefined, { seed: "retaken" });
  pg.down = true;
  await lab.fails(`${UPLOAD} --overwrite`, /has committed this upload/);
  pg.down = false;
  await lab.fails(`${UPLOAD} --overwrite`, /with other data/);
  assert.deepEqual(await colleague.hashes(ID), hashes);
});

test("an upload without --overwrite leaves a stranger's file in its folder", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  lab.acquire("a");
  await lab.start(UPLOAD, killAt("after claim.json")).ended;
  await store.write(frameKey(ID, "notes.txt"), "mine");
  await lab.run("resume");
  assert.equal(String(await store.read(frameKey(ID, "notes.txt"))), "mine");
});
