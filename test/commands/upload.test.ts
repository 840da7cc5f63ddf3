import assert from "node:assert/strict";
import { cpSync, existsSync } from "node:fs";
import { grid, hashOf, microManagerPage, noise, page, tiffBytes } from "../support/images.ts";
import { CATALOGS, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { test } from "../support/test.ts";

const batch = (lab, ...rows) =>
  lab.write(
    "files.csv",
    ["dataset_id,file_name,parent_dataset_id", ...rows.map((row) => row.join())].join("\n"),
  );

for (const catalog of CATALOGS) {
  for (const kind of ["folder", "S3"]) {
    test(`${catalog} and ${kind}: frames and files come back as they went in`, async () => {
      const lab = await labWith(catalog);
      await lab.useStore(kind);
      const { hashes } = lab.acquire("a", { c: 2, z: 2, t: 2, p: 2 });
      const bytes = noise(100_000, 1);
      lab.write("scan 50% µ.nd2", bytes);
      await lab.run([
        "upload",
        "a",
        "--id",
        ID,
        "--description",
        "Kidney",
        "--microscope",
        "Zeiss",
      ]);
      await lab.run(["upload", "scan 50% µ.nd2", "--as-file", "--id", ID2, "--parent", ID]);
      assert.deepEqual(await lab.hashes(ID), hashes);
      await lab.run(["download", ID2, "--dest", "out"]);
      assert.deepEqual(lab.read(`out/${ID2}/scan 50% µ.nd2`), bytes);
      const { dataset } = await lab.json(["show", ID]);
      assert.deepEqual(
        [
          dataset.description,
          dataset.microscope,
          dataset.date_time,
          dataset.children,
          dataset.frames.nbr_frames,
        ],
        ["Kidney", "Zeiss", "2024-05-06 07:08:09", [ID2], 16],
      );
      assert.deepEqual(
        (await lab.json("verify --deep")).copies.map(({ status }) => status),
        ["ok", "ok"],
      );
    });
  }
}

test("the same data under the same ID is already uploaded, from anywhere, and other data is refused", async () => {
  const lab = new Lab();
  const { hashes } = lab.acquire("a");
  lab.acquire("b");
  await lab.run(`upload a --id ${ID}`);
  cpSync(lab.path("a"), lab.path("moved"), { recursive: true });
  for (const source of ["a", "moved"]) {
    assert.match((await lab.run(`upload ${source} --id ${ID}`)).stdout, /already uploaded/);
  }
  await lab.fails(`upload b --id ${ID} --overwrite`, /already in .* with other data/);
  assert.deepEqual([await lab.hashes(ID), (await lab.json("status")).jobs], [hashes, []]);
});

test("an ID is made from the acquisition time, once per acquisition", async () => {
  const lab = new Lab();
  for (const name of ["a", "b"]) {
    lab.acquire(name, { c: 1 }, { summary: { StartTime: "2021-03-04 05:06:07 +0100" } });
  }
  cpSync(lab.path("a"), lab.path("again"), { recursive: true, preserveTimestamps: true });
  const made = [];
  for (const name of ["a", "b", "a", "again"]) {
    made.push((await lab.json(`upload ${name} --project LAB`)).uploads[0].id);
  }
  assert.match(made[0], /^LAB-2021-03-04-05-06-07-\d{4}$/);
  assert.deepEqual([made[2], made[3], (await lab.ids()).length], [made[0], made[0], 2]);
});

test("bad input gets one message that names the cause, and leaves nothing behind", async () => {
  const lab = new Lab();
  lab.acquire("a");
  lab.write("text.tif", "hello");
  lab.write("twice.tif", tiffBytes([1, 2].map((seed) => microManagerPage([0, 1, 0, 0], seed))));
  lab.write("uneven.tif", tiffBytes([page(1), page(2, { width: 5 })]));
  for (const [args, message] of [
    ["a --id LAB-2024-05-06", /not a valid ID: the form is/],
    ["a --id LAB-2023-02-29-00-00-00-0001", /February 2023 has no day 29/],
    ["a --id ../x-2024-05-06-07-08-09-0001", /not a valid ID/],
    ["a --project a/b", /not a valid project/],
    ["absent", /absent: it does not exist/],
    ["text.tif", /it is not a TIFF/],
    [`a --parent ${ID2}`, /The parent .* is not in/],
    ["twice.tif", /Two frames lie at channel 0, slice 1/],
    ["uneven.tif --axes t", /differ in shape/],
    ["a --shard 3/2", /--shard/],
    ["a --bwlimit fast", /not a rate/],
    ["a --store=", /--store is empty/],
  ]) {
    const { stderr } = await lab.fails(`upload ${args}`, message);
    assert.equal(stderr.trim().split("\n").length, 1, stderr);
  }
  assert.deepEqual(
    [await lab.ids(), (await lab.json("status")).jobs, lab.files("home/store")],
    [[], [], []],
  );
});

test("a batch's IDs, paths, duplicates and parents are checked before its first byte is sent", async () => {
  const lab = new Lab();
  lab.acquire("a");
  for (const [row, message] of [
    [["LAB-2024-02-30-10-00-00-0001", "a"], /row 3: .*February 2024 has no day 30/],
    [[ID2, "absent"], /row 3: .*does not exist/],
    [[ID, "a"], /row 3: .* is also the ID of .*row 2/],
    [[ID2, "a", ID3], /row 3: The parent/],
    [[ID2, "a", ID2], /its own ancestor/],
  ]) {
    await lab.fails(["upload", "--csv", batch(lab, [ID, "a"], row)], message);
  }
  assert.deepEqual(lab.files("home/store"), []);
});

test("a batch goes on past a row that fails, and takes parents first", async () => {
  const lab = new Lab();
  lab.acquire("a");
  lab.write("bad.tif", "no");
  const { uploads } = await lab.json(
    ["upload", "--csv", batch(lab, [ID3, "bad.tif"], [ID2, "a", ID], [ID, "a"])],
    2,
  );
  assert.deepEqual(
    uploads.map(({ id, status }) => [id, status]),
    [
      [ID3, "failed"],
      [ID, "uploaded"],
      [ID2, "uploaded"],
    ],
  );
  assert.deepEqual(await lab.ids("--parent", ID), [ID2]);
});

test("shards cover a batch once, and keep a child with its parent", async () => {
  const lab = new Lab();
  lab.acquire("a", { c: 1 });
  batch(lab, [ID, "a"], [ID2, "a", ID], [ID3, "a"]);
  const share = async (shard) =>
    (await lab.json(`upload --csv files.csv --shard ${shard}`)).uploads.map(({ id }) => id);
  assert.deepEqual(
    [await share("2/2"), await share("1/2"), await share("3/3")],
    [[ID3], [ID, ID2], []],
  );
});

test("--dry-run prints the plan and stores nothing", async () => {
  const lab = new Lab();
  lab.acquire("a", { c: 2, t: 3 });
  const { stdout } = await lab.run(`upload a --id ${ID} --dry-run`);
  assert.match(
    stdout,
    /would be uploaded[\s\S]*6 frames of 23 x 17 uint16: 2 channels, 1 slice, 3 time points[\s\S]*0 DAPI, 1 GFP/,
  );
  assert.deepEqual(
    [existsSync(lab.path("home/store")), await lab.ids(), (await lab.json("status")).jobs],
    [false, [], []],
  );
});

test("colour frames are stored in true colour", async () => {
  const lab = new Lab();
  const pages = grid({ z: 2 }).map((at) => page(at, { colors: 3 }));
  await lab.run(["upload", lab.write("a.tif", tiffBytes(pages)), "--id", ID]);
  assert.deepEqual(Object.values(await lab.hashes(ID)), pages.map(hashOf));
});
