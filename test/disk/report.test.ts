// The report, and what `query` and `show` print.
import assert from "node:assert/strict";
import { archive, SETUPS } from "../support/disk.ts";
import { nameOf, page, tiffBytes } from "../support/images.ts";
import { imagingDbArchive } from "../support/imagingdb.ts";
import { CATALOGS, flipBit, frameKey, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { test } from "../support/test.ts";
import { lifBytes } from "../support/vendor-files.ts";

const OTHER = "LIVER-2023-01-02-03-04-05-0001";
const concerns = (report) => [
  report.damaged,
  report.too_few_copies,
  report.without_originals,
  report.overdue,
];

/** What its frames or its file and its originals take in a store. */
async function sizeIn(store, id) {
  let bytes = 0;
  for (const key of await store.keys()) {
    if (key.includes(id) && !/\.framevault\/(?!originals)/.test(key)) {
      bytes += (await store.read(key)).length;
    }
  }
  return bytes;
}

for (const [catalog, kind] of SETUPS) {
  test(`the report adds up what the stores hold, and names each concern, on ${catalog} and ${kind}`, async () => {
    const { lab, store, second } = await archive(catalog, kind);
    lab.acquire("a");
    await lab.run([
      "upload",
      "a",
      "--id",
      ID,
      "--microscope",
      'Zeiss "2"',
      "--set",
      "Source/User=alice",
    ]);
    await lab.run(`upload a --id ${ID3} --no-originals`);
    await lab.run(["upload", lab.write("b.txt", "text"), "--as-file", "--id", OTHER]);
    await lab.run(`replicate ${ID} ${OTHER} --to second`);
    await flipBit(second, frameKey(ID, nameOf([0, 0, 0, 0])));
    await lab.run(`verify ${ID}`, 3);
    await lab.run(`upload a --id ${ID2} --store gone`, 4);
    const [a, pixels, file] = await Promise.all([ID, ID3, OTHER].map((id) => sizeIn(store, id)));

    const report = await lab.json("report --metrics m.prom", 3);
    const groups = (name) => report[name].map(Object.values);
    assert.deepEqual(
      [report.datasets, report.bytes, report.stored_bytes],
      [3, a + pixels + file, 2 * a + pixels + 2 * file],
    );
    assert.deepEqual(groups("by_project"), [
      ["LAB", 2, a + pixels],
      ["LIVER", 1, file],
    ]);
    assert.deepEqual(groups("by_month"), [
      ["2024-06", 1, pixels],
      ["2024-05", 1, a],
      ["2023-01", 1, file],
    ]);
    assert.deepEqual(
      groups("by_user").find(([name]) => name),
      ["alice", 1, a],
    );
    assert.deepEqual(
      [...concerns(report), report.queue[0].id, report.healthy],
      [[ID], [ID, ID3], [ID3], [], ID2, false],
    );
    assert.match(
      String(lab.read("m.prom")),
      /healthy 0\n[\s\S]*concerns\{kind="damaged"\} 1\n[\s\S]*microscope_datasets\{microscope="Zeiss \\"2\\""\} 1\n/,
    );
    assert.match(
      (await lab.run("report --format csv", 3)).stdout,
      new RegExp(`^project,LIVER,1,${file}\n[^]*^damaged,${ID},`, "m"),
    );
    assert.deepEqual((await lab.json("report --older-than 1ms --project LIVER")).overdue, [OTHER]);
    const lines = (await lab.run("report", 3, { env: { COLUMNS: "80" } })).stdout.split("\n");
    assert.ok(lines.length <= 24 && lines.every(({ length }) => length <= 80), lines.join("\n"));
    assert.deepEqual(
      (await lab.json("query")).datasets.map(({ stored_bytes }) => stored_bytes),
      [a, pixels, file],
    );
    assert.equal((await lab.json(["show", ID])).dataset.stored_bytes, a);
  });
}

test("all is well only once every series has its copies, and a quick check is no check", async () => {
  const { lab } = await archive("PostgreSQL");
  lab.write(
    "a.lif",
    lifBytes([
      { name: "a", pages: [page(1)] },
      { name: "b", pages: [page(2, { width: 9 })] },
    ]),
  );
  await lab.run("upload a.lif");
  await lab.run("replicate --to second");
  await lab.database.sql(
    "update framevault_uploads set uploaded_at = '2020-01-01'; delete from framevault_sizes",
  );
  await lab.run("verify --quick");
  assert.deepEqual(
    concerns(await lab.json("report")).map(({ length }) => length),
    [0, 0, 0, 2],
  );
  await lab.run("verify");
  assert.match((await lab.run("report")).stdout, /All is well/);
  assert.equal((await lab.run("report --quiet")).stdout, "");
});

test("a database that only imagingDB has written is reported, and left as it is", async () => {
  const lab = new Lab();
  const { database } = await imagingDbArchive(lab);
  const [{ count }] = await database.sql("select count(*)::int from data_set");
  const report = await lab.json("report");
  assert.deepEqual(
    [report.datasets, report.estimated, report.overdue.length, report.healthy],
    [count, count, count, false],
  );
  assert.deepEqual(
    await database.sql("select from pg_tables where tablename like 'framevault%'"),
    [],
  );
});

for (const catalog of CATALOGS) {
  test(`a key that no dataset has gets a warning, on ${catalog}`, async () => {
    const lab = await labWith(catalog);
    lab.acquire("a", undefined, { summary: { PixelSize_um: 0.5 } });
    await lab.run(["upload", "a", "--set", "Subject/Weight=20 g"]);
    const known = [
      "pixel_size_um>9",
      "Weight>1kg",
      "nbr_frames=0",
      "channel=X",
      "frame.MicroManagerMetadata.Channel=X",
    ];
    const { stderr } = await lab.run([
      "query",
      "--where",
      ...known,
      "Wieght=1",
      "frame.Exposure=1",
    ]);
    assert.deepEqual(stderr.match(/(?<=No dataset has the key )\S+(?=\.)/g), [
      "Wieght",
      "frame.Exposure",
    ]);
  });
}

test("the long listing fits, and no form of output carries a terminal's escapes", async () => {
  const lab = new Lab();
  const text = `\x1b]0;title\x07\x9b2J${"顕微鏡".repeat(40)}`;
  await lab.run([
    "upload",
    lab.write("a.tif", tiffBytes([page(1)])),
    "--description",
    text,
    "--microscope",
    text,
  ]);
  for (const line of [
    "query --long",
    "query --format csv",
    "query --json",
    "report",
    "report --format csv",
  ]) {
    const { stdout } = await lab.run(line);
    assert.match(stdout, /title/);
    assert.doesNotMatch(stdout, /[^\P{Cc}\n]/u, line);
  }
  assert.equal((await lab.json("query")).datasets[0].description, text);
  for (const columns of [60, 80, 120]) {
    const { stdout } = await lab.run("query --long", 0, { env: { COLUMNS: String(columns) } });
    assert.match(stdout, /^ID +(Frames +)?Size .*\nDATA(-\d+){7} /);
    assert.ok(
      stdout.split("\n").every((line) => line.replace(/[顕微鏡]/g, "xx").length <= columns),
      stdout,
    );
  }
});
