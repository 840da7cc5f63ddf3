// Stores on mounts that hang or fail, and machines with limits.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { noise } from "../support/images.ts";
import { ID, LAUNCHER, Lab } from "../support/lab.ts";
import { until } from "../support/net.ts";
import { FORTY, preloading } from "../support/network.ts";
import { INTERCHANGE, lacksInterchange } from "../support/outside.ts";
import { lacksFuse } from "../support/programs.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;

/** A store on a share whose server can be stopped. */
async function onShare() {
  const lab = new Lab();
  const [back, mount] = ["back", "mount"].map((name) => lab.folderStore(name).location);
  const server = spawn("bindfs", ["-f", back, mount], { stdio: "ignore" });
  defer(async () => {
    server.kill("SIGCONT");
    server.kill();
    await once(server, "exit");
  });
  await until("it is mounted", () => statSync(mount).dev !== statSync(back).dev);
  lab.env.FRAMEVAULT_STORE = mount;
  return { lab, server, ...lab.acquire("a", ...FORTY) };
}

test(
  "a mount that hangs during an upload ends it with 4, and resume finishes it",
  async () => {
    const { lab, server, hashes } = await onShare();
    lab.command = LAUNCHER;
    const run = lab.start(`${UPLOAD} --bwlimit 20K`);
    await until("a frame is stored", () => lab.files("back").some((name) => name.endsWith(".png")));
    server.kill("SIGSTOP");
    await until("it gives up", () => /does not answer/.test(run.stderr));
    // The program may be unable to end yet, and keep its output open. The launcher does not wait.
    await until("the launcher ends", () => run.child.exitCode !== null);
    server.kill("SIGCONT");
    assert.equal((await run.ended).code, 4);
    await lab.run("resume");
    assert.deepEqual(await lab.hashes(ID), hashes);
  },
  lacksFuse,
);

test(
  "on a mount that hangs, a command ends by itself with 4, or with 130 after a Ctrl-C",
  async () => {
    const { lab, server } = await onShare();
    await lab.run(UPLOAD);
    server.kill("SIGSTOP");
    const left = lab.start("verify");
    const interrupted = lab.start("doctor");
    await until("doctor has reached the store", () => /catalog format/.test(interrupted.stdout));
    interrupted.child.kill("SIGINT");
    assert.deepEqual([(await left.ended).code, (await interrupted.ended).code], [4, 130]);
  },
  lacksFuse,
);

test(
  "an I/O error from a share is out of reach, and is not recorded as damage",
  async () => {
    const { lab } = await onShare();
    await lab.run(UPLOAD);
    const timingOut = preloading(
      lab,
      `const fs = require("node:fs"), { open } = fs.promises;
    fs.promises.open = async (path, ...rest) => { if (/\\.png$/.test(path)) throw Object.assign(new Error(), { code: "EIO" }); return open(path, ...rest); };`,
    );
    const { copies, known_damaged } = await lab.json("verify --bwlimit 1G", 4, timingOut);
    assert.deepEqual([copies[0].status, known_damaged], ["unreachable", 0]);
  },
  lacksFuse,
);

const limitedTo = (gigabytes) => [
  "sh",
  "-c",
  `ulimit -v ${gigabytes}000000; exec "$@"`,
  "sh",
  ...LAUNCHER,
];

test("frames go up and are checked within 8 GB of address space, with eight threads asked for", async () => {
  const lab = new Lab();
  lab.acquire("a", { z: 16 }, { width: 1024, height: 1024 });
  lab.command = limitedTo(8);
  await lab.run(`${UPLOAD} --nbr-workers 8`);
  assert.equal(
    (await lab.json(`verify ${ID} --source --nbr-workers 8`)).sources[0].everything_held,
    true,
  );
  await lab.run(`preview ${ID} --to look.png`);
});

test(
  "the vendors' codecs work within 16 GB of address space, where each may reserve more",
  async () => {
    const lab = new Lab();
    for (const name of ["czi", "zarr"]) {
      cpSync(join(INTERCHANGE, "..", "native", name), lab.path("data", name), { recursive: true });
    }
    lab.command = limitedTo(16);
    const { uploads } = await lab.json("ingest data --settle 0s --nbr-workers 8");
    assert.ok(uploads.some(({ source }) => source.includes("jxr")));
    assert.deepEqual(new Set(uploads.map(({ status }) => status)), new Set(["uploaded"]));
  },
  lacksInterchange,
);

for (const [mode, umask, fileMode] of [
  [0o2775, "022", 0o664],
  [0o750, "000", 0o640],
]) {
  test(`under umask ${umask}, new folders and files follow a root of mode ${mode.toString(8)}`, async () => {
    const lab = new Lab();
    const { location } = await lab.useStore("folder");
    chmodSync(location, mode);
    lab.acquire("a");
    lab.command = ["sh", "-c", `umask ${umask}; exec "$@"`, "sh", ...lab.command];
    await lab.run(`${UPLOAD} --set A/b=1`);
    await lab.run(["upload", lab.write("large", noise(9 * 2 ** 20, 1)), "--as-file"]);
    const modes = readdirSync(location, { recursive: true }).map(
      (name) => statSync(join(location, name)).mode & 0o7777,
    );
    assert.deepEqual(new Set(modes), new Set([mode, fileMode]));
  });
}
