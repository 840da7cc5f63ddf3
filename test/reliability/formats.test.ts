// What earlier versions stored. The folders in fixtures/ are never edited.
import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import * as v from "valibot";
import { encodeRecord } from "../../src/archive/records/record.ts";
import { Journal } from "../../src/journal/journal.ts";
import { tasks } from "../../src/workers/tasks.ts";
import { grid, hashOf, nameOf, page, tiffBytes } from "../support/images.ts";
import { frameKey, ID, ID2, ID3, Lab } from "../support/lab.ts";
import { defer, test } from "../support/test.ts";

const HALF_DONE = "LAB-2024-07-01-00-00-00-0004";
const SOURCE = [1, 2, 3, 4].map((seed) => page(seed));
const HASHES = Object.fromEntries(grid({ z: 4 }).map((at, z) => [nameOf(at), hashOf(SOURCE[z])]));

/**
 * ID has notes and the file ID2 as its child. ID3 is stored and not committed, and HALF_DONE has
 * some frames. All are of SOURCE.
 */
function restored(format = "format-1") {
  const lab = new Lab();
  cpSync(join(import.meta.dirname, "..", "fixtures", format), lab.home, { recursive: true });
  return lab;
}

test("a catalog, a store and a journal of format 1 open whole", async () => {
  const lab = restored();
  const { dataset } = await lab.json(["show", ID]);
  assert.deepEqual(
    [
      dataset.description,
      dataset.children,
      dataset.tags,
      dataset.properties["Subject/Weight"].values,
      dataset.regions.cell.size,
      dataset.copies[0].last_check.outcome,
    ],
    ["Kept µ", [ID2], ["old"], [21.5], [4, 5], "ok"],
  );
  assert.deepEqual(
    (await lab.json("status")).jobs.map(({ id, state, files_done }) => [id, state, files_done]),
    [
      [ID3, "waiting_for_catalog", 4],
      [HALF_DONE, "uploading", 3],
    ],
  );
  await lab.run(["upload", lab.write("moved.tif", tiffBytes(SOURCE)), "--id", HALF_DONE]);
  await lab.run("resume");
  for (const id of [ID, ID3, HALF_DONE]) {
    assert.deepEqual(await lab.hashes(id), HASHES);
  }
  assert.equal(
    (await lab.json("verify --deep")).copies.filter(
      ({ status, problems }) => status === "ok" && problems.length === 0,
    ).length,
    4,
  );
});

test("a store of format 1 rebuilds its catalog", async () => {
  const old = restored();
  const lab = new Lab();
  await lab.run(["catalog", "rebuild", "--store", old.path("home/store")]);
  assert.deepEqual(
    [await lab.ids(), await lab.json(["meta", "log", ID]), await lab.hashes(ID)],
    [[ID, ID2, ID3], await old.json(["meta", "log", ID]), HASHES],
  );
});

test("a journal or a manifest of a newer format is refused, and not touched", async () => {
  const lab = restored();
  const journal = new Database(lab.path("home/journal.sqlite"));
  journal.pragma("user_version = 99");
  journal.close();
  const manifest = `home/store/${frameKey(ID, ".framevault/manifest.json")}`;
  lab.write(manifest, '{"format": 2}');
  const before = lab.read("home/journal.sqlite");
  await lab.fails("resume", /has format 99.*Upgrade/, 1);
  await lab.fails(`verify ${ID} --repair`, /has format 2.*Upgrade/, 1);
  assert.deepEqual(
    [lab.read("home/journal.sqlite"), String(lab.read(manifest))],
    [before, '{"format": 2}'],
  );
});

test("a job that format 1 queued resumes from the places that it recorded", async () => {
  const lab = restored();
  const journal = new Journal(lab.home);
  defer(() => journal.close());
  const job = journal.find(HALF_DONE);
  const [frame, ...others] = journal.filesOf(job).pending(journal.plan(job));
  frame.ref.file = lab.write("source.tif", tiffBytes(SOURCE));
  assert.deepEqual([(await tasks.hashPixels(frame)).sha256, others], [HASHES[frame.file_name], []]);
});

// ID is the folder "run" with SOURCE in tiles, ID2 the same folder as it is, and ID3 the same
// again, not committed.
test("originals of version 1 and a journal of format 2 open whole", async () => {
  const lab = restored("format-2");
  await lab.run("resume");
  await lab.run("verify --deep");
  for (const id of [ID, ID2, ID3]) {
    await lab.run(`restore ${id} --to ${id}`);
    assert.deepEqual(
      lab.files(id).map((name) => [name, lab.read(`${id}/${name}`)]),
      [
        ["run/comments.txt", Buffer.from("Kept µ")],
        ["run/stack.tif", tiffBytes(SOURCE, { tile: 16, bigEndian: true })],
      ],
    );
  }
});

test("originals of a newer version are refused", async () => {
  const lab = restored("format-2");
  lab.write(
    `home/store/${frameKey(ID, ".framevault/originals/head.json")}`,
    encodeRecord(v.looseObject({}), { version: 2 }),
  );
  rmSync(lab.path("home/catalog.sqlite"));
  await lab.fails("catalog rebuild", /has version 2.*Upgrade/, 1);
});
