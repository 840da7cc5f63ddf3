import assert from "node:assert/strict";
import {
  chmodSync,
  cpSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from "node:fs";
import { archive, below, filesOf, fillDisk, SETUPS, writtenAgo } from "../support/disk.ts";
import { hashOf, nameOf, noise, page, tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, Lab } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { killAt, preloading, remoteLab } from "../support/network.ts";
import { lacksProgram } from "../support/programs.ts";
import { test } from "../support/test.ts";
import { treeOf } from "../support/trees.ts";
import { lifBytes } from "../support/vendor-files.ts";

const outcomes = (lab, { uploads }) =>
  uploads.map(({ source, status, files }) => `${below(lab, source)} ${status} ${files}`);
const LAPSE = { summary: { Channels: 1, Frames: 10, Interval_ms: 3_600_000 } };

async function assertComesBack(lab, ...args) {
  rmSync(lab.path("back"), { recursive: true, force: true });
  await lab.run(["restore", "--source", "data", "--to", "back", ...args]);
  assert.deepEqual(filesOf(lab, "back/data"), filesOf(lab, "data"));
}

for (const [catalog, kind] of SETUPS) {
  test(`every file of a tree is archived once and comes back by its path, on ${catalog} and ${kind}`, async () => {
    const { lab, store } = await archive(catalog, kind);
    const hashes = fillDisk(lab);
    lab.write("data/bob/cut.tif", tiffBytes([page(3), page(4)]).subarray(0, 900));
    lab.write(
      "data/bob/series.lif",
      lifBytes([
        { name: "a", pages: [page(5)] },
        { name: "b", pages: [page(6, { width: 9 })] },
      ]),
    );
    cpSync(lab.path("data/alice/Kidney/run1"), lab.path("data/carol/µ copy"), { recursive: true });
    lab.write("data/carol/scan.vsi", lab.read("data/bob/slide.vsi"));
    lab.write("data/carol/own.txt", "mine");
    const line = ["ingest", "data", "--settle", "0", "--path-pattern", "{User}/{project}"];

    const first = await lab.json(line);
    assert.deepEqual(outcomes(lab, first), [
      "alice/Kidney/run1 uploaded 4",
      "bob/Liver 2/stack.tif uploaded 2",
      "bob/series.lif uploaded 1",
      "bob/series.lif uploaded 1",
      "carol/µ copy already_uploaded 3",
      "bob uploaded 3",
      "carol/scan.vsi already_uploaded 1",
      "carol/own.txt uploaded 1",
    ]);
    const [run1, stack, , , copy, loose] = first.uploads;
    assert.match(loose.not_split, /cut\.tif is damaged/);
    assert.deepEqual(
      [copy.id, run1.id.split("-")[0], stack.id.split("-")[0]],
      [run1.id, "Kidney", "Liver_2"],
    );
    assert.deepEqual(await lab.hashes(run1.id), hashes);
    assert.deepEqual(await lab.ids("--where", "User=alice"), [run1.id]);
    assert.deepEqual(await lab.ids("--source", "µ copy/comments"), [run1.id]);
    assert.equal((await lab.ids("--source", "SERIES.lif", "--ignore-case")).length, 2);

    const keys = await store.keys();
    const second = await lab.json(line);
    assert.deepEqual([second.uploads, second.unchanged_files, await store.keys()], [[], 13, keys]);
    await lab.run(["catalog", "rebuild", "--catalog", "rebuilt.sqlite"]);
    await assertComesBack(lab, "--catalog", "rebuilt.sqlite");
    await lab.run("restore --source data/carol/scan.vsi --to one");
    assert.deepEqual(
      [lab.files("one"), lab.read("one/scan.vsi")],
      [["scan.vsi"], noise(70_000, "slide")],
    );
    // An all-clear for these three files would name a folder that holds more.
    assert.match((await lab.run(`verify ${loose.id} --source`, 1)).stdout, /Keep .*series\.lif/);
  });

  test(`a source that changes becomes a new version, on ${catalog} and ${kind}`, async () => {
    const { lab } = await archive(catalog, kind);
    lab.acquire("data/run", { p: 2 });
    lab.write("data/run/old.txt", "only in the first");
    lab.write("data/a.txt", "one");
    lab.write("data/b.txt", "stays");
    const old = (await lab.json("ingest data")).uploads.map(({ id }) => id);
    // With the sizes and modification times that they had.
    lab.acquire("data/run", { p: 2 }, { seed: "again" });
    lab.write("data/a.txt", "two");
    rmSync(lab.path("data/run/old.txt"));
    const { uploads } = await lab.json("ingest data");
    assert.deepEqual(
      uploads.map(({ supersedes }) => supersedes),
      old.map((id) => [id]),
    );
    const { datasets } = await lab.json("query");
    assert.deepEqual(
      Object.fromEntries(
        datasets.filter((row) => row.superseded_by).map((row) => [row.id, row.superseded_by]),
      ),
      Object.fromEntries(old.map((id, at) => [id, uploads[at].id])),
    );
    assert.match(
      (await lab.run("restore --source data --to back")).stderr,
      /Only an earlier version has run\/old\.txt/,
    );
    assert.deepEqual(filesOf(lab, "back/data"), filesOf(lab, "data"));
    await lab.run("restore --source data/run/old.txt --to back");
    assert.equal(String(lab.read("back/old.txt")), "only in the first");

    chmodSync(lab.path("data/b.txt"), 0o600);
    lab.write("data/c.txt", "new");
    assert.deepEqual(outcomes(lab, await lab.json("ingest data")), [
      " already_uploaded 1",
      "c.txt uploaded 1",
    ]);
    assert.deepEqual((await lab.json("ingest data")).uploads, []);
  });
}

test("neighbours are told apart, and what belongs together stays together", async () => {
  const lab = new Lab();
  const tiff = (name, pages = 1) =>
    lab.write(`data/${name}`, tiffBytes(Array.from({ length: pages }, (_, at) => page(name + at))));
  for (const number of [1, 2, 3]) {
    tiff(`stacks/cell${number}.tif`, 2);
    tiff(`movie/img${number}.tif`);
  }
  lab.write("data/movie/log.txt", "belongs to the movie");
  lab.acquire("data/two", { z: 2 });
  lab.acquire("other", { z: 3 });
  renameSync(
    lab.path("other/run_MMStack_Pos0.ome.tif"),
    lab.path("data/two/next_MMStack_Pos0.ome.tif"),
  );
  lab.write("data/two/readme.txt", "belongs to neither");
  mkdirSync(lab.path("data/two/empty"));
  assert.deepEqual(outcomes(lab, await lab.json("ingest data")).sort(), [
    "movie uploaded 3",
    "stacks/cell1.tif uploaded 2",
    "stacks/cell2.tif uploaded 2",
    "stacks/cell3.tif uploaded 2",
    "two uploaded 1",
    "two uploaded 2",
    "two uploaded 3",
  ]);
  await lab.run("restore --source data --to back");
  assert.deepEqual(
    treeOf(lab.path("back/data"), { times: false }),
    treeOf(lab.path("data"), { times: false }),
  );
});

test(
  "a source that has not rested is not opened, and neither is one that is archived",
  async () => {
    const lab = new Lab();
    fillDisk(lab);
    await lab.run("ingest data");
    lab.acquire("data/running", { p: 2 });
    lab.write("data/bob/new.tif", tiffBytes([page(9)]));
    writtenAgo(lab, "data/running/run_MMStack_Pos1.ome.tif", 29);
    writtenAgo(lab, "data/bob/new.tif", 29);
    const [program, ...first] = lab.command;
    lab.command = [
      "strace",
      "-f",
      "-e",
      "trace=openat",
      "-o",
      lab.path("trace"),
      program,
      ...first,
    ];
    const { uploads, waiting } = await lab.json("ingest data");
    assert.deepEqual(
      [uploads, waiting.map(({ source }) => below(lab, source))],
      [[], ["bob/new.tif", "running"]],
    );
    assert.match(waiting[1].reason, /written 29 min ago, and has to rest for 30 min/);
    const opened = readFileSync(lab.path("trace"), "utf8")
      .split("\n")
      .filter((line) => line.includes(lab.path("data")));
    assert.ok(opened.length > 0);
    assert.deepEqual(
      opened.filter((line) => !line.includes("O_DIRECTORY")),
      [],
    );
  },
  lacksProgram("strace"),
);

test("a time lapse waits while more time points are due, in ingest and in upload", async () => {
  const lab = new Lab();
  const file = "data/lapse/run_MMStack_Pos0.ome.tif";
  lab.acquire("data/lapse", { t: 3 }, LAPSE);
  writtenAgo(lab, file, 110);
  assert.match(
    (await lab.json("ingest data")).waiting[0].reason,
    /more time points due, one every 60 min/,
  );
  await lab.fails("upload data/lapse", /more time points due/);
  await lab.fails("upload data/lapse --stopped --settle 2h", /has to rest for 2\.0 h/);
  assert.deepEqual([await lab.ids(), (await lab.json("status")).jobs], [[], []]);
  writtenAgo(lab, file, 125);
  assert.deepEqual(outcomes(lab, await lab.json("ingest data")), ["lapse uploaded 3"]);

  lab.acquire("stopped", { t: 3 }, LAPSE);
  lab.acquire("ended", { t: 10 }, LAPSE);
  lab.acquire(
    "copied",
    { t: 3 },
    { summary: { ...LAPSE.summary, StartTime: "2019-01-02 03:04:05" } },
  );
  for (const [folder, flags] of [
    ["stopped", " --stopped"],
    ["ended", ""],
    ["copied", ""],
  ]) {
    writtenAgo(lab, `${folder}/run_MMStack_Pos0.ome.tif`, 1);
    await lab.run(`upload ${folder}${flags}`);
  }
});

test("a dry run stores nothing; stored settings, exclusions, links and our own folders are heeded", async () => {
  const lab = new Lab();
  lab.env.FRAMEVAULT_HOME = lab.path("data/home");
  const store = await lab.useStore("folder", "data/store");
  lab.write("data/alice/007_x/a.tif", tiffBytes([page(1)]));
  lab.write("data/alice/b.tmp", "b");
  lab.write("data/scratch/c.txt", "c");
  symlinkSync(lab.write("outside.txt", "d"), lab.path("data/link"));
  await lab.run(["config", "set", "path_pattern", "{User}/{Subject/Cage}_*"]);
  await lab.run(["config", "set", "exclude", "*.tmp"]);
  const dry = await lab.json("ingest data --exclude scratch --dry-run");
  assert.deepEqual(
    [
      outcomes(lab, dry),
      dry.uploads[0].properties,
      dry.skipped.map(({ path }) => below(lab, path)).sort(),
      await store.keys(),
    ],
    [
      ["alice/007_x/a.tif planned 1"],
      { "Source/User": "alice", "Subject/Cage": "007" },
      ["home", "link", "store"],
      [],
    ],
  );
  assert.deepEqual(outcomes(lab, await lab.json("ingest data --exclude scratch")), [
    "alice/007_x/a.tif uploaded 1",
  ]);
  await lab.fails("ingest data/store/raw_frames", /it is a store/);
  await lab.fails(
    ["ingest", "data", "--path-pattern", "{User"],
    /needs a name in each pair of braces/,
  );
});

test("a file that cannot be read, or pixels that do not decode, stop nothing else", async () => {
  const lab = new Lab();
  fillDisk(lab);
  const broken = tiffBytes([page(1), page(2)], { compression: "deflate" });
  lab.write("data/broken.tif", broken.fill(7, broken.length >> 1, (broken.length >> 1) + 40));
  const denied = preloading(
    lab,
    `const fs = require("node:fs");
     const open = fs.openSync;
     fs.openSync = (path, ...rest) => {
       if (/notes.txt$/.test(path)) throw Object.assign(new Error("denied"), { code: "EACCES" });
       return open(path, ...rest);
     };`,
  );
  const result = await lab.json("ingest data", 1, denied);
  assert.deepEqual(outcomes(lab, result).sort(), [
    "alice/Kidney/run1 uploaded 4",
    "bob/Liver 2/stack.tif uploaded 2",
    "bob/notes.txt failed 0",
    "bob/slide.vsi uploaded 1",
    "broken.tif uploaded 1",
  ]);
  assert.deepEqual(outcomes(lab, await lab.json("ingest data")), ["bob/notes.txt uploaded 1"]);
  assert.deepEqual((await lab.json("status")).jobs, []);
  await assertComesBack(lab);
});

test("it queues while the catalog or the share is away, and a later run finishes", async () => {
  const { lab, pg, store } = await remoteLab();
  lab.write("data/first.txt", "first");
  await lab.run("ingest data");
  fillDisk(lab);
  const statuses = async (code) =>
    (await lab.json("ingest data", code)).uploads.map(({ status }) => status).join();
  renameSync(store.location, lab.path("away"));
  mkdirSync(store.location);
  assert.equal(await statuses(4), "queued,queued,queued");
  assert.deepEqual(lab.files("store"), []);
  renameSync(lab.path("away"), store.location);
  pg.down = true;
  assert.equal(await statuses(4), "queued,queued,queued");
  const keys = await store.keys();
  assert.deepEqual([await statuses(4), await store.keys()], ["queued,queued,queued", keys]);
  pg.down = false;
  assert.equal(await statuses(0), "uploaded,uploaded,uploaded");
  assert.equal((await lab.ids()).length, 4);
  await assertComesBack(lab);
});

test("a kill before the placement is recorded, or in the middle of a source that then grows, loses nothing", async () => {
  const lab = new Lab();
  fillDisk(lab);
  await lab.start("ingest data", killAt("after im_c001")).ended;
  lab.acquire("data/alice/Kidney/run1", { c: 2, p: 3 });
  await lab.start("ingest data", killAt("before /sources/")).ended;
  await lab.run("ingest data");
  assert.deepEqual([(await lab.ids()).length, (await lab.json("status")).jobs], [3, []]);
  assert.equal((await lab.run("verify --quiet")).stdout, "");
  await assertComesBack(lab);
});

test("a duplicate of a damaged dataset is stored anew", async () => {
  const { lab, store } = await archive();
  lab.write("data/a.tif", tiffBytes([page(1)]));
  await lab.run(`upload data/a.tif --id ${ID}`);
  await flipBit(store, frameKey(ID, nameOf([0, 0, 0, 0])));
  lab.write("data/b/a.tif", tiffBytes([page(1)]));
  const result = await lab.json("ingest data --project LAB");
  assert.deepEqual(outcomes(lab, result), ["b/a.tif uploaded 1"]);
  assert.deepEqual(Object.values(await lab.hashes(result.uploads[0].id)), [hashOf(page(1))]);
});

test("what an earlier release uploaded is taken up, and frames without originals get them", async () => {
  const lab = new Lab();
  const database = await lab.usePostgres();
  fillDisk(lab);
  const [whole] = (await lab.json("upload data/alice/Kidney/run1")).uploads;
  await lab.run(["upload", "data/bob/Liver 2/stack.tif", "--no-originals", "--id", ID]);
  await database.sql(
    "drop table framevault_placements, framevault_probes, framevault_standings, framevault_tombstones",
  );
  await lab.run("restore --source data/alice --to early");
  assert.deepEqual(filesOf(lab, "early/alice"), filesOf(lab, "data/alice"));
  const result = await lab.json("ingest data");
  assert.deepEqual(outcomes(lab, result), [
    "bob/Liver 2/stack.tif already_uploaded 2",
    "bob uploaded 2",
  ]);
  assert.deepEqual(
    [result.uploads[0].id, await lab.ids("--source", "comments.txt")],
    [ID, [whole.id]],
  );
  await assertComesBack(lab);
});

test("--host chooses among PCs that had one path", async () => {
  const lab = new Lab();
  const as = (host) => preloading(lab, `require("node:os").hostname = () => "${host}"`);
  for (const host of ["scope1", "scope2"]) {
    lab.write("data/a.txt", host);
    await lab.run("ingest data", 0, as(host));
  }
  await lab.fails(
    "restore --source data --to back",
    /from scope1, scope2\. Choose one with --host/,
  );
  await lab.fails("restore --source dat --to back", /no original files from/);
  await lab.run("restore --source data --host SCOPE1 --to back");
  assert.equal(String(lab.read("back/data/a.txt")), "scope1");
  assert.ok((await lab.json("query")).datasets.every((row) => !row.superseded_by));
});

test("--watch takes up what appears, and lists it when it is ended", async () => {
  const lab = new Lab();
  lab.write("data/a.txt", "a");
  const run = lab.start("ingest data --watch --interval 100ms --json");
  await until("the first is stored", async () => (await lab.ids()).length === 1);
  renameSync(lab.write("b.tif", tiffBytes([page(1)])), lab.path("data/b.tif"));
  await until(
    "the second is stored",
    () => lab.files("home/store").filter((key) => key.includes("/sources/")).length === 2,
  );
  await until("its job has ended", async () => (await lab.json("status")).jobs.length === 0);
  run.child.kill("SIGTERM");
  assert.equal((await run.ended).code, 130);
  assert.deepEqual(outcomes(lab, JSON.parse(run.stdout)), ["a.txt uploaded 1", "b.tif uploaded 1"]);
});
