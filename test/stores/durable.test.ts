import assert from "node:assert/strict";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import * as fc from "fast-check";
import { writeSynced, writeWhole } from "../../src/system/durable.ts";
import { noise } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { preloading } from "../support/network.ts";
import { lacksProgram } from "../support/programs.ts";
import { defer, test } from "../support/test.ts";

test("a rename that is refused while a virus scanner holds the file is tried again", async () => {
  const lab = new Lab();
  const { rename } = fs.promises;
  const use = (own) => syncBuiltinESMExports(Object.assign(fs.promises, { rename: own }));
  let refusals = 3;
  use((...paths) =>
    refusals-- > 0
      ? Promise.reject(Object.assign(new Error("held"), { code: "EBUSY" }))
      : rename(...paths),
  );
  defer(() => use(rename));
  await writeWhole(lab.path("a"), [Buffer.from("x")]);
  assert.deepEqual([refusals, lab.files(".")], [-1, ["a"]]);
});

// A kill cannot show this, since the kernel's cache outlives the process. A power cut depends on
// it.
test(
  "a frame is synced, renamed and its folder synced before the manifest, and that before the commit",
  async () => {
    const lab = new Lab();
    lab.acquire("a", { c: 1 });
    lab.command = [
      "strace",
      "-f",
      "-y",
      "-o",
      lab.path("trace"),
      "-e",
      "trace=/^(rename|f.*sync)",
      ...lab.command,
    ];
    await lab.run(`upload a --id ${ID}`);
    const trace = String(lab.read("trace"));
    const temporary = /([\w-]+\.tmp)", .*im_c000/.exec(trace)[1];
    const steps = [
      `sync\\(.*${temporary}`,
      "rename.*im_c000",
      `sync\\(.*${ID}>`,
      "sync\\(.*journal.sqlite",
      "rename.*manifest.json",
      "sync\\(.*\\.framevault>",
      "sync\\(.*catalog.sqlite>",
    ];
    assert.match(trace, new RegExp(steps.join("[\\s\\S]*")));
    assert.doesNotMatch(trace, /manifest.json[\s\S]*im_c000/);
  },
  lacksProgram("strace"),
);

test("pieces of any size arrive whole from any position, past the cache or through it", async () => {
  const lab = new Lab();
  const bytes = noise(24 * 2 ** 20, 1);
  const size = fc.oneof(
    fc.nat(9000),
    fc.integer({ min: 2 ** 18 - 4097, max: 2 ** 18 + 4097 }),
    fc.nat(3 * 2 ** 20),
  );
  await fc.assert(
    fc.property(fc.nat(10_000), fc.array(size, { maxLength: 7 }), async (start, sizes) => {
      const path = lab.write("file", bytes.subarray(0, start));
      let end = start;
      const pieces = sizes.map((length) => {
        end += length;
        return bytes.subarray(end - length, end);
      });
      await writeSynced(path, "r+", pieces, start);
      assert.ok(lab.read("file").equals(bytes.subarray(0, end)));
    }),
    { seed: 1, numRuns: 60 },
  );
});

const MANY = { c: 2, z: 150 };

test(
  "each of many small frames is synced before it is renamed, and journaled after its folder is synced",
  async () => {
    const lab = new Lab();
    const { hashes } = lab.acquire("a", MANY);
    const { command } = lab;
    lab.command = [
      "strace",
      "-f",
      "-y",
      "-o",
      lab.path("trace"),
      "-e",
      "trace=/^(rename|f.*sync)",
      ...command,
    ];
    await lab.run(`upload a --id ${ID}`);
    lab.command = command;
    const trace = String(lab.read("trace"));
    const renames = [...trace.matchAll(/([\w-]+\.tmp)", .*im_c/g)];
    assert.equal(
      renames.filter(({ 1: name, index }) => trace.slice(0, index).includes(`${name}>`)).length,
      300,
    );
    assert.match(
      trace.slice(renames.at(-1).index),
      new RegExp(`sync\\(.*${ID}>[^]*sync\\(.*journal.sqlite[^]*rename.*manifest.json`),
    );
    assert.deepEqual(await lab.hashes(ID), hashes);
  },
  lacksProgram("strace"),
);

test("a batch of small frames that is killed, or whose syncs fail, loses nothing and vouches for nothing", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a", MANY);
  const killed = preloading(
    lab,
    `const fs = require("node:fs"), { renameSync } = fs;
    fs.renameSync = (from, to) => /c001_z100/.test(to) ? process.kill(process.pid, "SIGKILL") : renameSync(from, to);`,
  );
  assert.equal((await lab.start(`upload a --id ${ID}`, killed).ended).signal, "SIGKILL");
  const failing = preloading(
    lab,
    `const fs = require("node:fs"), { fsync } = fs;
    fs.fsync = (fd, done) => {
      const file = fs.readlinkSync("/proc/self/fd/" + fd);
      const isFrame = file.endsWith(".tmp") && fs.readFileSync(file).includes("IDAT");
      return isFrame ? done(Object.assign(new Error("full"), { code: "ENOSPC" })) : fsync(fd, done);
    };`,
  );
  assert.match((await lab.run("resume", 1, failing)).stderr, /full|space/);
  assert.ok(!lab.files("store").some((name) => /c001_z100|manifest/.test(name)));
  await lab.run("resume");
  await lab.run("verify --deep");
  assert.deepEqual(
    [await lab.hashes(ID), lab.files("store").filter((name) => name.endsWith(".tmp"))],
    [hashes, []],
  );
});
