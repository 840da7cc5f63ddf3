// Originals are checked, copied, repaired and rebuilt like frames.

import assert from "node:assert/strict";
import { mkdirSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { basename } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { nameOf, page, tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, Lab, labWith } from "../support/lab.ts";
import { killAt, preloading } from "../support/network.ts";
import { test } from "../support/test.ts";
import { acquireWithSidecars, assertRestores, originalsKeys } from "../support/trees.ts";

const UPLOAD = `upload a --id ${ID}`;
const problemsOf = ({ copies }) =>
  copies.flatMap(({ problems }) =>
    problems.map(({ kind, file }) => `${kind} ${basename(file).replace(/-.*/, "")}`),
  );

async function uploaded({ flags = "", catalog = "SQLite", ...options } = {}) {
  const lab = await labWith(catalog);
  const store = await lab.useStore("folder");
  acquireWithSidecars(lab, options);
  await lab.run(`${UPLOAD}${flags}`);
  return { lab, store };
}

async function withSecondCopy(options) {
  const { lab, store } = await uploaded(options);
  const second = lab.folderStore("second");
  await lab.run("replicate --to second");
  return { lab, store, second };
}

test("a lost pack is found by a quick check, and damaged recipes by reading", async () => {
  const { lab, store } = await uploaded();
  await store.remove((await originalsKeys(store, "pack"))[0]);
  await flipBit(store, (await originalsKeys(store, "recipes"))[0]);
  assert.deepEqual(problemsOf(await lab.json("verify --quick", 3)), ["missing pack"]);
  for (const level of ["verify", "verify --deep"]) {
    assert.deepEqual(problemsOf(await lab.json(level, 3)), ["missing pack", "damaged recipes"]);
  }
});

test("restore takes a damaged part from another copy, and repair mends it from there", async () => {
  const { lab, store } = await withSecondCopy({ catalog: "PostgreSQL" });
  for (const key of [...(await originalsKeys(store)), frameKey(ID, nameOf([1, 1, 0, 0]))]) {
    await flipBit(store, key);
  }
  await assertRestores(lab, ID, "a");
  renameSync(lab.path("a"), lab.path("gone"));
  await lab.run("verify --repair");
  assert.deepEqual(problemsOf(await lab.json("verify --deep")), []);
});

test("originals that every copy has lost are repaired from the source, wherever it has moved", async () => {
  const { lab, store } = await uploaded({ large: true });
  for (const key of await originalsKeys(store)) {
    await store.remove(key);
  }
  renameSync(lab.path("a"), lab.path("moved"));
  await lab.run(`verify ${ID} --repair --source-path moved`);
  renameSync(lab.path("moved"), lab.path("a"));
  await assertRestores(lab, ID, "a");
});

test("with one frame lost, its file gets no name and the others are restored", async () => {
  const { lab, store } = await uploaded({ sizes: { p: 2 } });
  await store.remove(frameKey(ID, nameOf([0, 0, 0, 1])));
  assert.deepEqual((await lab.json(`restore ${ID} --to out`, 3)).datasets[0].damaged, [
    "a/run_MMStack_Pos1.ome.tif",
  ]);
  assert.deepEqual(lab.files("out"), [
    "a/comments.txt",
    "a/empty.txt",
    "a/rois/cell 1.roi",
    "a/run_MMStack_Pos0.ome.tif",
  ]);
});

test("a wrong recipe passes no deep check, no comparison and no restore", async () => {
  const lab = new Lab();
  lab.write("a", tiffBytes([page(1)], { bigEndian: true }));
  // As a reader would that was wrong about the byte order.
  await lab.run(
    UPLOAD,
    0,
    preloading(
      lab,
      `const { stringify } = JSON; JSON.stringify = (...args) => stringify(...args)?.replace('"big_endian":true', '"big_endian":false');`,
    ),
  );
  await lab.run("verify");
  assert.match(
    (await lab.run("verify --deep", 3)).stdout,
    /its recipe does not give back the file/,
  );
  await lab.run(`verify ${ID} --source`, 3);
  await lab.fails(`restore ${ID} --to out`, /does not match its checksum/, 3);
  assert.deepEqual(lab.files("out"), []);
});

test("--source finds one changed byte outside the pixels, and a file that is new", async () => {
  const { lab } = await uploaded();
  renameSync(lab.path("a"), lab.path("moved"));
  const report = async (code) =>
    (await lab.json(`verify ${ID} --source --source-path moved`, code)).sources[0];
  assert.equal((await report(0)).originals_held, true);
  lab.write("moved/new.txt", "");
  assert.deepEqual((await report(1)).not_stored, ["new.txt"]);
  lab.write("moved/comments.txt", "Kidney, day 4");
  const { not_held, everything_held } = await report(3);
  assert.deepEqual([not_held, everything_held], [["comments.txt"], false]);
});

test("the same frames with another sidecar are not already uploaded", async () => {
  const { lab } = await uploaded();
  const [{ id }] = (await lab.json("upload a")).uploads;
  assert.deepEqual(
    (await lab.json("upload a")).uploads.map((each) => [each.id, each.status]),
    [[id, "already_uploaded"]],
  );
  lab.write("a/comments.txt", "Kidney, day 4");
  await lab.fails(UPLOAD, /same frames.*comments\.txt/);
  await assertRestores(lab, (await lab.json("upload a")).uploads[0].id, "a");
});

test("a dataset without originals says so, and gets them from a second upload", async () => {
  const { lab, store } = await uploaded({ flags: " --no-originals" });
  assert.deepEqual(await originalsKeys(store), []);
  assert.match(
    (await lab.run(`verify ${ID} --source`, 1)).stdout,
    /Only the pixels are held[\s\S]*would be lost.*cell 1\.roi/,
  );
  await lab.fails(`restore ${ID} --to out`, /without its original files/);
  await lab.run("config set originals false");
  assert.equal((await lab.json(UPLOAD)).uploads[0].originals_added, undefined);
  assert.equal((await lab.json(`${UPLOAD} --originals`)).uploads[0].originals_added, true);
  await assertRestores(lab, ID, "a");
});

test("a copy without the originals is called incomplete until replicate has completed it", async () => {
  const { lab, second } = await withSecondCopy({ flags: " --no-originals" });
  await lab.run(UPLOAD);
  assert.match((await lab.run("verify --quiet")).stdout, /second: incomplete[\s\S]*replicate/);
  assert.equal((await lab.json(`verify ${ID} --source`)).sources[0].verified_copies, 1);
  assert.equal((await lab.json("replicate --to second")).datasets[0].status, "copied");
  rmSync(lab.path("store"), { recursive: true });
  await assertRestores(lab, ID, "a", "--store", second.location);
});

test("originals come back with a rebuilt catalog, and follow it into a copy", async () => {
  const { lab, store } = await uploaded();
  rmSync(lab.path("home/catalog.sqlite"));
  await lab.run("catalog rebuild");
  await lab.run("catalog copy --to copy.sqlite");
  await assertRestores(lab, ID, "a", "--catalog", "copy.sqlite");
  await store.remove((await originalsKeys(store, "head"))[0]);
  assert.deepEqual(problemsOf(await lab.json("verify --quick --catalog copy.sqlite", 3)), [
    "missing head.json",
  ]);
});

test("a catalog that an earlier release has rebuilt learns of the originals from the store", async () => {
  const { lab } = await uploaded({ catalog: "PostgreSQL" });
  await lab.database.sql("delete from framevault_files where file_name like '.framevault/%'");
  await assertRestores(lab, ID, "a");
  await lab.run("verify");
  assert.equal((await lab.json(["show", ID])).dataset.copies[0].has_originals, true);
});

for (const point of [
  "after pack-000000",
  "before recipes-",
  "before head.json",
  "after head.json",
]) {
  test(`an upload that is killed ${point} shows nothing, and restores after resume`, async () => {
    const lab = new Lab();
    acquireWithSidecars(lab, { large: true });
    await lab.start(UPLOAD, killAt(point)).ended;
    assert.deepEqual(await lab.ids(), []);
    await lab.run("resume");
    await assertRestores(lab, ID, "a");
  });
}

test("resume keeps the packs that are stored, and takes up a sidecar that has changed", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  acquireWithSidecars(lab, { large: true });
  await lab.start(UPLOAD, killAt("before head.json")).ended;
  const inodes = async () =>
    (await originalsKeys(store, "pack")).map((key) => statSync(lab.path("store", key)).ino);
  const before = await inodes();
  await lab.start("resume", killAt("before head.json")).ended;
  assert.deepEqual(await inodes(), before);
  lab.write("a/comments.txt", "Kidney, day 4");
  await lab.run("resume");
  await assertRestores(lab, ID, "a");
});

test("cancel removes the originals that its job stored", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  acquireWithSidecars(lab);
  await lab.start(UPLOAD, killAt("after head.json")).ended;
  await lab.run(`cancel ${ID}`);
  assert.deepEqual(
    [await store.keys(), readdirSync(lab.path("store/raw_frames"))],
    [[".framevault/store.json"], []],
  );
});

/** Leaves the second copy as release 0.1 replicates it. */
async function stripOriginals(lab, second) {
  for (const key of await originalsKeys(second)) {
    await second.remove(key);
  }
  const catalog = new DatabaseSync(lab.path("home/catalog.sqlite"));
  const [table] = catalog
    .prepare(
      "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE '%copy_id%' AND sql LIKE '%file_name%'",
    )
    .all();
  catalog.exec(
    `DELETE FROM ${table.name} WHERE file_name LIKE '%/originals/%' AND copy_id = (SELECT max(copy_id) FROM ${table.name})`,
  );
  catalog.close();
}

test("the only copy of the originals is not retired unasked, and their loss is damage that the source repairs", async () => {
  const { lab, store, second } = await withSecondCopy();
  await stripOriginals(lab, second);
  await lab.fails(
    ["catalog", "retire", store.location],
    /only copy of .* lacks the original files/,
  );
  await lab.run(["catalog", "retire", store.location, "--force"]);
  await lab.run("verify", 3);
  await lab.run("verify --repair");
  await assertRestores(lab, ID, "a");
});

test("a copy of a folder stored as it is counts only with its originals, and still gives its archive", async () => {
  const { lab, store, second } = await withSecondCopy({ flags: " --as-file" });
  await stripOriginals(lab, second);
  assert.deepEqual((await lab.json("verify")).copies.map(({ status }) => status).sort(), [
    "incomplete",
    "ok",
  ]);
  await lab.run(["catalog", "retire", store.location, "--force"]);
  assert.match((await lab.run(`restore ${ID} --to back`)).stderr, /only a.tar comes back/);
  assert.deepEqual(lab.read("back/a.tar"), await second.read(`raw_files/${ID}/a.tar`));
});

test("two sources of one name are not restored into each other, and no folder is junk", async () => {
  const { lab } = await uploaded();
  lab.write("other/a/._analysis/results.csv", "1,2");
  const {
    uploads: [{ id }],
  } = await lab.json("upload other/a --as-file");
  await lab.fails(`restore ${ID} ${id} --to back --overwrite`, /would both become/);
  await assertRestores(lab, id, "other/a");
  mkdirSync(lab.path("a/new folder"));
  await lab.fails(UPLOAD, /not these files.*new folder/);
});
