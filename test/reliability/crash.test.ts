// CRASH_KILLS sets how often the seeded test kills, and CRASH_SEED its seed.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { random } from "../../samples/generator/cells.ts";
import { decodeFrame, noise, sha256 } from "../support/images.ts";
import { frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { killAt, remoteLab, sweepKills } from "../support/network.ts";
import { isCommit } from "../support/proxies.ts";
import { lacksCeph } from "../support/servers.ts";
import { scoped, test } from "../support/test.ts";
import { assertRestores } from "../support/trees.ts";

const KILLS = Number(process.env.CRASH_KILLS ?? 24);

/** Reads the store itself, with a decoder that is not ours. */
async function checkStore(store, hashes) {
  const keys = await store.keys();
  const frames = keys.filter((key) => key.endsWith(".png"));
  const found = await Promise.all(
    frames.map(async (key) => [key.split("/").at(-1), sha256(decodeFrame(await store.read(key)))]),
  );
  assert.deepEqual(Object.fromEntries(found), hashes);
  assert.deepEqual(
    keys.filter((key) => /\.tmp$|\.part$|aside/.test(key) && key.includes(ID)),
    [],
  );
}

async function checkWhole(lab, store, hashes) {
  await checkStore(store, hashes);
  const { copies } = await lab.json("verify --deep");
  assert.deepEqual(
    copies.map(({ id, status, files, problems }) => [id, status, files, problems]),
    [[ID, "ok", Object.keys(hashes).length, []]],
  );
}

for (const point of [
  "before claim.json",
  "after claim.json",
  "after z001",
  "before entries-",
  "before manifest.json",
  "after manifest.json",
]) {
  test(`an upload that is killed ${point} shows nothing, and resume finishes it`, async () => {
    const lab = new Lab();
    const store = await lab.useStore("folder");
    const { hashes } = lab.acquire("a", { z: 4 });
    await lab.start(`upload a --id ${ID}`, killAt(point)).ended;
    assert.deepEqual(await lab.ids(), []);
    delete lab.env.FRAMEVAULT_STORE;
    await lab.run("resume", 0, { cwd: lab.home });
    await checkWhole(lab, store, hashes);
    assert.deepEqual((await lab.json("status")).jobs, []);
  });
}

for (const [fate, visible] of [
  ["cut", []],
  ["cut-after", [ID]],
]) {
  test(`an upload that is killed ${fate === "cut" ? "before" : "after"} its COMMIT is committed once on resume`, async () => {
    const { lab, pg, store, database } = await remoteLab();
    const { hashes } = lab.acquire("a");
    await lab.run("catalog migrate");
    const run = lab.start(`upload a --id ${ID}`);
    pg.decide = (text) => isCommit(text) && run.child.kill("SIGKILL") && fate;
    assert.equal((await run.ended).signal, "SIGKILL");
    pg.decide = () => {};
    assert.deepEqual(await lab.ids(), visible);
    rmSync(lab.path("a"), { recursive: true });
    await lab.run("resume");
    await checkWhole(lab, store, hashes);
    assert.equal((await database.sql("select * from frames")).length, 4);
  });
}

test("a large file that is killed halfway is finished exactly, up and down", async () => {
  const lab = new Lab();
  const bytes = noise(40 * 2 ** 20, 1);
  const upload = ["upload", lab.write("scan.nd2", bytes), "--as-file", "--id", ID2];
  await lab.start(upload, killAt("before scan.nd2")).ended;
  const part = lab.files("home/store").find((name) => name.endsWith(".part"));
  // After a power cut the end of a file can be anything.
  lab.write(
    `home/store/${part}`,
    Buffer.concat([bytes.subarray(0, 32 * 2 ** 20), Buffer.alloc(2 ** 20)]),
  );
  await lab.run("resume");
  const download = ["download", ID2, "--dest", "out"];
  await lab.start(download, killAt("after 7")).ended;
  assert.match(lab.files("out").join(), /^[^,]*\.part$/);
  await lab.run(download);
  assert.deepEqual(
    [lab.files(`out/${ID2}`), sha256(lab.read(`out/${ID2}/scan.nd2`))],
    [["scan.nd2"], sha256(bytes)],
  );
});

test("a download that is killed leaves only whole frames, and the next one fetches the rest", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a", { z: 80 });
  await lab.run(`upload a --id ${ID}`);
  await lab.start(`download ${ID} --dest out --no-metadata`, killAt("after z040")).ended;
  const { kept, fetched } = await lab.json(`download ${ID} --dest out --no-metadata`);
  assert.ok(kept > 0 && fetched > 0);
  assert.deepEqual(
    Object.fromEntries(
      lab
        .files(`out/${ID}`)
        .map((name) => [name, sha256(decodeFrame(lab.read(`out/${ID}/${name}`)))]),
    ),
    hashes,
  );
});

/** Kills one upload again and again until it gets through, and gives how often. */
async function killUntilDone(sweep, next, kind, onPostgres) {
  const { lab, pg, s3, store } = await remoteLab(kind);
  if (!onPostgres) {
    delete lab.env.FRAMEVAULT_LOGIN;
  }
  const { hashes } = lab.acquire("a", { c: 2, z: 6 }, { seed: next() });
  for (let kills = 0; ; kills++) {
    const upTo = (most) => 1 + Math.floor(next() * most);
    const way = ["time", kind === "S3" ? "request" : "file", onPostgres ? "query" : "time"][
      upTo(3) - 1
    ];
    const options =
      way === "file" ? sweep.killAt(`${next() < 0.5 ? "before" : "after"} ${upTo(70)}`) : {};
    const run = lab.start(kills > 0 && next() < 0.5 ? "resume" : `upload a --id ${ID}`, options);
    const kill = () => run.child.kill("SIGKILL");
    let countdown = upTo(30);
    // The request that sets off the kill is passed on, so its effect lands after the process is
    // dead.
    const count = (own) => () => void (way === own && --countdown === 0 && kill());
    [pg.decide, s3.decide] = [count("query"), count("request")];
    const timer = way === "time" && setTimeout(kill, 150 + upTo(900));
    const { code, signal, stderr } = await run.ended;
    clearTimeout(timer);
    [pg.decide, s3.decide] = [() => {}, () => {}];
    assert.ok(signal === "SIGKILL" || code === 0, stderr);
    const visible = (await lab.ids()).length > 0;
    if (visible) {
      await checkStore(store, hashes);
    }
    if (code === 0 && visible) {
      await assertRestores(lab, ID, "a");
      await checkWhole(lab, store, hashes);
      assert.ok((await store.keys()).includes(frameKey(ID, ".framevault/manifest.json")));
      return kills;
    }
  }
}

test(
  `${KILLS} kills at seeded points lose nothing and show nothing half done`,
  async () => {
    const next = random(Number(process.env.CRASH_SEED ?? 1));
    let kills = 0;
    let uploads = 0;
    await sweepKills(async (sweep) => {
      // Timing decides which points are drawn, so the first kill at a file may take further uploads.
      for (; kills < KILLS || (sweep.fired === 0 && uploads < 60); uploads++) {
        kills += await scoped(() =>
          killUntilDone(sweep, next, uploads % 2 ? "S3" : "folder", uploads % 4 < 2),
        );
      }
    });
    console.log(`NOTE ${kills} kills in ${uploads} uploads`);
  },
  lacksCeph,
);
