import assert from "node:assert/strict";
import { cpSync, existsSync, linkSync, mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import {
  archive,
  below,
  dataFiles,
  FREE,
  filesOf,
  fillDisk,
  ingested,
  lacksOtherDisk,
  meanwhile,
  NOTE,
  otherDisk,
  SETUPS,
  writtenAgo,
} from "../support/disk.ts";
import { nameOf, page } from "../support/images.ts";
import { flipBit, frameKey, ID } from "../support/lab.ts";
import { killAt, preloading } from "../support/network.ts";
import { test } from "../support/test.ts";
import { lifBytes } from "../support/vendor-files.ts";

const DELETE = `${FREE} --delete`;
const RUN1 = ["comments.txt", "run_MMStack_Pos0.ome.tif", "run_MMStack_Pos1.ome.tif"].map(
  (name) => `alice/Kidney/run1/${name}`,
);
const reasons = (lab, { kept }) =>
  kept.map(({ path, reason }) => `${below(lab, path)}: ${reason}`).join("\n");

for (const [catalog, kind] of SETUPS) {
  test(`what is deleted comes back from either store, after kills at each step, on ${catalog} and ${kind}`, async () => {
    const { lab, before, run1, second } = await ingested(catalog, kind);
    const dry = await lab.json(FREE);
    const bytes = dataFiles(lab).reduce((sum, name) => sum + lab.read(`data/${name}`).length, 0);
    assert.deepEqual(
      [dry.deleted, dry.files, dry.bytes, dry.kept, lab.files("data").length],
      [false, 6, bytes, [], 6],
    );

    for (const point of ["after Pos0.ome.tif$", "after Pos1.ome.tif$", "after 8"]) {
      await lab.start(DELETE, killAt(point)).ended;
      assert.deepEqual(
        (await lab.json("ingest data")).uploads.filter(
          ({ status }) => status !== "already_uploaded",
        ),
        [],
      );
    }
    await lab.run(DELETE);
    assert.deepEqual(lab.files("data"), [
      `alice/Kidney/run1/${NOTE}`,
      `bob/Liver 2/${NOTE}`,
      `bob/${NOTE}`,
    ]);
    assert.deepEqual((await lab.json("ingest data")).uploads, []);

    const note = String(lab.read(`data/alice/Kidney/run1/${NOTE}`));
    const [, path, host] = /restore --source "(.*)" --host (\S+)/.exec(note);
    assert.ok(note.includes(run1));
    await lab.run(["restore", "--source", path, "--host", host, "--to", "noted"]);
    assert.equal(lab.files("noted/run1").length, 3);
    await lab.run(["catalog", "rebuild", "--store", second.location, "--catalog", "new.sqlite"]);
    await lab.run("restore --source data --to back --catalog new.sqlite");
    assert.deepEqual(filesOf(lab, "back/data"), before);
  });

  test(`a damaged copy or an unmounted share does not count, on ${catalog} and ${kind}`, async () => {
    const { lab, store, second, run1, ids } = await ingested(catalog, kind);
    renameSync(second.location, lab.path("away"));
    mkdirSync(second.location);
    assert.match(
      reasons(lab, await lab.json(DELETE, 4)),
      /run1: it has 1 sound copy of the 2.*looks unmounted/,
    );
    assert.equal(dataFiles(lab).length, 6);
    renameSync(lab.path("away"), second.location);

    await flipBit(store, frameKey(run1, nameOf([1, 0, 0, 1])));
    await flipBit(second, `raw_files/${ids.bob}/bob.tar`);
    await store.remove(frameKey(ids["bob/Liver 2/stack.tif"], ".framevault/manifest.json"));
    const { kept } = await lab.json(DELETE, 3);
    assert.deepEqual(
      [kept.map(({ error }) => error.kind), dataFiles(lab).length],
      [["damaged", "damaged", "damaged"], 6],
    );
    assert.equal((await lab.json("report", 3)).damaged.length, 3);
    await lab.run("verify --repair");
    await lab.run(DELETE);
    assert.deepEqual(dataFiles(lab), []);
  });
}

test("each rule keeps what it should, and says why", async () => {
  const { lab, ids } = await ingested();
  writtenAgo(lab, "data/bob/notes.txt", 29 * 24 * 60);
  await lab.run("ingest data");
  lab.write("data/alice/Kidney/run1/late/rois.zip", "new");
  await lab.run(["withdraw", ids["bob/Liver 2/stack.tif"], "--reason", "blurred"]);
  lab.write("data/keep.log", "excluded");
  assert.match(
    reasons(lab, await lab.json("free data --delete")),
    /slide\.vsi: it has no sound copy on another disk/,
  );
  assert.match(
    reasons(lab, await lab.json(`${DELETE} --copies 3`)),
    /slide\.vsi: it has 2 sound copies of the 3/,
  );
  assert.equal(dataFiles(lab).length, 8);
  const text = reasons(lab, await lab.json(`${DELETE} --exclude *.log`));
  for (const pattern of [
    /run1: .*rois\.zip may belong to it/,
    /rois\.zip: it is not in the archive/,
    /notes\.txt: it is not older than 30 days/,
    /stack\.tif: .* is withdrawn \(blurred\)/,
    /keep\.log: it is excluded/,
  ]) {
    assert.match(text, pattern);
  }
  assert.deepEqual([dataFiles(lab).length, existsSync(lab.path("data/bob/slide.vsi"))], [7, false]);
});

test("an acquisition stays whole if one file is young, excluded, outside the folder, or has other bytes", async () => {
  const { lab } = await ingested();
  const assertStays = async (line, pattern) => {
    assert.match(reasons(lab, await lab.json(line)), pattern);
    assert.deepEqual(
      dataFiles(lab).filter((name) => name.includes("run1")),
      RUN1,
    );
  };
  await assertStays(
    `${DELETE} --exclude comments.txt`,
    /run1: its file .*comments\.txt cannot go with it/,
  );
  // Its size and its modification time stay.
  lab.write(`data/${RUN1[0]}`, "day 4");
  await assertStays(DELETE, /comments\.txt is not what .* holds/);
  writtenAgo(lab, `data/${RUN1[0]}`, 60);
  await assertStays(DELETE, /comments\.txt has changed since it was archived/);
  await lab.run("ingest data");
  await lab.run("replicate --to second");
  await assertStays(DELETE, /comments\.txt is not older than/);
  lab.acquire("data/deep", { p: 2 });
  lab.write("data/deep/rois/a.roi", "a");
  await lab.run("ingest data");
  await assertStays(
    "free data/deep/rois --same-disk --copies 1 --delete",
    /deep: its file .* cannot go with it/,
  );
});

test("a file that changes or appears under it saves its whole acquisition", async () => {
  const { lab } = await ingested();
  const path = (name) => JSON.stringify(lab.path("data/alice/Kidney/run1", name));
  const comments = path("comments.txt");
  const rewrite = (file) =>
    `const { mtime } = fs.statSync(${file}); fs.writeFileSync(${file}, "day 3"); fs.utimesSync(${file}, mtime, mtime)`;
  const line = "free data/alice --same-disk --delete";
  for (const [call, pattern, action] of [
    ["open", "/second.*im_c001_z000_t000_p001/", rewrite(comments)],
    [
      "rename",
      "/comments.txt$/",
      rewrite(path("run_MMStack_Pos1.ome.tif")).replace(
        '"day 3"',
        `fs.readFileSync(${path("run_MMStack_Pos1.ome.tif")})`,
      ),
    ],
    ["rename", "/Pos1.ome.tif$/", `fs.writeFileSync(${path("next.tif")}, "")`],
  ]) {
    const result = await lab.json(line, 0, meanwhile(lab, call, pattern, action));
    assert.match(reasons(lab, result), /(changed|appeared) since it was compared/, pattern);
    rmSync(lab.path("data/alice/Kidney/run1/next.tif"), { force: true });
    assert.deepEqual(
      lab.files("data/alice").map((name) => `alice/${name}`),
      RUN1,
    );
  }
  // A program that has it open goes on writing under its new name.
  const append = `fs.appendFileSync(${path("comments.txt.framevault-freeing")}, " and 4")`;
  await lab.run(line, 0, meanwhile(lab, "rename", "/Pos1.ome.tif$/", append));
  assert.deepEqual(
    [String(lab.read(`data/${RUN1[0]}`)), lab.files("data/alice").length],
    ["day 3 and 4", 3],
  );
});

test("a file that cannot be renamed leaves the others in place", async () => {
  const { lab } = await ingested();
  const refuse = 'return Promise.reject(Object.assign(new Error("denied"), { code: "EACCES" }))';
  const result = await lab.json(DELETE, 1, meanwhile(lab, "rename", "/Pos1.ome.tif$/", refuse));
  assert.match(reasons(lab, result), /run1: it cannot be deleted: permission is denied/);
  assert.deepEqual(dataFiles(lab), RUN1);
});

test("links are not followed, a store in the tree is not touched, and hard links go", async () => {
  const { lab } = await archive();
  fillDisk(lab);
  linkSync(lab.path("data/bob/notes.txt"), lab.path("data/bob/same.txt"));
  const inner = lab.folderStore("data/backup");
  await lab.run("ingest data");
  await lab.run("replicate --to data/backup");
  renameSync(lab.path("data/alice"), lab.path("moved"));
  symlinkSync(lab.path("moved"), lab.path("data/alice"));
  symlinkSync(lab.write("precious.txt", "mine"), lab.path("data/bob/Liver 2", NOTE));
  const keys = await inner.keys();
  const text = reasons(lab, await lab.json(DELETE, 1));
  assert.match(
    text,
    /alice: it is a link\nbackup: it is a store\n.*stack\.tif: .* is in the way of the note/,
  );
  assert.deepEqual(
    [
      lab.files("moved").length,
      // It gains only the records of what was freed.
      (await inner.keys()).filter((key) => keys.includes(key) || !key.includes("/sources/")),
      String(lab.read("precious.txt")),
      lab.files("data/bob"),
    ],
    [3, keys, "mine", ["Liver 2/stack.tif", NOTE]],
  );
  await lab.fails("free data/backup --delete", /it is a store/);
  await lab.fails("free home --delete", /framevault's own/);
});

test("one set of files behind two stores is one copy, and so is a store that is read from the cache", async () => {
  const { lab, store, second } = await ingested();
  const noDirect = preloading(
    lab,
    `const fs = require("node:fs"), open = fs.promises.open;
    fs.promises.open = (path, flags, ...rest) => flags & fs.constants.O_DIRECT && /second/.test(path)
      ? Promise.reject(Object.assign(new Error("no"), { code: "EINVAL" })) : open(path, flags, ...rest);`,
  );
  assert.match(
    reasons(lab, await lab.json(DELETE, 1, noDirect)),
    /cannot read .*second past its cache/,
  );
  for (const top of ["raw_frames", "raw_files"]) {
    rmSync(`${second.location}/${top}`, { recursive: true });
    symlinkSync(`${store.location}/${top}`, `${second.location}/${top}`);
  }
  assert.match(reasons(lab, await lab.json(DELETE)), /1 sound copy of the 2/);
  assert.equal(dataFiles(lab).length, 6);
});

test(
  "a plain upload of several series goes once one store on another disk has them all",
  async () => {
    const { lab, store } = await archive();
    lab.write(
      "data/a.lif",
      lifBytes([
        { name: "a", pages: [page(1)] },
        { name: "b", pages: [page(2, { width: 9 })] },
      ]),
    );
    const elsewhere = otherDisk();
    await lab.run(`upload data/a.lif --id ${ID}`);
    await lab.run(`replicate --to ${elsewhere}`);
    // The first series' frame is sound in the other store, which must not stand in for this one.
    const frame = frameKey(ID, nameOf([0, 0, 0, 0]));
    rmSync(`${elsewhere}/${frame}`);
    await lab.run("free data --delete", 3);
    cpSync(`${store.location}/${frame}`, `${elsewhere}/${frame}`);
    await lab.run("verify");
    await lab.run("free data --delete");
    assert.deepEqual(lab.files("data"), [NOTE]);
  },
  lacksOtherDisk,
);
