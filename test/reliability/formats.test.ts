// What earlier versions stored. The folders in fixtures/ are never edited.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { grid, hashOf, nameOf, page, tiffBytes } from "../support/images.ts";
import { frameKey, ID, ID2, ID3, Lab } from "../support/lab.ts";
import { test } from "../support/test.ts";

const HALF_DONE = "LAB-2024-07-01-00-00-00-0004";
const SOURCE = [1, 2, 3, 4].map((seed) => page(seed));
const HASHES = Object.fromEntries(grid({ z: 4 }).map((at, z) => [nameOf(at), hashOf(SOURCE[z])]));

/**
 * ID has notes and the file ID2 as its child. ID3 is stored and not committed, and HALF_DONE has
 * some frames. All are of SOURCE.
 */
function restored() {
  const lab = new Lab();
  cpSync(join(import.meta.dirname, "..", "fixtures", "format-1"), lab.home, { recursive: true });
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
