import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { ID, ID2, ID3, Lab } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { FORTY, remoteLab, underWay } from "../support/network.ts";
import { isCommit } from "../support/proxies.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;

test("with the catalog down the frames are stored, and a bare resume commits parent and child without their source", async () => {
  const { lab, pg, store } = await remoteLab();
  const { hashes } = lab.acquire("a");
  pg.down = true;
  await lab.fails(UPLOAD, /catalog .* is out of reach[\s\S]*framevault resume/, 4);
  await lab.run(`upload a --id ${ID2} --parent ${ID}`, 4);
  assert.equal((await store.keys()).filter((key) => key.endsWith(".png")).length, 8);
  assert.deepEqual(
    (await lab.json("status")).jobs.map(({ state }) => state),
    ["waiting_for_catalog", "waiting_for_catalog"],
  );
  await lab.fails(`cancel ${ID}`, /nothing is removed/, 4);
  pg.down = false;
  rmSync(lab.path("a"), { recursive: true });
  await lab.run("resume", 0, {
    cwd: lab.home,
    env: { FRAMEVAULT_LOGIN: "", FRAMEVAULT_STORE: "" },
  });
  assert.deepEqual([await lab.ids("--parent", ID), await lab.hashes(ID2)], [[ID2], hashes]);
});

test("a child waits for a parent whose store is out of reach, and --wait sees both through", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a");
  await lab.fails(`${UPLOAD} --store nas`, /does not exist. Mount it/, 4);
  await lab.fails(`upload a --id ${ID2} --parent ${ID}`, /waits for its parent/, 4);
  const run = lab.start("resume --wait");
  await until("it has tried once", () => run.stderr.includes("Trying again"));
  mkdirSync(lab.path("nas"));
  assert.equal((await run.ended).code, 0);
  assert.deepEqual([await lab.hashes(ID), await lab.ids()], [hashes, [ID, ID2]]);
});

for (const [fate, what] of [
  ["cut", "is lost"],
  ["cut-after", "gets no reply"],
]) {
  test(`a COMMIT that ${what} leaves the job queued, and ends as one dataset`, async () => {
    const { lab, pg, database } = await remoteLab();
    const { hashes } = lab.acquire("a");
    await lab.run("catalog migrate");
    pg.decide = (text) => isCommit(text) && fate;
    await lab.run(UPLOAD, 4);
    pg.decide = () => {};
    assert.equal((await lab.json("resume")).uploads[0].status, "uploaded");
    assert.deepEqual(
      [(await database.sql("select * from data_set")).length, await lab.hashes(ID)],
      [1, hashes],
    );
  });
}

test("a connection that is cut at every few messages still gets a dataset in, once", async () => {
  const { lab, pg, database } = await remoteLab();
  lab.acquire("a");
  await lab.run("catalog migrate");
  const codes = [];
  for (let cutAt = 2; codes.at(-1) !== 0; cutAt += 4) {
    let messages = 0;
    pg.decide = () => ++messages === cutAt && "cut";
    codes.push((await lab.attempt(UPLOAD)).code);
    assert.ok([0, 4].includes(codes.at(-1)), `cut at message ${cutAt}`);
  }
  assert.deepEqual(
    [(await database.sql("select * from frames")).length, (await lab.json("status")).jobs],
    [4, []],
  );
});

test("the cache answers query, show and download while the database is down, and says its age", async () => {
  const { lab, pg } = await remoteLab();
  const colleague = new Lab();
  Object.assign(colleague.env, {
    FRAMEVAULT_LOGIN: lab.env.FRAMEVAULT_LOGIN,
    FRAMEVAULT_STORE: lab.env.FRAMEVAULT_STORE,
  });
  const [{ hashes }] = [lab, colleague].map((pc) => pc.acquire("a"));
  await colleague.run(`upload a --id ${ID2}`);
  await colleague.run(`upload a --id ${ID3}`);
  await lab.run(`${UPLOAD} --parent ${ID2}`);
  pg.down = true;
  await new Lab().run(["query", "--login", lab.env.FRAMEVAULT_LOGIN], 4);
  assert.match(
    (await lab.run(`show ${ID}`)).stderr,
    /from the cache, which is \d+ s old and holds only/,
  );
  assert.deepEqual(
    [await lab.ids("--where", "frame.MicroManagerMetadata.Exposure-ms=20"), await lab.hashes(ID)],
    [[ID], hashes],
  );
  await lab.fails(`download ${ID2} --dest out`, /without its frames/, 4);
  await lab.fails(`show ${ID3}`, /does not have that dataset/, 4);
  pg.down = false;
  await lab.run("catalog pull");
  pg.down = true;
  assert.deepEqual(
    [await lab.ids(), await lab.hashes(ID2), await lab.hashes(ID3)],
    [[ID, ID2, ID3], hashes, hashes],
  );
});

test("the cache follows a database that was emptied and filled again", async () => {
  const { lab, pg, database } = await remoteLab();
  lab.acquire("a");
  for (const args of [UPLOAD, `upload a --id ${ID2} --parent ${ID}`]) {
    await lab.run(args);
  }
  await database.sql("drop schema public cascade; create schema public");
  const { hashes } = lab.acquire("b", { z: 3 });
  await lab.useStore("folder", "new");
  await lab.run(`upload b --id ${ID}`);
  await lab.run("catalog pull");
  pg.down = true;
  assert.deepEqual([await lab.ids(), await lab.hashes(ID)], [[ID], hashes]);
});

test("nothing is written into an empty mount point, before a transfer or during one", async () => {
  const lab = new Lab();
  await lab.useStore("folder", "nas");
  const { hashes } = lab.acquire("a", ...FORTY);
  const run = await underWay(lab, `${UPLOAD} --bwlimit 20K`);
  run.child.kill("SIGSTOP");
  renameSync(lab.path("nas"), lab.path("away"));
  mkdirSync(lab.path("nas"));
  run.child.kill("SIGCONT");
  assert.equal((await run.ended).code, 4);
  await lab.fails(`upload a --id ${ID2}`, /looks unmounted/, 4);
  assert.deepEqual(readdirSync(lab.path("nas")), []);
  renameSync(lab.path("away"), lab.path("nas"));
  await lab.run("resume");
  assert.deepEqual([await lab.hashes(ID), await lab.hashes(ID2)], [hashes, hashes]);
});

const lacksRoot =
  process.platform === "linux" && process.getuid() === 0
    ? undefined
    : "root on Linux, to mount a small disk";

function smallDisk(lab, name, size) {
  mkdirSync(lab.path(name), { recursive: true });
  execFileSync("mount", ["-t", "tmpfs", "-o", `size=${size}`, "tmpfs", lab.path(name)]);
  defer(() => execFileSync("umount", [lab.path(name)]));
  return () => execFileSync("mount", ["-o", "remount,size=50m", lab.path(name)]);
}

for (const [full, size] of [
  ["store", "200k"],
  ["home", "120k"],
]) {
  test(
    `a full disk under the ${full} is named, and the upload goes on once there is room`,
    async () => {
      const lab = new Lab();
      const enlarge = smallDisk(lab, full, size);
      await lab.useStore("folder");
      const { hashes } = lab.acquire("a", ...FORTY);
      await lab.fails(UPLOAD, /disk is full/, 1);
      enlarge();
      assert.deepEqual(await lab.ids(), []);
      await lab.run(full === "store" ? "resume" : UPLOAD);
      assert.deepEqual(await lab.hashes(ID), hashes);
      smallDisk(lab, "out", "40k");
      await lab.fails(`download ${ID} --dest out`, /disk is full/, 1);
    },
    lacksRoot,
  );
}
