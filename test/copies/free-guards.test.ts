// Each case spoils one thing, after which `free --delete` has to keep the file. disk/free.test.ts has
// the guards that look at the files themselves.

import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { tryLock } from "../../src/system/lock.ts";
import {
  copyByHand,
  OURS,
  removeMatching,
  replaceWithLink,
  STACK,
  showThroughFuse,
  TWO_SERIES,
  twoCopies,
} from "../support/copies.ts";
import { FREE, lacksOtherDisk, meanwhile, NOTE, otherDisk } from "../support/disk.ts";
import { nameOf, noise } from "../support/images.ts";
import { flipBit, frameKey, ID } from "../support/lab.ts";
import { killAt, remoteLab } from "../support/network.ts";
import { lacksFuse } from "../support/programs.ts";
import { defer, test } from "../support/test.ts";

const DELETE = `${FREE} --delete`;
const FIRST = frameKey(ID, nameOf([0, 0, 0, 0]));
const PLAIN = { name: "a.bin", content: noise(5000, "a"), flags: ["--as-file"] };
const SERIES = { name: "a.lif", content: TWO_SERIES };

/** Runs a command from within the program, once `free` has begun to read the second store. */
function duringProof(lab, words) {
  const [program, ...first] = lab.command;
  const action = `require("node:child_process").execFileSync(${JSON.stringify(program)},
    ${JSON.stringify([...first, ...words])}, { env: { ...process.env, NODE_OPTIONS: "" } })`;
  return meanwhile(lab, "open", "/second.*png$/", action);
}

// `spoil` may give options for the run of `free`.
const CASES = [
  {
    name: "a copy that never had a manifest",
    code: 1,
    reason: /1 sound copy.*has no manifest/,
    spoil: (stores) => copyByHand(stores, /^(manifest|entries)/),
  },
  {
    name: "a copy that never had the originals",
    code: 1,
    reason: /1 sound copy.*lacks the original files/,
    spoil: (stores) => copyByHand(stores, /^originals/),
  },
  {
    name: "a damaged manifest",
    code: 3,
    reason: /manifest\.json in .* does not match its checksum/,
    spoil: ({ second }) => flipBit(second, `${OURS}/manifest.json`),
  },
  {
    name: "a damaged page of a manifest",
    code: 3,
    reason: /entries-.* is damaged/,
    spoil: async ({ second }) =>
      flipBit(
        second,
        (await second.keys()).find((key) => key.includes("/entries-")),
      ),
  },
  {
    name: "a lost pack",
    code: 3,
    reason: /damaged or missing/,
    spoil: ({ lab }) => removeMatching(lab.path("second", OURS, "originals"), /^(?!head)/),
  },
  {
    name: "a copy without the record of the files' paths",
    code: 1,
    reason: /where the files lay is not saved/,
    spoil: ({ lab }) => removeMatching(lab.path("second", OURS), /^sources/),
  },
  {
    name: "damage that is recorded, though the bytes are right again",
    code: 3,
    reason: /damaged or missing/,
    async spoil({ lab, second }) {
      await flipBit(second, FIRST);
      await lab.run("verify", 3);
      await flipBit(second, FIRST);
    },
  },
  {
    name: "a stored file that is a link to the source",
    setup: PLAIN,
    code: 0,
    reason: /1 sound copy.*only a link to the source/,
    spoil: ({ lab, source }) => replaceWithLink(lab.path(`second/raw_files/${ID}/a.bin`), source),
  },
  {
    name: "a folder that another upload has claimed",
    code: 2,
    reason: /holds another upload/,
    async spoil({ lab }) {
      lab.folderStore("other");
      await lab.run(`upload data/a.tif --id ${ID} --store other --catalog other.sqlite`);
      cpSync(lab.path("other", OURS, "claim.json"), lab.path("second", OURS, "claim.json"));
    },
  },
  {
    name: "a purge that another catalog has begun",
    code: 2,
    reason: /was purged from/,
    async spoil({ lab }) {
      await lab.run("catalog rebuild --store second --catalog other.sqlite");
      await lab.run(`withdraw ${ID} --reason x --catalog other.sqlite`);
      await lab.start(
        `purge ${ID} --confirm ${ID} --store second --catalog other.sqlite`,
        killAt("after purged.json$"),
      ).ended;
    },
  },
  {
    name: "a store that lacks one series",
    setup: SERIES,
    code: 0,
    reason: /1 sound copy.*no copy of the series/,
    spoil: ({ lab, ids }) => lab.run(`catalog retire second ${ids[0]}`),
  },
  {
    name: "another series that is withdrawn",
    setup: SERIES,
    code: 0,
    reason: /hold the series .* withdrawn/,
    spoil: ({ lab, ids }) => lab.run(`withdraw ${ids[0]} --reason x`),
  },
  {
    name: "a withdrawal during the proof",
    setup: SERIES,
    code: 0,
    reason: /withdrawn/,
    spoil: ({ lab, ids }) => duringProof(lab, ["withdraw", ids[0], "--reason", "x"]),
  },
  {
    name: "a folder that is swapped for a link during the proof",
    setup: { name: "run/a.tif" },
    code: 0,
    reason: /moved or replaced/,
    spoil: ({ lab }) =>
      meanwhile(
        lab,
        "open",
        "/second.*png$/",
        'fs.renameSync("data/run", "moved"); fs.symlinkSync("../moved", "data/run")',
      ),
  },
  {
    name: "a file in the way of the name that comes before deletion",
    code: 1,
    reason: /is in the way/,
    spoil: ({ lab }) =>
      meanwhile(
        lab,
        "open",
        "/second.*png$/",
        'fs.writeFileSync("data/a.tif.framevault-freeing", "mine")',
      ),
  },
];

for (const { name, setup, code, reason, spoil } of CASES) {
  test(`free keeps a file for ${name}`, async () => {
    const stores = await twoCopies(setup);
    const { lab, source } = stores;
    assert.equal((await lab.json(FREE)).files, 1);
    const { env } = (await spoil(stores)) ?? {};
    const { kept, files } = await lab.json(DELETE, code, { env });
    assert.match(kept[0].reason, reason);
    assert.deepEqual([files, readFileSync(source)], [0, setup?.content ?? STACK]);
  });
}

test("free deletes nothing while another free is at work on this PC", async () => {
  const { lab, source } = await twoCopies();
  const lock = tryLock(lab.home, "free");
  defer(() => lock.release(false));
  await lab.fails(DELETE, /Another framevault on this PC is freeing/, 1, { spawn: true });
  assert.ok(existsSync(source));
});

test("free never goes by the cache while the catalog is out of reach", async () => {
  const { lab, pg } = await remoteLab();
  const source = lab.write("data/a.tif", STACK);
  await lab.run(`upload data/a.tif --id ${ID}`);
  pg.down = true;
  await lab.run(`show ${ID}`);
  await lab.run(`${DELETE} --copies 1`, 4);
  assert.ok(existsSync(source));
});

test(
  "a FUSE mount is another disk only on the user's word, and never if it shows the files' own disk",
  async () => {
    const { lab, source } = await twoCopies();
    for (const [name, behind] of [
      ["near", lab.folderStore("behind").location],
      ["far", otherDisk()],
    ]) {
      await showThroughFuse(behind, lab.folderStore(name).location);
      await lab.run(`replicate --to ${name}`);
    }
    for (const line of ["free data --delete", "free data --delete --other-disk near"]) {
      assert.match((await lab.json(line)).kept[0].reason, /no sound copy on another disk.*FUSE/);
    }
    assert.ok(existsSync(source));
    await lab.run("free data --delete --other-disk far");
    assert.deepEqual(lab.files("data"), [NOTE]);
  },
  lacksFuse ?? lacksOtherDisk,
);
