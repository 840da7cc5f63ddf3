// Every command has the same answer to which copies count.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, linkSync, renameSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  copyByHand,
  FOLDER,
  OURS,
  removeMatching,
  replaceWithLink,
  STACK,
  showThroughFuse,
  TWO_SERIES,
  twoCopies,
} from "../support/copies.ts";
import { FREE } from "../support/disk.ts";
import { nameOf, noise } from "../support/images.ts";
import { CATALOGS, flipBit, frameKey, ID, Lab } from "../support/lab.ts";
import { preloading } from "../support/network.ts";
import { lacksFuse } from "../support/programs.ts";
import { defer, test } from "../support/test.ts";

const FIRST = frameKey(ID, nameOf([0, 0, 0, 0]));

/** How many copies each command counts. */
async function counted(lab) {
  const attempt = async (args) =>
    JSON.parse((await lab.attempt([...args.split(" "), "--json"])).stdout);
  const { verified_copies } = (await attempt(`verify ${ID} --source`)).sources[0];
  const [kept] = (await attempt(`${FREE} --copies 9`)).kept;
  const enough = async (copies) =>
    (await attempt(`report --copies ${copies}`)).too_few_copies.length === 0;
  return {
    verify: verified_copies,
    free: Number(/it has (\d) sound/.exec(kept.reason)[1]),
    report: Number(await enough(1)) + Number(await enough(2)),
  };
}

const each = (copies) => ({ verify: copies, free: copies, report: copies });
const locations = async (lab) =>
  (await lab.json(`show ${ID}`)).dataset.copies.map(({ location }) => location);

for (const catalog of CATALOGS) {
  test(`${catalog}: two stores that share their files count as one, until they no longer do`, async () => {
    const { lab, store } = await twoCopies({ catalog });
    assert.deepEqual(await counted(lab), each(2));
    replaceWithLink(lab.path("second/raw_frames"), `${store.location}/raw_frames`);
    assert.match(
      (await lab.run("verify")).stderr,
      /second is the same store or the same files as that in .*store/,
    );
    assert.match(
      (await lab.run("doctor")).stdout,
      /does not count, as it is the same store or files/,
    );
    assert.deepEqual(await counted(lab), each(1));
    await lab.fails("replicate --to second", /the two count as one/, 1);
    await lab.fails(["catalog", "retire", store.location], /only copy.*same files/);

    rmSync(lab.path("second/raw_frames"));
    await lab.run("replicate --to second");
    assert.deepEqual((await lab.json("report")).too_few_copies, []);
    assert.deepEqual(await counted(lab), each(2));
  });

  test(`${catalog}: a check of a snapshot by another PC is no check of the store`, async () => {
    const { lab, store } = await twoCopies({ catalog });
    await lab.run("catalog retire second");
    const other = new Lab();
    other.env.FRAMEVAULT_CATALOG = lab.database?.url ?? lab.path("home/catalog.sqlite");
    cpSync(store.location, other.path("snapshot"), { recursive: true, preserveTimestamps: true });
    await store.remove(FIRST);
    await sleep(1000);
    const since = Date.now();
    await other.run("verify --store snapshot");
    // It reaches back to before the check, and not to the upload.
    const age = () => `${(Date.now() - since + 900) / 1000}s`;
    assert.deepEqual((await lab.json(`report --copies 1 --older-than ${age()}`)).overdue, [ID]);
    assert.equal((await lab.json(`show ${ID}`)).dataset.copies[0].last_check, null);
  });
}

test("one frame that two stores share by a hard link makes them one copy", async () => {
  const { lab } = await twoCopies();
  rmSync(lab.path("second", FIRST));
  linkSync(lab.path("store", FIRST), lab.path("second", FIRST));
  assert.deepEqual(await counted(lab), each(1));
});

test("a damaged copy counts for no command, and the sound one is not retired beside it", async () => {
  const { lab, store, second } = await twoCopies();
  await flipBit(store, FIRST);
  assert.deepEqual(await counted(lab), each(1));
  await lab.fails("catalog retire second", /only copy.*store is damaged or missing.*--force/);
  assert.deepEqual(await locations(lab), [store.location, second.location]);
  await lab.run("catalog retire second --force");
  assert.deepEqual(await locations(lab), [store.location]);
});

test("a copy is not retired while the other has lost a file unnoticed, or is out of reach", async () => {
  const { lab, store } = await twoCopies();
  renameSync(store.location, lab.path("away"));
  await lab.fails("catalog retire second", /only copy/);
  renameSync(lab.path("away"), store.location);
  await store.remove(FIRST);
  await lab.fails("catalog retire second", /only copy.*damaged or missing/);
});

test("a copy without a manifest counts once a repair has written one, and then rebuilds a catalog", async () => {
  const stores = await twoCopies();
  const { lab } = stores;
  const { status, problems } = await copyByHand(stores, /^(manifest|entries)/);
  assert.deepEqual(
    [status, problems.map(({ file }) => file)],
    ["incomplete", [".framevault/manifest.json"]],
  );
  assert.deepEqual(await counted(lab), each(1));
  assert.match((await lab.run("doctor")).stdout, /does not count, as it has no manifest/);
  await lab.run("verify --repair");
  assert.deepEqual(await counted(lab), each(2));
  await lab.run("catalog rebuild --store third --catalog new.sqlite");
  await lab.run(`restore ${ID} --to back --catalog new.sqlite --store third`);
  assert.deepEqual(lab.read("back/a.tif"), STACK);
});

test("a whole copy that was made by hand counts once it is checked", async () => {
  const stores = await twoCopies();
  assert.equal((await copyByHand(stores, /^$/)).status, "ok");
  assert.deepEqual(await counted(stores.lab), each(2));
});

test("a copy without the original files counts for no command", async () => {
  const stores = await twoCopies();
  assert.equal((await copyByHand(stores, /^originals/)).status, "incomplete");
  assert.deepEqual(await counted(stores.lab), each(1));
  await stores.lab.fails("catalog retire store", /only copy.*lacks the original files/);
});

test("a stored link to the source is no copy, for verify --source and for upload", async () => {
  const { lab, source } = await twoCopies({
    name: "a.bin",
    content: noise(5000, "a"),
    flags: ["--as-file"],
  });
  for (const store of ["store", "second"]) {
    replaceWithLink(lab.path(store, `raw_files/${ID}/a.bin`), source);
  }
  const [report] = (await lab.json(`verify ${ID} --source`, 1)).sources;
  assert.deepEqual(
    [report.verified_copies, report.originals_held, report.everything_held],
    [0, false, false],
  );
  await lab.fails(
    `upload data/a.bin --as-file --id ${ID}`,
    /keep the source.*only a link to the source/,
    1,
  );
});

test("an upload is not already uploaded where its only copy has lost its manifest", async () => {
  const { lab } = await twoCopies();
  for (const store of ["store", "second"]) {
    removeMatching(lab.path(store, OURS), /^manifest/);
  }
  await lab.fails(`upload data/a.tif --id ${ID}`, /missing or damaged/, 3);
});

test("retiring the old path of a store that has moved records its copies at the new one", async () => {
  const { lab, store, second } = await twoCopies();
  renameSync(store.location, lab.path("new"));
  lab.env.FRAMEVAULT_STORE = lab.path("new");
  const { datasets, moved } = await lab.json(["catalog", "retire", store.location, "--force"]);
  assert.deepEqual([datasets, moved], [[], [{ id: ID, store: lab.path("new") }]]);
  assert.deepEqual(await locations(lab), [lab.path("new"), second.location]);
  assert.deepEqual(await counted(lab), each(2));
  assert.equal((await lab.json(`show ${ID}`)).dataset.copies[0].last_check.outcome, "ok");
});

test("a purge that is pointed at a mirror erases the recorded store too", async () => {
  const { lab, second } = await twoCopies();
  const other = new Lab();
  other.env.FRAMEVAULT_CATALOG = lab.path("home/catalog.sqlite");
  cpSync(second.location, other.path("mirror"), { recursive: true, preserveTimestamps: true });
  await other.run(`withdraw ${ID} --reason mistake`);
  await other.run(`purge ${ID} --confirm ${ID} --store mirror`);
  const frames = [lab.files("store"), lab.files("second"), other.files("mirror")].flat();
  assert.deepEqual(
    frames.filter((name) => name.endsWith(".png")),
    [],
  );
});

for (const withdrawn of [0, 1]) {
  test(`no way of restoring hands out a file while its series ${withdrawn + 1} is withdrawn`, async () => {
    const { lab, ids } = await twoCopies({ name: "a.lif", content: TWO_SERIES });
    const sibling = ids[1 - withdrawn];
    await lab.run(["withdraw", ids[withdrawn], "--reason", "consent"]);
    for (const line of [sibling, `${sibling} --bag`, "--source data/a.lif", "--source data"]) {
      await lab.fails(`restore ${line} --to back`, /withdrawn/);
    }
    await lab.fails(`verify ${sibling} --source`, /withdrawn/);
    assert.deepEqual(lab.files("back"), []);
    await lab.run(["withdraw", ids[withdrawn], "--undo"]);
    await lab.run(`restore ${sibling} --to back`);
    assert.deepEqual(lab.read("back/a.lif"), TWO_SERIES);
  });
}

test("source records that come back by a rebuild can be read from the copies that are made afterwards", async () => {
  const { lab } = await twoCopies();
  lab.folderStore("third");
  await lab.run("catalog rebuild --catalog two.sqlite");
  await lab.run("replicate --to third --catalog two.sqlite");
  await lab.run("verify --catalog two.sqlite");
  await lab.run("catalog rebuild --store third --catalog three.sqlite");
  await lab.run("restore --source data --to back --store third --catalog three.sqlite");
  assert.deepEqual(lab.read("back/data/a.tif"), STACK);
});

test("a repair that does not read back as it was written is not called one", async () => {
  const { lab, second } = await twoCopies();
  const [record] = (await second.keys()).filter((key) => key.includes("/sources/"));
  await flipBit(second, record);
  const losingWrites = preloading(
    lab,
    `const fs = require("node:fs");
     const isRecord = (path) => /sources.[^.][^/]*json$/.test(path);
     const [rename, promised] = [fs.rename, fs.promises.rename];
     fs.rename = (from, to, done) => (isRecord(to) ? fs.unlink(from, done) : rename(from, to, done));
     fs.promises.rename = (from, to) => (isRecord(to) ? fs.promises.unlink(from) : promised(from, to));`,
  );
  const { copies } = await lab.json("verify --repair --store second", 3, losingWrites);
  assert.match(copies[0].problems[0].detail, /Not repaired: It did not read back/);
  assert.equal((await lab.json("verify --repair --store second")).copies[0].status, "repaired");
});

test("an old mirror that takes the place of a lost store is damaged in what it lacks", async () => {
  const { lab, store } = await twoCopies();
  renameSync(store.location, lab.path("mirror"));
  rmSync(lab.path("mirror", FOLDER), { recursive: true });
  lab.env.FRAMEVAULT_STORE = lab.path("mirror");
  assert.match((await lab.run(["catalog", "retire", store.location])).stderr, /damaged or missing/);
  assert.deepEqual((await lab.json("report", 3)).too_few_copies, [ID]);
  await lab.run("verify --repair");
  assert.deepEqual(await counted(lab), each(2));
});

test("a rebuild does not count a copy that lacks a frame, is a link, or was retired for its damage", async () => {
  const { lab, store, second } = await twoCopies();
  await flipBit(second, FIRST);
  await lab.run("verify", 3);
  await lab.run("catalog retire second");
  await lab.run("catalog rebuild --store second");
  assert.deepEqual((await lab.json("report", 3)).damaged, [ID]);

  await second.remove(FIRST);
  await lab.run("catalog rebuild --store second --catalog lacking.sqlite");
  assert.deepEqual((await lab.json("report --catalog lacking.sqlite", 3)).damaged, [ID]);

  replaceWithLink(lab.path("second/raw_frames"), `${store.location}/raw_frames`);
  for (const name of ["store", "second"]) {
    await lab.run(`catalog rebuild --store ${name} --catalog linked.sqlite`);
  }
  assert.deepEqual((await lab.json("report --catalog linked.sqlite")).too_few_copies, [ID]);
});

test("a copy that was retired for its damage is sound once it is made again", async () => {
  const { lab, second } = await twoCopies();
  await second.remove(FIRST);
  await flipBit(
    second,
    (await second.keys()).find((key) => key.includes("/sources/")),
  );
  await lab.run("verify", 3);
  await lab.run("catalog retire second");
  await lab.run("replicate --to second");
  assert.equal((await lab.json("report")).healthy, true);
  await lab.run("verify");
});

test("a plain repair clears the damage that a deep check found", async () => {
  const { lab, second } = await twoCopies();
  await flipBit(second, FIRST);
  await lab.run("verify --deep", 3);
  await lab.run("verify --repair");
  assert.equal((await lab.json("report")).healthy, true);
});

test("a copy that has lost a page of its manifest does not stand in for another, until replicate has mended it", async () => {
  const { lab } = await twoCopies();
  removeMatching(lab.path("second", OURS), /^entries/);
  await lab.fails("catalog retire store", /only copy.*damaged or missing/);
  await lab.run("replicate --to second");
  await lab.run("catalog retire store");
});

test("a hard link between two series in one store leaves two copies", async () => {
  const { lab, ids } = await twoCopies({ name: "a.lif", content: TWO_SERIES });
  linkSync(lab.path("store", FIRST), lab.path("store/raw_frames", ids[1], "linked.png"));
  assert.equal((await lab.json(FREE)).files, 1);
});

test(
  "files that a FUSE mount shows a second time are one copy",
  async () => {
    const { lab, store } = await twoCopies();
    rmSync(lab.path("second", FOLDER), { recursive: true });
    await showThroughFuse(`${store.location}/raw_frames`, lab.path("second/raw_frames"));
    assert.deepEqual(await counted(lab), each(1));
  },
  lacksFuse,
);

test(
  "two disks that follow each other under one device name are two stores",
  async () => {
    const { lab } = await twoCopies();
    for (const name of ["one", "two"]) {
      const { location } = lab.folderStore(name);
      execFileSync("mount", ["-t", "tmpfs", "tmpfs", location]);
      defer(() => execFileSync("umount", [location]));
      await lab.run(`replicate --to ${name}`);
    }
    assert.deepEqual((await lab.json("report --copies 4")).too_few_copies, []);
    await lab.run(`withdraw ${ID} --reason mistake`);
    assert.equal((await lab.json(`purge ${ID} --confirm ${ID}`)).datasets[0].copies.length, 4);
  },
  process.getuid?.() === 0 ? undefined : "root",
);

test("damage that followed a store to its new path is not cleared by the repair of a mirror", async () => {
  const { lab, second } = await twoCopies();
  await lab.run("verify");
  await flipBit(second, FIRST);
  await lab.run("verify --deep", 3);
  const other = new Lab();
  other.env.FRAMEVAULT_CATALOG = lab.path("home/catalog.sqlite");
  cpSync(second.location, other.path("mirror"), { recursive: true });
  renameSync(second.location, lab.path("new"));
  assert.match((await lab.run("verify --quick --store new")).stderr, /If the store has moved/);
  await lab.run("catalog retire second");
  await other.run("verify --deep --store mirror", 3);
  await other.run("verify --repair --store mirror");
  assert.deepEqual((await lab.json("report", 3)).damaged, [ID]);
  await lab.run("verify --repair");
  assert.equal((await lab.json("report")).healthy, true);
});

const renamed = (lab) => preloading(lab, 'require("node:os").hostname = () => "another-name";');

test("another PC's clone at the same path and inode does not clear a copy's damage", async () => {
  const { lab, second } = await twoCopies();
  const sound = await second.read(FIRST);
  await flipBit(second, FIRST);
  await lab.run("verify", 3);
  await second.write(FIRST, sound);
  await lab.attempt("verify", renamed(lab));
  assert.deepEqual((await lab.json("report", 3)).damaged, [ID]);
});

test("a renamed PC's checks count once its stores are retired and replicated to again", async () => {
  const { lab, second } = await twoCopies();
  Object.assign(lab.env, renamed(lab).env);
  assert.match((await lab.run("verify")).stderr, /does not count checks/);
  for (const location of [lab.env.FRAMEVAULT_STORE, second.location]) {
    await lab.run(["catalog", "retire", location]);
    await lab.run(["replicate", "--to", location]);
  }
  assert.equal((await lab.run("verify")).stderr, "");
  const { copies } = (await lab.json(`show ${ID}`)).dataset;
  assert.deepEqual(
    copies.map(({ last_check }) => last_check.outcome),
    ["ok", "ok"],
  );
});

test("a purge names the recorded store that was away while its mirror answered", async () => {
  const { lab, second } = await twoCopies();
  cpSync(second.location, lab.path("mirror"), { recursive: true });
  renameSync(second.location, lab.path("unplugged"));
  await lab.run(`withdraw ${ID} --reason mistake --store mirror`);
  const { stderr } = await lab.run(`purge ${ID} --confirm ${ID} --store mirror`);
  assert.match(stderr, /second is not looked at, and may keep files/);
});
