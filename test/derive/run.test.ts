// The lab's own programs.
import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { CATALOGS, flipBit, ID, Lab, labWith } from "../support/lab.ts";
import { deriveRun, valuesOf } from "../support/masks.ts";
import { until } from "../support/net.ts";
import { lacksPython, PYTHON } from "../support/programs.ts";
import { SPARSE, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

/** It copies its input, logs the position, and does what a file called after that position says. */
const COPY = `const fs = require("node:fs");
const [input, output, log] = process.argv.slice(2);
const position = /position-(\\d+)/.exec(input)[1];
fs.appendFileSync(log, position);
const order = fs.existsSync("at-" + position) ? fs.readFileSync("at-" + position, "utf8") : "";
if (order === "fail") { console.error("no cells here"); process.exit(7); }
if (order === "hang") { fs.writeFileSync("hanging", String(process.pid)); setTimeout(() => {}, 60000); }
else if (order === "junk") fs.writeFileSync(output, "this is no TIFF at all");
else if (order !== "nothing") fs.copyFileSync(input, output);`;

function copier(lab) {
  return [process.execPath, lab.write("copy.cjs", COPY), "{in}", "{out}", lab.write("log.txt", "")];
}

async function withPositions(lab = new Lab()) {
  const { hashes } = lab.acquire(
    "a",
    { c: 2, z: 2, p: 4 },
    { summary: { PixelSize_um: 0.5, "z-step_um": 2 } },
  );
  await lab.run(`upload a --id ${ID}`);
  return { lab, hashes, program: copier(lab), calls: () => String(lab.read("log.txt")) };
}

for (const catalog of CATALOGS) {
  test(`failing positions are reported, the others are kept, and the run goes on from there, on ${catalog}`, async () => {
    const { lab, hashes, program, calls } = await withPositions(await labWith(catalog));
    const orders = { 0: "fail", 1: "nothing", 3: "junk" };
    for (const [position, order] of Object.entries(orders)) {
      lab.write(`at-${position}`, order);
    }
    const failed = await deriveRun(lab, `${ID} --name copy`, program, 1);
    assert.match(
      failed.stderr,
      /Position 0: .*code 7. It printed:\nno cells here\nPosition 1: .* wrote nothing to \{out\}.*\nPosition 3: Cannot read \{out\}/,
    );
    assert.deepEqual(
      [failed.id, failed.failed.map(({ position }) => position), await lab.ids()],
      [null, [0, 1, 3], [ID]],
    );
    for (const position of Object.keys(orders)) {
      rmSync(lab.path(`at-${position}`));
    }
    const { id, ran } = await deriveRun(lab, `${ID} --name copy`, program);
    assert.deepEqual(
      [ran, calls(), await lab.hashes(id), lab.files("home/derive")],
      [3, "0123013", hashes, []],
    );
    const { acquisition, parent } = (await lab.json(`show ${id}`)).dataset;
    assert.deepEqual(
      [
        parent,
        acquisition.pixel_size_um,
        acquisition.z_step_um,
        acquisition.channels[1].name,
        acquisition.positions[3].label,
        acquisition.derivation.command,
        Object.keys(acquisition.derivation.versions).sort(),
      ],
      [
        ID,
        0.5,
        2,
        "GFP",
        "Pos3",
        program,
        [`file:${program[0]}`, `file:${program[1]}`, "framevault"].sort(),
      ],
    );
    const again = await deriveRun(lab, `${ID} --name copy`, program);
    assert.deepEqual([again.id, again.status, calls()], [id, "already_derived", "0123013"]);
    lab.write("copy.cjs", `${COPY}\n// Another version.`);
    assert.match(
      (await deriveRun(lab, `${ID} --name copy`, program, 2)).stderr,
      /has the images copy already/,
    );
  });
}

test("finished positions survive a narrower selection, a changed script is named, and a redo can be resumed", async () => {
  const { lab, program, calls } = await withPositions();
  const run = (flags, code) => deriveRun(lab, `${ID} --name copy${flags}`, program, code);
  lab.write("at-3", "fail");
  await run("", 1);
  lab.write("at-3", "");
  assert.match(
    (await run(" -p 3", 2)).stderr,
    /has done position 0, 1, 2, which this selection leaves out/,
  );
  lab.write("copy.cjs", `${COPY}\n// Another version.`);
  assert.match((await run("")).stderr, /copy.cjs has changed since some positions were done/);
  assert.equal((await run(" --overwrite")).ran, 4);

  lab.write("at-3", "fail");
  await run(" --overwrite --restart", 1);
  lab.write("at-3", "");
  const redone = await run(" --overwrite");
  assert.deepEqual([redone.status, calls()], ["derived", "01233012301233"]);
  assert.match((await run(" --overwrite")).stderr, /nothing has run. Add --restart/);
});

test("a run that is killed or interrupted repeats only the position that it was on", async () => {
  const { lab, hashes, program, calls } = await withPositions();
  for (const [position, signal] of [
    [1, "SIGKILL"],
    [2, "SIGINT"],
  ]) {
    lab.write(`at-${position}`, "hang");
    const run = lab.start(["derive", "run", ID, "--name", "copy", "--", ...program]);
    const pid = await until(
      "the program hangs",
      () => existsSync(lab.path("hanging")) && Number(lab.read("hanging")),
    );
    run.child.kill(signal);
    await run.ended;
    if (signal === "SIGKILL") {
      process.kill(pid);
    }
    assert.equal(run.code, signal === "SIGKILL" ? null : 130);
    rmSync(lab.path(`at-${position}`));
    rmSync(lab.path("hanging"));
  }
  // A staged frame that has gone bad is made again.
  await flipBit(
    lab.folderStore("home/derive"),
    lab.files("home/derive").find((name) => name.endsWith("p000.png")),
  );
  const { id } = await deriveRun(lab, `${ID} --name copy`, program);
  assert.deepEqual([calls(), await lab.hashes(id)], ["0112023", hashes]);
});

for (const kind of ["folder", "S3"]) {
  test(`the tasks of a job array share only the catalog and the ${kind} store, and one of them commits`, async () => {
    const lab = await labWith("PostgreSQL");
    const store = await lab.useStore(kind);
    const { hashes, program, calls } = await withPositions(lab);
    const task = (name, shard, code) =>
      deriveRun(lab, `${ID} --name ${name} --shard ${shard}`, program, code, {
        env: { FRAMEVAULT_HOME: lab.path(`node-${Math.random()}`) },
      });
    lab.write("at-3", "fail");
    const early = [await task("first", "0/2", 1), await task("first", "1/2")];
    assert.deepEqual(
      [early.map(({ status }) => status), await lab.ids()],
      [["failed", "waiting"], [ID]],
    );
    rmSync(lab.path("at-3"));
    const { id } = await task("first", "2/2");
    assert.deepEqual([calls(), await lab.hashes(id)], ["13023", hashes]);

    const together = await Promise.all([1, 2, 3].map((shard) => task("second", `${shard}/3`)));
    const committed = together.filter(({ status }) => status === "derived");
    assert.deepEqual(
      [committed.length, (await lab.ids()).length, await lab.hashes(committed[0].id)],
      [1, 3, hashes],
    );
    assert.deepEqual(
      (await store.keys()).filter((key) => key.includes("derive")),
      [],
    );
  });
}

test("a damaged result of a shard is never committed", async () => {
  const { lab, hashes, program, calls } = await withPositions();
  await deriveRun(lab, `${ID} --name copy --shard 1/2`, program);
  const store = lab.folderStore("home/store");
  await flipBit(
    store,
    (await store.keys()).find((key) => /derive.*p002.png/.test(key)),
  );
  assert.match(
    (await deriveRun(lab, `${ID} --name copy --shard 2/2`, program, 3)).stderr,
    /position 2 is damaged/,
  );
  const { id } = await deriveRun(lab, `${ID} --name copy`, program);
  assert.deepEqual([calls(), await lab.hashes(id)], ["02132", hashes]);
});

test("the program gets its words as they are, and a command that cannot work says why", async () => {
  const { lab } = await stocked();
  const words = [
    "a b",
    "$(touch x); `id` | *",
    "",
    "--json",
    "-c",
    "007",
    "007",
    "--",
    "--help",
    "--out={out}",
    "'q'",
  ];
  const script = lab.write(
    "words.cjs",
    'require("node:fs").writeFileSync("words.json", JSON.stringify(process.argv.slice(3)))',
  );
  await deriveRun(lab, `${ID} --name x -p 0`, [process.execPath, script, "{in}", ...words], 2);
  assert.deepEqual(
    JSON.parse(lab.read("words.json")).map((word) => word.replace(/=\/.*\.tif$/, "={out}")),
    words,
  );
  const program = copier(lab);
  const cases = [
    [
      ID,
      ["no-such-program", "{in}", "{out}"],
      /Cannot start no-such-program: there is no such program/,
    ],
    [ID, program.slice(0, 3), /have no \{out\}/],
    [ID, [], /Name the program after --/],
    [
      `${ID} --labels`,
      program,
      /of 2 channels, and labels need one page for each slice and time point/,
    ],
    [`${ID} --labels -x 0-9`, program, /Labels cover whole frames/],
    [SPARSE, program, /no frame at 1 of .*--allow-missing/],
  ];
  for (const [flags, given, message] of cases) {
    assert.match((await deriveRun(lab, `${flags} --name x`, given, 2)).stderr, message);
  }
  assert.equal((await lab.ids()).length, 4);
});

test(
  "tifffile's plain arrays are placed by their size, and each step can feed the next",
  async () => {
    const { lab, at } = await stocked();
    const step = async (flags, expression, code) =>
      deriveRun(
        lab,
        flags,
        [
          PYTHON,
          "-W",
          "ignore",
          "-c",
          `import sys, tifffile; a = tifffile.imread(sys.argv[1]); tifffile.imwrite(sys.argv[2], ${expression})`,
          "{in}",
          "{out}",
        ],
        code,
      );
    const values = (c, z, t) => [...at(c, z, t, 1).pixels];
    const halved = await step(`${ID} --name halved -p 1`, "a // 2");
    assert.deepEqual(
      (await valuesOf(lab, halved.id))["1 2 0 1"],
      values(1, 2, 0).map((value) => value >> 1),
    );
    const bright = await step(
      `${halved.id} --name bright --labels -c GFP -t 1`,
      "(a > 20000).astype('int64')",
    );
    const { objects } = await lab.json(`objects ${ID} --labels ${bright.id}`);
    assert.deepEqual(
      objects.map(({ time, slice, area_px }) => [time, slice, area_px]),
      [0, 1, 2].map((z) => [1, z, values(1, z, 1).filter((value) => value > 40_001).length]),
    );
    assert.deepEqual(
      (await lab.json(`show ${bright.id}`)).dataset.lineage.map(({ id }) => id),
      [ID, halved.id],
    );

    const projected = await step(
      `${ID} --name max -p 1 -c GFP`,
      "a.max(1)[:, ::2, ::2].astype('float32')",
    );
    const { frames, acquisition } = (await lab.json(`show ${projected.id}`)).dataset;
    assert.deepEqual(
      [
        frames.nbr_timepoints,
        frames.nbr_slices,
        frames.im_width,
        acquisition.pixel_size_um,
        acquisition.time_interval_s,
      ],
      [2, 1, 12, undefined, 30],
    );
    const small = await step(`${projected.id} --name small --labels`, "a > 9");
    await lab.fails(`objects ${ID} --labels ${small.id}`, /do not lie on the frames/);
    assert.match(
      (await step(`${ID} --name unclear -p 1 -z 0`, "a[0]", 2)).stderr,
      /could be 2 channels or 2 time points/,
    );

    const turned = await step(
      `${ID} --name turned -p 1 -t 0`,
      "a.transpose(1, 0, 2, 3), photometric='minisblack'",
    );
    assert.deepEqual((await valuesOf(lab, turned.id))["1 0 0 1"], values(1, 0, 0));
    const maps = await step(`${ID} --name maps -p 1 -c 0`, "a[:, :, None].repeat(5, 2)");
    assert.deepEqual((await valuesOf(lab, maps.id))["4 2 1 1"], values(0, 2, 1));
    assert.match(
      (await step(`${ID} --name unnamed -p 1 -c 0`, "a, imagej=True", 2)).stderr,
      /says that it has 2 z slices of 3 channels.*--axes/,
    );
    assert.match(
      (await step(`${ID} --name uneven -t 0`, "a if '-0.' in sys.argv[1] else a[0]", 2)).stderr,
      /frames differ: 3 z slices of 2 channels .* 2 channels/,
    );
  },
  lacksPython("tifffile"),
);
