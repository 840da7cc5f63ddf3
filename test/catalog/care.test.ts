import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { flipBit, frameKey, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { lacksCeph, newDatabase } from "../support/servers.ts";
import { test } from "../support/test.ts";

/** Every row, with IDs in place of the keys, which depend on the order of insertion. */
async function dump({ sql }) {
  const named = (table, join, ...keys) =>
    sql(
      `select d.dataset_serial, to_jsonb(t) - '{id,dataset_id,${keys.concat("x")}}'::text[] as row from ${table} t ${join} order by 1, 2`,
    );
  const own = "join data_set d on d.id = t.dataset_id";
  return Promise.all([
    sql(
      "select d.dataset_serial, d.description, d.microscope, d.frames, d.date_time, p.dataset_serial as parent from data_set d left join data_set p on p.id = d.parent_id order by 1",
    ),
    ...[
      "frames_global",
      "file_global",
      "framevault_uploads",
      "framevault_copies",
      "framevault_notes",
    ].map((table) => named(table, own)),
    named(
      "frames",
      "join frames_global g on g.id = t.frames_global_id join data_set d on d.id = g.dataset_id",
      "frames_global_id",
    ),
    named(
      "framevault_files",
      "join framevault_copies c on c.id = t.copy_id join data_set d on d.id = c.dataset_id",
      "copy_id",
    ),
  ]);
}

/** The parent sorts after its child, and the grandchild is a file. */
async function family(lab) {
  const { hashes } = lab.acquire(
    "a",
    { c: 2, p: 2 },
    { summary: { PixelSize_um: 0.1, Note: "µ\u0000" } },
  );
  await lab.run([
    "upload",
    "a",
    "--id",
    ID3,
    "--description",
    "First",
    "--microscope",
    "Zeiss",
    "--set",
    "Subject/Weight=20 g",
  ]);
  await lab.run(`upload a --id ${ID} --parent ${ID3}`);
  await lab.run(["upload", lab.write("x.csv", "1"), "--as-file", "--id", ID2, "--parent", ID]);
  return hashes;
}

for (const kind of ["folder", "S3"]) {
  test(
    `a catalog rebuilt from ${kind} equals the original`,
    async () => {
      const lab = await labWith("PostgreSQL");
      const store = await lab.useStore(kind);
      await family(lab);
      const elsewhere = await labWith("PostgreSQL");
      const original = await dump(lab.database);
      assert.ok(original.every((rows) => rows.length > 0));
      for (const status of ["restored", "present"]) {
        const { datasets } = await elsewhere.json([
          "catalog",
          "rebuild",
          "--store",
          store.location,
        ]);
        assert.deepEqual(
          datasets.map((dataset) => dataset.status),
          Array(3).fill(status),
        );
        assert.deepEqual(await dump(elsewhere.database), original);
      }
    },
    kind === "S3" && lacksCeph,
  );
}

test("a rebuild names a damaged manifest and a lost parent, and restores the rest", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  await family(lab);
  await flipBit(
    store,
    (await store.keys()).find((key) => key.startsWith(frameKey(ID, ".framevault/entries"))),
  );
  rmSync(lab.path("home/catalog.sqlite"));
  await lab.fails(
    "catalog rebuild",
    /entries-.* do not match their checksum[\s\S]*parent .* is missing.*--orphans/,
    3,
  );
  assert.deepEqual(await lab.ids(), [ID3]);
  await lab.run("catalog rebuild --orphans", 3);
  assert.deepEqual(await lab.ids(), [ID2, ID3]);
});

test("catalog copy moves a lab to PostgreSQL, can be repeated, and replaces nothing", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  const hashes = await family(lab);
  await lab.run("verify");
  const target = await newDatabase();
  const rebuilt = await labWith("PostgreSQL");
  for (const added of [3, 0]) {
    assert.equal((await lab.json(["catalog", "copy", "--to", target.url])).added, added);
  }
  await rebuilt.run(["catalog", "rebuild", "--store", store.location]);
  assert.deepEqual(await dump(target), await dump(rebuilt.database));
  assert.deepEqual(
    await lab.json(["show", ID3, "--catalog", target.url]),
    await lab.json(["show", ID3]),
  );
  assert.deepEqual(await lab.hashes(ID, "--catalog", target.url), hashes);

  const other = new Lab();
  other.acquire("b");
  await other.run(`upload b --id ${ID}`);
  await other.fails(["catalog", "copy", "--to", target.url], /another dataset under the ID/);
  assert.deepEqual(await dump(target), await dump(rebuilt.database));
});
