import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { openVault } from "../../bin/library.js";
import { LocalNames } from "../../src/operations/restore/local-names.ts";
import { noise, page, tiffBytes } from "../support/images.ts";
import { ID, ID2, Lab, labWith } from "../support/lab.ts";
import { killAt } from "../support/network.ts";
import { lacksCeph } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";
import { acquireWithSidecars, assertRestores, treeOf } from "../support/trees.ts";

const UPLOAD = `upload a --id ${ID}`;
const RESTORE = `restore ${ID} --to out`;

async function uploaded(options) {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  acquireWithSidecars(lab, options);
  await lab.run(UPLOAD);
  return { lab, store };
}

for (const [catalog, kind] of [
  ["SQLite", "folder"],
  ["PostgreSQL", "S3"],
]) {
  test(
    `${catalog} and ${kind}: a source comes back with its sidecars, empty folders and times`,
    async () => {
      const lab = await labWith(catalog);
      await lab.useStore(kind);
      acquireWithSidecars(lab, { large: true });
      await lab.run(UPLOAD);
      await assertRestores(lab, ID, "a");
    },
    kind === "S3" && lacksCeph,
  );
}

test("only the system's junk is left out", async () => {
  const lab = new Lab();
  lab.acquire("a");
  for (const name of ["._run.tif", "Thumbs.db", ".DS_Store", "~$notes.docx", ".hidden"]) {
    lab.write(`a/${name}`, "x");
  }
  await lab.run(UPLOAD);
  const [{ files }] = (await lab.json(`restore ${ID} --list`)).datasets;
  assert.deepEqual(
    files.map(({ name }) => name),
    ["a", "a/.hidden", "a/run_MMStack_Pos0.ome.tif", "a/~$notes.docx"],
  );
});

test("--only takes files by name, by folder or by glob", async () => {
  const { lab } = await uploaded();
  await lab.run(`${RESTORE} --only *.txt rois`);
  assert.deepEqual(lab.files("out"), ["a/comments.txt", "a/empty.txt", "a/rois/cell 1.roi"]);
  await lab.fails(`${RESTORE} --only *.czi`, /No original file .* matches \*\.czi/);
});

test("a file that is there is kept if it is right, and replaced only with --overwrite", async () => {
  const { lab } = await uploaded();
  await lab.run(RESTORE);
  lab.write("out/a/comments.txt", "Kidney, day 4");
  const [{ kept, differing }] = (await lab.json(RESTORE, 2)).datasets;
  assert.deepEqual(
    [kept, differing, String(lab.read("out/a/comments.txt"))],
    [3, ["a/comments.txt"], "Kidney, day 4"],
  );
  await lab.run(`${RESTORE} --overwrite`);
  assert.deepEqual(treeOf(lab.path("out/a")), treeOf(lab.path("a")));
});

test("a restore that is killed names no partial file, and goes on whatever the partial file holds", async () => {
  const lab = new Lab();
  lab.acquire("a", { z: 20 });
  await lab.run(UPLOAD);
  for (const spoil of [false, true]) {
    rmSync(lab.path("out"), { recursive: true, force: true });
    await lab.start(RESTORE, killAt("after 20")).ended;
    const [partial, ...others] = lab.files("out");
    assert.deepEqual(
      [/\.part$/.test(partial), lab.read(`out/${partial}`).length > 0, others],
      [true, true, []],
    );
    if (spoil) {
      lab.write(`out/${partial}`, noise(1001, 1));
    }
    await lab.run(RESTORE);
    assert.deepEqual(treeOf(lab.path("out/a")), treeOf(lab.path("a")));
  }
});

test("a name that is not UTF-8 goes up and comes back", async () => {
  const lab = new Lab();
  const latin1 = (name) => Buffer.concat([Buffer.from(`${lab.dir}/`), Buffer.from(name, "latin1")]);
  mkdirSync(latin1("a/5µm"), { recursive: true });
  for (const name of ["a/5µm/t0 µ.tif", "a/5µm/t1 µ.tif"]) {
    writeFileSync(latin1(name), tiffBytes([page(name)]));
  }
  defer(() => execFileSync("rm", ["-rf", lab.dir]));
  await lab.run(UPLOAD);
  await assertRestores(lab, ID, "a");
  // As a shell passes it, which Node cannot.
  const shell = Object.assign(Object.create(lab), {
    command: ["sh", "-c", 'exec "$@" a/*/t0*', "sh", ...lab.command],
  });
  await shell.run(`upload --as-file --id ${ID2}`);
  await lab.run(`verify ${ID2} --source`);
  await lab.run(`restore ${ID2} --to one`);
  assert.deepEqual(readFileSync(latin1("one/t0 µ.tif")), readFileSync(latin1("a/5µm/t0 µ.tif")));
});

test("a symbolic link comes back as what it led to, and one that leads nowhere is named", async () => {
  const lab = new Lab();
  lab.acquire("a");
  symlinkSync(lab.write("elsewhere/protocol.txt", "fix"), lab.path("a/protocol.txt"));
  symlinkSync(lab.path("elsewhere"), lab.path("a/more"));
  symlinkSync("gone", lab.path("a/dangling"));
  symlinkSync(".", lab.path("a/loop"));
  assert.match(
    (await lab.run(UPLOAD)).stderr,
    /Not stored.*dangling \(a link to nothing\), loop \(a link in a circle\)/,
  );
  await lab.run(RESTORE);
  assert.deepEqual(lab.files("out"), [
    "a/more/protocol.txt",
    "a/protocol.txt",
    "a/run_MMStack_Pos0.ome.tif",
  ]);
  assert.equal((await lab.json(`verify ${ID} --source`, 1)).sources[0].originals_held, false);
});

test("a link in the destination is never written through", async () => {
  const { lab } = await uploaded();
  mkdirSync(lab.path("out/a"), { recursive: true });
  symlinkSync(lab.folderStore("outside").location, lab.path("out/a/rois"));
  await lab.fails(`${RESTORE} --overwrite`, /is in the way/);
  assert.deepEqual(lab.files("outside"), []);
});

test("stored names that lead outside are refused, and those that a disk forbids or confuses are changed", () => {
  const names = new LocalNames({ ignoresCase: true, strict: true, needsUtf8: true });
  for (const name of ["../x", "a/../../x", "/etc/x", "a//x"]) {
    assert.throws(() => names.of(name), /outside the destination/);
  }
  const stored = [
    "a/Cell.tif",
    "a/cell.TIF",
    "A/x",
    "a/12:30.txt",
    "a/CON",
    "a/..\\x",
    "a/5\udcb5m",
  ];
  assert.deepEqual(
    stored.map((name) => names.of(name)),
    ["a/Cell.tif", "a/cell~2.TIF", "A~2/x", "a/12%3A30.txt", "a/_CON", "a/..%5Cx", "a/5%B5m"],
  );
  assert.ok(names.of(`a/${"é".repeat(200)}.tif`).length < 100);
});

test("any folder is stored as it is, as a tar archive that tar reads", async () => {
  const lab = new Lab();
  lab.write("slide/scan.vsi", noise(1000, 1));
  lab.write(`slide/_scan_/${"long ".repeat(30)}/frame_t.ets`, noise(9 * 2 ** 20 + 5, 2));
  mkdirSync(lab.path("slide/empty"));
  await lab.run(`upload slide --as-file --id ${ID}`);
  await assertRestores(lab, ID, "slide");
  assert.equal((await lab.json(`verify ${ID} --source`)).sources[0].originals_held, true);
  execFileSync(
    "tar",
    ["-xf", `home/store/raw_files/${ID}/slide.tar`, "-C", lab.folderStore("untarred").location],
    { cwd: lab.dir },
  );
  assert.deepEqual(
    treeOf(lab.path("untarred/slide"), { times: false }),
    treeOf(lab.path("slide"), { times: false }),
  );
});

test("with --positions the other positions' images are named as not stored", async () => {
  const lab = new Lab();
  acquireWithSidecars(lab, { sizes: { p: 2 } });
  assert.match((await lab.run(`${UPLOAD} --positions 1`)).stderr, /Not stored.*Pos0/);
  await lab.run(RESTORE);
  assert.deepEqual(lab.files("out"), [
    "a/comments.txt",
    "a/empty.txt",
    "a/rois/cell 1.roi",
    "a/run_MMStack_Pos1.ome.tif",
  ]);
});

test("with --salvage the damaged file is kept whole", async () => {
  const lab = new Lab();
  lab.write("cut.tif", tiffBytes([page(1), page(2), page(3)]).subarray(0, 2400));
  await lab.run(`upload cut.tif --id ${ID} --salvage`);
  await assertRestores(lab, ID, "cut.tif");
  assert.equal((await lab.json(`verify ${ID} --source`)).sources[0].everything_held, true);
});

test("--dry-run and show say what the originals cost", async () => {
  const lab = new Lab();
  lab.write("a", tiffBytes([page(1, { width: 100, height: 100 })], { compression: "lzw" }));
  assert.match(
    (await lab.run(`${UPLOAD} --dry-run`)).stdout,
    /Originals +1 file, (2\d\.\d KiB); \1 of that cannot be rebuilt/,
  );
  await lab.run(UPLOAD);
  assert.match(
    (await lab.run(`show ${ID}`)).stdout,
    /Originals +1 file, .*; 2\d\.\d KiB in the store beside the frames/,
  );
});

test("the library restores", async () => {
  const { lab, store } = await uploaded();
  const vault = await openVault({ home: lab.home, store: store.location });
  assert.deepEqual(await vault.restore(ID, lab.path("out")), {
    path: lab.path("out/a"),
    restored: 4,
    kept: 0,
    renamed: [],
  });
  assert.deepEqual(treeOf(lab.path("out/a")), treeOf(lab.path("a")));
});
