import assert from "node:assert/strict";
import { appendFileSync, readdirSync, rmSync, statSync } from "node:fs";
import { parseTimetable, rateAt } from "../../src/model/bandwidth.ts";
import { noise } from "../support/images.ts";
import { frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { cutOff, FORTY, killAt, SLOW, underWay } from "../support/network.ts";
import { test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;

async function halfDone() {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  const { hashes } = lab.acquire("a", ...FORTY);
  const stored = await cutOff(lab, UPLOAD);
  return { lab, store, hashes, stored };
}

const inodes = (lab, keys) => keys.map((key) => statSync(lab.path("store", key)).ino);

test("resume keeps the frames that are stored, and sends again those that the store has lost", async () => {
  const { lab, store, hashes, stored } = await halfDone();
  const [job] = (await lab.json("status")).jobs;
  assert.deepEqual([job.id, job.state, job.running, job.files], [ID, "uploading", false, 40]);
  const before = inodes(lab, stored);
  await lab.run(`upload a --id ${ID2}`);
  await lab.start("resume", killAt("before manifest.json")).ended;
  const [lost, cut] = Object.keys(hashes)
    .map((name) => frameKey(ID, name))
    .filter((key) => !stored.includes(key));
  await store.remove(lost);
  await store.write(cut, "cut");
  await lab.run("resume");
  assert.deepEqual([await lab.hashes(ID), inodes(lab, stored)], [hashes, before]);
});

test("a source that changed is never mixed with its old frames", async () => {
  const { lab } = await halfDone();
  const { hashes } = lab.acquire("a", FORTY[0], { ...FORTY[1], seed: "retaken" });
  await lab.fails("resume", /has changed since its upload began.*--overwrite/);
  assert.match((await lab.run("status")).stdout, /last error: .* has changed/);
  await lab.run(`${UPLOAD} --overwrite`);
  assert.deepEqual(await lab.hashes(ID), hashes);
});

test("a source that is still being written is not committed, and is once it has ended", async () => {
  const lab = new Lab();
  lab.acquire("a", ...FORTY);
  const { hashes } = lab.acquire("b", { z: 40, p: 2 }, { ...FORTY[1], seed: "a" });
  const run = lab.start(`${UPLOAD} --bwlimit 100K`);
  await until("a frame is stored", () =>
    lab.files("home/store").some((name) => name.endsWith(".png")),
  );
  appendFileSync(lab.path("a/run_MMStack_Pos1.ome.tif"), lab.read("b/run_MMStack_Pos1.ome.tif"));
  assert.equal((await run.ended).code, 2);
  assert.match(run.stderr, /changed while it was being uploaded/);
  assert.deepEqual(await lab.ids(), []);
  await lab.run("resume");
  assert.deepEqual(await lab.hashes(ID), hashes);
});

for (const signal of ["SIGINT", "SIGTERM"]) {
  test(`${signal} checkpoints every frame that is stored, and exits 130`, async () => {
    const lab = new Lab();
    const { hashes } = lab.acquire("a", ...FORTY);
    const run = await underWay(lab, `${UPLOAD} --bwlimit 20K --json`);
    run.child.kill(signal);
    assert.deepEqual(
      [(await run.ended).code, JSON.parse(run.stdout).uploads[0].status],
      [130, "interrupted"],
    );
    assert.equal(
      (await lab.json("status")).jobs[0].files_done,
      lab.files("home/store").filter((name) => name.endsWith(".png")).length,
    );
    await lab.run(UPLOAD);
    assert.deepEqual(await lab.hashes(ID), hashes);
  });
}

test("two processes on one PC never work on one job", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a", ...FORTY);
  const run = await underWay(lab, `${UPLOAD} --bwlimit 20K`);
  assert.equal((await lab.json("status")).jobs[0].running, true);
  assert.equal((await lab.json("resume")).uploads[0].status, "busy");
  assert.equal((await lab.json(UPLOAD, 1)).uploads[0].status, "busy");
  await lab.fails(`cancel ${ID}`, /Another framevault/, 1);
  const waiting = lab.start("resume --wait");
  run.child.kill("SIGKILL");
  assert.equal((await waiting.ended).code, 0);
  assert.deepEqual(await lab.hashes(ID), hashes);
});

test("cancel removes what the job wrote, and nothing else", async () => {
  const { lab, store } = await halfDone();
  await lab.run(`upload a --id ${ID2}`);
  await store.write(frameKey(ID, "notes.txt"), "mine");
  const others = (await store.keys()).filter(
    (key) => !key.includes(ID) || key.endsWith("notes.txt"),
  );
  await lab.run(`cancel ${ID}`);
  assert.deepEqual([await store.keys(), (await lab.json("status")).jobs], [others, []]);
  await lab.fails(`cancel ${ID2}`, /no unfinished upload/);
});

test("cancel asks before it removes what may be the only copy", async () => {
  const { lab } = await halfDone();
  rmSync(lab.path("a"), { recursive: true });
  await lab.fails("resume", /does not exist/);
  await lab.fails(`cancel ${ID}`, /only copy.*--force/);
  await lab.run(`cancel ${ID} --force`);
  assert.deepEqual(readdirSync(lab.path("store/raw_frames")), []);
});

for (const fate of ["deleted", "corrupt"]) {
  test(`with a ${fate} journal, committed data is safe and the same command goes on`, async () => {
    const { lab, hashes, stored } = await halfDone();
    await lab.run(`upload a --id ${ID2}`);
    const before = inodes(lab, stored);
    for (const name of lab.files("home").filter((file) => file.startsWith("journal"))) {
      rmSync(lab.path("home", name));
    }
    if (fate === "corrupt") {
      lab.write("home/journal.sqlite", noise(20_000, 1));
    }
    const { stdout, stderr } = await lab.run("resume");
    assert.match(
      stdout + stderr,
      fate === "corrupt" ? /was corrupt.*Run the upload command/ : /run its upload command again/,
    );
    await lab.run(`${UPLOAD} ${SLOW}`);
    assert.deepEqual(
      [await lab.hashes(ID), await lab.hashes(ID2), inodes(lab, stored)],
      [hashes, hashes, before],
    );
  });
}

test("a timetable gives each time of day its rate", () => {
  const timetable = parseTimetable("08:00,5M 19:00,off 23:30,512K");
  const rates = ["07:59", "08:00", "18:59", "19:00", "23:45"].map((time) =>
    rateAt(timetable, new Date(`2024-01-01T${time}`)),
  );
  assert.deepEqual(rates, [
    512 * 1024,
    5 * 2 ** 20,
    5 * 2 ** 20,
    Number.POSITIVE_INFINITY,
    512 * 1024,
  ]);
});
