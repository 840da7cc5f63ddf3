// Paths that are used again after `free` or `purge`, and what the report hears of the job.
import assert from "node:assert/strict";
import { linkSync, renameSync, rmSync } from "node:fs";
import { archive, FREE, filesOf, ingested, writtenAgo } from "../support/disk.ts";
import { noise, page, tiffBytes } from "../support/images.ts";
import { test } from "../support/test.ts";

async function night(lab) {
  const { uploads } = await lab.json("ingest data");
  await lab.run("replicate --to second");
  await lab.run(`${FREE} --delete`);
  return uploads;
}

async function purge(lab, id) {
  await lab.run(`withdraw ${id} --reason test`);
  return lab.run(`purge ${id} --confirm ${id}`);
}

test("what appears at a freed path supersedes nothing, and a restore names what it hides", async () => {
  const { lab } = await archive();
  lab.write("data/Untitled.tif", tiffBytes([page(1), page(2)]));
  lab.write("data/x", "a file");
  for (const t of [1, 2, 3, 4, 5]) {
    lab.write(`data/run/img_t00${t}.tif`, tiffBytes([page(t)]));
  }
  const run = filesOf(lab, "data/run");
  const first = (await night(lab)).find(({ source }) => source.endsWith("Untitled.tif"));
  const other = tiffBytes([page(3), page(4), page(5)]);
  lab.write("data/Untitled.tif", other);
  lab.write("data/x/f", "now a folder");
  await lab.run("restore --source data/run --to data --only img_t00[123].tif");
  lab.write("data/run/results.csv", "1");
  await night(lab);
  // The stores alone have to know all this.
  rmSync(lab.path("home/catalog.sqlite"));
  await lab.run("catalog rebuild --store second");
  assert.deepEqual(
    (await lab.json("query")).datasets.filter((row) => row.superseded_by),
    [],
  );
  const { stderr } = await lab.run("restore --source data --to back");
  assert.match(
    stderr,
    new RegExp(`freed earlier from Untitled.tif. .framevault restore ${first.id}`),
  );
  assert.match(stderr, /freed earlier from x\./);
  const { "/results.csv": results, ...frames } = filesOf(lab, "back/data/run");
  assert.deepEqual(
    [
      lab.read("back/data/Untitled.tif"),
      String(lab.read("back/data/x/f")),
      frames,
      Boolean(results),
    ],
    [other, "now a folder", run, true],
  );
});

test("only the very bytes that were purged are left out, whatever their times and neighbours", async () => {
  const { lab, run1, ids } = await ingested();
  const bytes = noise(2 ** 20, "large");
  lab.write("data/large/a.bin", bytes);
  const [large] = (await lab.json("ingest data")).uploads;
  await purge(lab, large.id);
  await purge(lab, run1);
  for (const name of lab.files("data/alice")) {
    writtenAgo(lab, `data/alice/${name}`, 90);
  }
  lab.write("data/alice/Kidney/run1/new.txt", "new");
  renameSync(lab.path("data/large/a.bin"), lab.path("data/large/moved.bin"));
  // This byte lies between the samples of a probe.
  bytes[5000] ^= 1;
  lab.write("data/other/b.bin", bytes);
  const { uploads } = await lab.json("ingest data");
  assert.deepEqual(
    uploads.map(({ source }) => source).sort(),
    ["alice/Kidney/run1/new.txt", "other/b.bin"].map((name) => lab.path(`data/${name}`)),
  );

  lab.write("data/bob/notes.txt", "done now");
  const [second] = (await lab.json("ingest data")).uploads;
  assert.match(
    (await purge(lab, second.id)).stderr,
    new RegExp(`Other versions .* stay as they are: ${ids.bob}`),
  );
});

test("the report hears of a copy that free has missed, and of an ingest that fails or stops", async () => {
  const { lab } = await ingested();
  await lab.run("ingest dtaa", 2);
  assert.equal((await lab.json("report")).healthy, true);
  renameSync(lab.path("data"), lab.path("away"));
  await lab.run("ingest data", 2);
  assert.match(
    (await lab.run("report --quiet")).stdout,
    /ingest of .*data failed[\s\S]*needs attention/,
  );
  renameSync(lab.path("away"), lab.path("data"));
  await lab.run("ingest data");
  const [name] = lab.files("home/ingests");
  const record = JSON.parse(lab.read(`home/ingests/${name}`));
  const states = [];
  for (const [days, daysAgo] of [
    [9, 1],
    [1, 4],
    [9, 4],
    [9, 31],
  ]) {
    lab.write(
      `home/ingests/${name}`,
      JSON.stringify({ ...record, days, at: new Date(Date.now() - daysAgo * 864e5) }),
    );
    const { healthy, ingests } = await lab.json("report");
    states.push([healthy, ingests[0]?.status]);
  }
  assert.deepEqual(states, [
    [true, "ok"],
    [true, "ok"],
    [false, "stopped"],
    [true, undefined],
  ]);
  rmSync(lab.path("second/raw_files"), { recursive: true });
  await lab.run(FREE, 3);
  assert.equal((await lab.json("report", 3)).damaged.length, 1);
});

test("a frame that two stores share by a hard link is one copy", async () => {
  const { lab, store, run1 } = await ingested();
  const key = (await store.keys()).find((own) => own.includes(run1) && own.endsWith(".png"));
  rmSync(lab.path(`second/${key}`));
  linkSync(`${store.location}/${key}`, lab.path(`second/${key}`));
  assert.deepEqual(
    (await lab.json(FREE)).kept.map(({ id }) => id),
    [run1],
  );
});
