// These installs use npm's cache where they can, and its registry for the rest.
import assert from "node:assert/strict";
import { execFile, execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { ID, Lab, ROOT } from "../support/lab.ts";
import { lacksProgram } from "../support/programs.ts";
import { test } from "../support/test.ts";

// A user's PATH has none of this project's tools.
const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
const userEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^npm_(package|lifecycle|command|execpath|node_execpath|config_(local_|global_)?prefix)|^(NODE|INIT_CWD)$/.test(
          name,
        ),
    ),
  ),
  PATH,
};
const npm = (cwd, ...args) =>
  promisify(execFile)("npm", [...args, "--prefer-offline", "--no-audit", "--no-fund"], {
    cwd,
    env: userEnv,
  });
const lacksRegistry =
  process.env.CI || process.env.TEST_INSTALL
    ? lacksProgram("git")
    : "npm's registry; set TEST_INSTALL=1";

async function deliver(lab, from) {
  if (from === "a tarball") {
    return lab.path(
      (await npm(ROOT, "pack", "--silent", "--pack-destination", lab.dir)).stdout.trim(),
    );
  }
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=test", "-c", "user.email=test@example.org", ...args], {
      cwd: lab.path("repository"),
    });
  for (const name of ["package.json", "package-lock.json", "bin", "src", "sql"]) {
    cpSync(join(ROOT, name), lab.path("repository", name), { recursive: true });
  }
  for (const args of [
    ["init", "-q"],
    ["add", "."],
    ["commit", "-qm", "Copy"],
  ]) {
    git(...args);
  }
  return `git+${pathToFileURL(lab.path("repository"))}`;
}

const USE_LIBRARY = `import { openVault, type Stack } from "framevault";
const stack: Stack = await (await openVault()).readStack("${ID}");
console.log(stack.shape.join());`;

for (const from of ["a tarball", "git"]) {
  for (const where of ["global", "local"]) {
    test(
      `a ${where} install from ${from} does the main job`,
      async () => {
        const lab = new Lab();
        lab.write("package.json", '{"type": "module"}');
        await npm(
          lab.dir,
          "install",
          ...(where === "global" ? ["--global", "--prefix", lab.path("prefix")] : []),
          await deliver(lab, from),
        );
        lab.command = [
          lab.path(where === "global" ? "prefix/bin" : "node_modules/.bin", "framevault"),
        ];
        assert.ok(realpathSync(lab.command[0]).startsWith(lab.dir));
        lab.env.PATH = PATH;
        const { hashes } = lab.acquire("a");
        await lab.run(`upload a --id ${ID}`);
        assert.deepEqual(await lab.hashes(ID), hashes);
        await lab.run("verify --deep");
        await lab.run("show nothing", 2);
        if (where === "global") {
          return;
        }

        lab.write("use.ts", USE_LIBRARY);
        const flags = "--noEmit --strict --module nodenext --target es2022 use.ts".split(" ");
        execFileSync(join(ROOT, "node_modules", ".bin", "tsc"), flags, {
          cwd: lab.dir,
          stdio: "inherit",
        });
        lab.command = [process.execPath, "--no-warnings"];
        assert.equal((await lab.run("use.ts")).stdout, "1,1,2,2,17,23\n");
      },
      lacksRegistry,
    );
  }
}

const oldNode = PATH.split(delimiter)
  .map((folder) => join(folder, "node"))
  .find((node) => existsSync(node) && /^v(18|20)/.test(spawnSync(node, ["--version"]).stdout));

for (const [what, entry, needed] of [
  ["the library", "framevault", "22.2"],
  ["the command", "./bin/framevault.js", "26"],
]) {
  test(`on a Node that is too old, ${what} says so`, () => {
    // Where no old Node is installed, this one is made to look like one.
    const disguise = oldNode
      ? ""
      : 'Object.defineProperty(process.versions, "node", { value: "20.1.0" });';
    const { status, stderr } = spawnSync(
      oldNode ?? process.execPath,
      ["--input-type=module", "-e", `${disguise}await import("${entry}")`],
      { cwd: ROOT, encoding: "utf8" },
    );
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`needs Node ${needed} or later, and this is Node (18|20)`));
  });
}
