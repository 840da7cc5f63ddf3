// Cases in which saying that all is well would cost somebody their data.
import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { nameOf } from "../support/images.ts";
import { flipBit, frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { cutOff, FORTY, preloading, remoteLab } from "../support/network.ts";
import { lacksProgram } from "../support/programs.ts";
import { unique } from "../support/servers.ts";
import { test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const FIRST = frameKey(ID, nameOf([0, 0, 0, 0]));

async function uploaded() {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  const { hashes } = lab.acquire("a");
  await lab.run(UPLOAD);
  return { lab, store, hashes };
}

test("a stored job never stands in for a folder that has been filled anew", async () => {
  const { lab, pg } = await remoteLab();
  const monday = lab.acquire("a").hashes;
  pg.down = true;
  for (const args of [UPLOAD, "upload a --project DAY"]) {
    await lab.run(args, 4);
  }
  pg.down = false;
  const tuesday = lab.acquire("a", undefined, { seed: "tuesday" }).hashes;
  await lab.fails(UPLOAD, /as it is now is not uploaded/);
  await lab.fails(`cancel ${ID}`, /only copy.*--force/);
  assert.deepEqual(
    await lab.hashes((await lab.json("upload a --project DAY")).uploads[0].id),
    tuesday,
  );
  for (const { id } of (await lab.json("resume")).uploads) {
    assert.deepEqual(await lab.hashes(id), monday);
  }
  assert.equal((await lab.ids()).length, 3);
});

test("a parent that was mistyped offline can be corrected", async () => {
  const { lab, pg } = await remoteLab();
  lab.acquire("a");
  pg.down = true;
  await lab.run(`${UPLOAD} --parent ${ID.replace("LAB", "TYPO")}`, 4);
  pg.down = false;
  await lab.fails("resume", /The parent TYPO/);
  await lab.run(UPLOAD);
  const elsewhere = new Lab();
  await elsewhere.run(["catalog", "rebuild", "--store", lab.path("store")]);
  assert.deepEqual(await elsewhere.ids(), [ID]);
});

test("an upload is not already uploaded while its files are gone, and gives up none of its own for them", async () => {
  const lab = new Lab();
  const other = new Lab();
  const mine = await lab.useStore("folder");
  const theirs = await other.useStore("folder");
  other.env.FRAMEVAULT_CATALOG = lab.path("home/catalog.sqlite");
  for (const pc of [lab, other]) {
    pc.acquire("a", ...FORTY);
  }
  const [stored] = await cutOff(lab, UPLOAD);
  await other.run(UPLOAD);
  await theirs.remove(FIRST);
  await other.fails(UPLOAD, /files of it are missing.*--repair/, 3);
  await lab.run("resume", 3);
  assert.ok((await mine.keys()).includes(stored));
  await other.run("verify --repair");
  assert.match((await lab.run("resume")).stderr, /is in .*replicate/);
});

test("a repair never touches another upload under the same ID", async () => {
  const { lab } = await uploaded();
  const other = new Lab();
  const { hashes } = other.acquire("b");
  await other.run(`upload b --id ${ID}`);
  await lab.fails(
    ["verify", ID, "--repair", "--store", other.path("home/store")],
    /holds another upload/,
  );
  assert.deepEqual(
    [await other.hashes(ID), (await lab.json(["show", ID])).dataset.copies.length],
    [hashes, 1],
  );
});

test("a store that was copied by hand is another copy, and does not vouch for the original", async () => {
  const { lab, store, hashes } = await uploaded();
  cpSync(lab.path("store"), lab.path("clone"), { recursive: true, preserveTimestamps: true });
  await flipBit(store, FIRST);
  await lab.run("verify --max-time 0s", 3);
  await lab.run(`verify ${ID} --store clone`);
  assert.deepEqual(
    (await lab.json(["show", ID])).dataset.copies.map(({ last_check }) => last_check.outcome),
    ["damaged", "ok"],
  );
  assert.deepEqual(await lab.hashes(ID), hashes);
  await lab.fails("replicate --to clone", /is a copy of the store/);
  await lab.fails("replicate --to store", /is damaged or missing.*--repair/, 3);
});

test("the copy on a replaced disk can be retired, and a last copy only by force", async () => {
  const { lab } = await uploaded();
  await lab.fails("catalog retire store", /only copy/);
  for (const flags of ["", " --new-store"]) {
    rmSync(lab.path("disk"), { recursive: true, force: true });
    lab.folderStore("disk");
    await lab.run(`replicate --to disk${flags}`);
  }
  await lab.fails("verify", /catalog retire/, 4);
  await lab.run("catalog retire disk");
  assert.deepEqual(
    (await lab.json("verify")).copies.map(({ status }) => status),
    ["ok", "ok"],
  );
});

test("a bad sector is damage that is repaired, and a file that is denied holds up no other", async () => {
  const { lab, store, hashes } = await uploaded();
  // Opening the first frame fails until it is another file. With --bwlimit, every read passes
  // through the main thread.
  const failing = (code) => {
    const script = `const fs = require("node:fs"), bad = ${JSON.stringify(lab.path("store", FIRST))}, { open } = fs.promises;
      const check = (path) => { if (path === bad && fs.statSync(bad).mtimeMs < 1.72e12) throw Object.assign(new Error("${code}"), { code: "${code}" }); };
      fs.promises.open = async (path, ...rest) => check(path) ?? open(path, ...rest);`;
    return preloading(lab, script);
  };
  await store.write(FIRST, await store.read(FIRST));
  const kinds = async (args, code, fault) =>
    (await lab.json(`${args} --bwlimit 1G`, code, failing(fault))).copies[0].problems.map(
      ({ kind }) => kind,
    );
  assert.deepEqual(await kinds("verify", 1, "EACCES"), ["denied"]);
  assert.equal(
    (await lab.json(`download ${ID} --dest out --bwlimit 1G`, 1, failing("EACCES"))).fetched,
    3,
  );
  assert.deepEqual(await kinds("verify --repair", 0, "EIO"), ["damaged"]);
  assert.deepEqual(await lab.hashes(ID), hashes);
});

test("a check of nothing, and a corrupt embedded catalog, say so", async () => {
  const { lab, store } = await uploaded();
  assert.match(
    (await new Lab().run(["verify", "-q", "--store", store.location])).stderr,
    /Nothing is checked/,
  );
  lab.write("home/catalog.sqlite", "x".repeat(5000));
  await lab.fails("query", /is corrupt. Move it aside and run `framevault catalog rebuild`/, 1);
});

test("a source that was rewritten under its old size and times is not already uploaded", async () => {
  const { lab, pg } = await remoteLab();
  lab.acquire("a");
  // As after writes through a memory map, which the system has not noticed yet.
  const frozen = preloading(
    lab,
    `const fs = require("node:fs"), { statSync } = fs;
    fs.statSync = (path, ...rest) => /MMStack/.test(path) ? Object.assign(statSync(path), { mtimeMs: 1e12, ctimeMs: 1e12 }) : statSync(path, ...rest);`,
  );
  await lab.run(UPLOAD, 0, frozen);
  assert.match((await lab.run(UPLOAD, 0, frozen)).stdout, /already uploaded/);
  pg.down = true;
  await lab.run(`upload a --id ${ID2}`, 4, frozen);
  pg.down = false;
  lab.acquire("a", undefined, { seed: "rewritten" });
  await lab.fails(`upload a --id ${ID2}`, /as it is now is not uploaded/, 2, frozen);
  await lab.fails(UPLOAD, /with other data/, 2, frozen);
});

test("damage that is known fails doctor and is not called already uploaded", async () => {
  const { lab, store } = await uploaded();
  await flipBit(store, FIRST);
  await lab.run("verify", 3);
  assert.match((await lab.run("doctor", 3)).stdout, new RegExp(`failed +copies: .*${ID}`));
  await lab.fails(UPLOAD, /missing or damaged/, 3);
  await lab.run("verify --repair");
  await lab.run("doctor");
});

test("a dry run fails on a wrong password, and warns of a catalog that is out of reach", async () => {
  const { lab, pg, database } = await remoteLab();
  const role = unique("role");
  await database.sql(`create role ${role} login password 'right' in role with_password`);
  lab.acquire("a");
  lab.write("wrong.json", database.login({ username: role }));
  await lab.fails(`${UPLOAD} --dry-run --login wrong.json`, /password is wrong/, 1);
  pg.down = true;
  assert.match((await lab.run(`${UPLOAD} --dry-run`)).stderr, /would be queued/);
});

test(
  "--source opens stored files past the cache",
  async () => {
    const { lab } = await uploaded();
    lab.command = ["strace", "-f", "-o", lab.path("trace"), "-e", "trace=openat", ...lab.command];
    await lab.run(`verify ${ID} --source`);
    assert.equal(
      new Set(String(lab.read("trace")).match(/im_c\w+\.png", [\w|]*O_DIRECT/g)).size,
      4,
    );
  },
  lacksProgram("strace"),
);

test("--source says so where the system cannot bypass its cache", async () => {
  const { lab } = await uploaded();
  const refusing = preloading(
    lab,
    `const fs = require("node:fs"), { open } = fs.promises;
    fs.promises.open = async (path, flags) => { if (flags & fs.constants.O_DIRECT) throw Object.assign(new Error(), { code: "EINVAL" }); return open(path, flags); };`,
  );
  const { stdout, stderr } = await lab.run(`verify ${ID} --source --json`, 0, refusing);
  assert.match(stderr, /past its cache/);
  assert.equal(JSON.parse(stdout).sources[0].copies[0].from_cache, true);
});
