// The Windows executable under Wine. `npm run test:wine` runs this file, and `npm test` does not.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { dataFiles, filesOf, fillDisk } from "../support/disk.ts";
import { noise } from "../support/images.ts";
import { ID, ID2, labWith, ROOT } from "../support/lab.ts";
import { deriveAndMeasure, uploadKillResume } from "../support/story.ts";
import { test } from "../support/test.ts";

const EXECUTABLE = join(ROOT, "release", "framevault-win-x64.exe");
const prefix = mkdtempSync(join(tmpdir(), "framevault-wine-"));
const WINE = {
  WINEPREFIX: prefix,
  WINEDEBUG: "-all",
  WINEDLLOVERRIDES: "mscoree,mshtml=",
  LC_ALL: "C.UTF-8",
};
const wine = (program, ...args) =>
  execFileSync(program, args, { env: { ...process.env, ...WINE }, stdio: "ignore" });
execFileSync(process.execPath, [join(ROOT, "bin", "build-binary.js"), "windows"]);
wine("wine", "winecfg", "-v", "win10");
wine("wineserver", "-w");
wine("wineserver", "-p");
process.on("exit", () => {
  wine("wineserver", "-k");
  rmSync(prefix, { recursive: true, force: true, maxRetries: 5 });
});

/** The lab's folder is both the drive L: and the share \\nas\lab. */
async function windowsLab(catalog) {
  const lab = await labWith(catalog);
  mkdirSync(join(prefix, "dosdevices", "unc", "nas"), { recursive: true });
  for (const name of ["l:", "unc/nas/lab"]) {
    rmSync(join(prefix, "dosdevices", name), { force: true });
    symlinkSync(lab.dir, join(prefix, "dosdevices", name));
  }
  Object.assign(
    lab.env,
    WINE,
    { FRAMEVAULT_HOME: "L:\\home", FRAMEVAULT_MACHINE_CONFIG: "L:\\none" },
    lab.database && { FRAMEVAULT_LOGIN: "L:\\login.json" },
  );
  lab.spawn = true;
  const start = lab.start.bind(lab);
  let runs = 0;
  // Under Wine, Node cannot write to a pipe, so its output goes through files.
  lab.start = (args, options) => {
    const output = lab.path(`output-${runs++}`);
    lab.command = [
      "sh",
      "-c",
      'exec wine "$@" </dev/null >"$0.stdout" 2>"$0.stderr"',
      output,
      EXECUTABLE,
    ];
    const run = start(args, options);
    run.ended = run.ended.then(() =>
      Object.assign(
        run,
        ...["stdout", "stderr"].map((name) => ({
          [name]: readFileSync(`${output}.${name}`, "utf8"),
        })),
      ),
    );
    return run;
  };
  return lab;
}

test("with drive letters, on the embedded catalog, and a store on a UNC path past 260 characters", async () => {
  const lab = await windowsLab("SQLite");
  const deep = Array(6).fill("a folder with a long name ".repeat(2).trim());
  lab.folderStore(deep.join("/"));
  await lab.run(["config", "set", "store", ["\\\\nas\\lab", ...deep].join("\\")]);
  await uploadKillResume(lab, { source: "L:\\a" });
  assert.equal(lab.files(deep.join("/")).filter((name) => name.endsWith(".png")).length, 40);
  assert.equal(
    (await lab.json(["verify", "--store", ["L:", ...deep].join("\\")])).copies.length,
    1,
  );
  for (const name of ["a.zarr", "a.ome.tif"]) {
    await lab.run(`export ${ID} --to L:\\out\\${name}`);
  }
  await lab.run("doctor");
});

test("on PostgreSQL and S3, with a name that Windows forbids", async () => {
  const lab = await windowsLab("PostgreSQL");
  const linux = await labWith("SQLite");
  const store = await lab.useStore("S3");
  await uploadKillResume(lab);
  const bytes = noise(1000, 1);
  await linux.run([
    "upload",
    linux.write("10:30 µ?.csv", bytes),
    "--as-file",
    "--id",
    ID2,
    "--catalog",
    lab.database.url,
    "--store",
    store.location,
  ]);
  await lab.run(`download ${ID2} --dest L:\\out`);
  assert.deepEqual(lab.read(`out/${ID2}/10%3A30 µ%3F.csv`), bytes);
});

test("a disk is ingested, freed and restored, however its path is spelled", async () => {
  const lab = await windowsLab("PostgreSQL");
  await lab.useStore("S3");
  lab.folderStore("second");
  fillDisk(lab);
  const before = filesOf(lab, "data");
  const { uploads } = await lab.json(["ingest", "L:\\data", "--path-pattern", "{User}\\{project}"]);
  assert.deepEqual(
    uploads.map(({ id }) => id.split("-")[0]),
    ["Kidney", "Liver_2", "DATA"],
  );
  assert.deepEqual((await lab.json("ingest l:\\DATA\\")).uploads, []);
  await lab.run("replicate --to \\\\nas\\lab\\second");
  await lab.run("free L:\\data --delete");
  assert.deepEqual(dataFiles(lab), []);
  await lab.run("restore --source L:\\data --to L:\\back");
  assert.deepEqual(filesOf(lab, "back/data"), before);

  // From a PC with another system.
  const linux = await labWith("SQLite");
  await linux.run([
    "restore",
    "--source",
    "l:\\data\\Bob",
    "--to",
    "back",
    "--catalog",
    lab.database.url,
    "--store",
    lab.env.FRAMEVAULT_STORE,
  ]);
  assert.deepEqual(filesOf(linux, "back/Bob"), filesOf(lab, "back/data/bob"));
});

test("a program's result is derived, aligned, labelled and measured", async () => {
  await deriveAndMeasure(await windowsLab("SQLite"), ["cmd", "/c", "copy"]);
});
