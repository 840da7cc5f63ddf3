// Correcting, withdrawing and purging.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, renameSync } from "node:fs";
import { archive, dataFiles, FREE, ingested, meanwhile, SETUPS } from "../support/disk.ts";
import { nameOf, page, tiffBytes } from "../support/images.ts";
import { imagingDbArchive, OLD } from "../support/imagingdb.ts";
import { flipBit, frameKey, ID, ID2, Lab } from "../support/lab.ts";
import { killAt, remoteLab } from "../support/network.ts";
import { isCommit } from "../support/proxies.ts";
import { serving } from "../support/stocked.ts";
import { test } from "../support/test.ts";
import { lifBytes } from "../support/vendor-files.ts";

const purgeOf = (id) => `purge ${id} --confirm ${id}`;
const withdrawalOf = (id) => `withdraw ${id} --reason mistake`;

async function keysWith(store, text) {
  const found = [];
  for (const key of await store.keys()) {
    if ((await store.read(key)).includes(text)) {
      found.push(key);
    }
  }
  return found;
}

async function leftOf(store, id) {
  return (await store.keys()).filter((key) => key.includes(id)).map((key) => key.split("/").at(-1));
}

async function unmounted(lab, store, work) {
  renameSync(store.location, lab.path("away"));
  mkdirSync(store.location);
  await work();
  renameSync(lab.path("away"), store.location);
}

for (const [catalog, kind] of SETUPS) {
  test(`a name typed by mistake is gone everywhere and stays gone, on ${catalog} and ${kind}`, async () => {
    const { lab, store, second } = await archive(catalog, kind);
    lab.acquire("a");
    await lab.run(`upload a --id ${ID} --description Mustermann --microscope Mustermann`);
    await lab.run("replicate --to second");
    // A repair sets the manifest aside, text and all.
    const manifest = frameKey(ID, ".framevault/manifest.json");
    await store.write(manifest, Buffer.concat([await store.read(manifest), Buffer.from("x")]));
    await lab.run("verify --repair");
    await lab.run(`edit ${ID} --microscope Mustermann2`);
    const line = ["edit", ID, "--description", "Sample 7", "--microscope", ""];
    await unmounted(lab, second, () => lab.fails(line, /not every copy.*unmounted/, 4));
    assert.match((await lab.run("verify --quiet")).stdout, /unsaved .*standing\.json/);

    // The stale copy is read last.
    for (const { location } of [store, second]) {
      await lab.run(["catalog", "rebuild", "--store", location, "--catalog", "new.sqlite"]);
    }
    await lab.run(line);
    for (const flags of ["", " --catalog new.sqlite"]) {
      const [{ description, microscope }] = (await lab.json(`query${flags}`)).datasets;
      assert.deepEqual([description, microscope], ["Sample 7", null]);
    }
    const files = lab.files("home").filter((name) => /^(catalog|cache|journal)/.test(name));
    assert.deepEqual(
      [
        await keysWith(store, "Mustermann"),
        await keysWith(second, "Mustermann"),
        files.map((name) => lab.read(`home/${name}`).includes("Mustermann")),
      ],
      [[], [], [false, false]],
    );
    assert.equal((await lab.run("verify --deep --quiet")).stdout, "");
  });

  test(`a purge that is killed is finished by the next, and nothing brings the dataset back, on ${catalog} and ${kind}`, async () => {
    const { lab, store, second, run1 } = await ingested(catalog, kind);
    cpSync(second.location, lab.path("old disk"), { recursive: true });
    await lab.fails(purgeOf(run1), /not withdrawn/);
    await lab.run(withdrawalOf(run1));
    await lab.fails(`purge ${run1} --confirm ${ID}`, /Nothing is erased/);
    const keys = await store.keys();
    await unmounted(lab, second, () => lab.fails(purgeOf(run1), /unmounted/, 4));
    assert.deepEqual(await store.keys(), keys);

    await flipBit(second, frameKey(run1, nameOf([0, 0, 0, 0])));
    for (const point of [
      "before second.*purged.json",
      "after second.*manifest.json",
      "after second.*im_c001",
    ]) {
      await lab.start(purgeOf(run1), killAt(point)).ended;
      await lab.fails(`withdraw ${run1} --undo`, /was purged/);
    }
    await lab.run("replicate --to second");
    // A file that arrives while the folder is being emptied.
    const late = JSON.stringify(lab.path("second", frameKey(run1, "late.png")));
    await lab.run(
      purgeOf(run1),
      0,
      meanwhile(
        lab,
        "rm",
        "/second.*(png|json|gz)$/",
        `setImmediate(() => fs.writeFileSync(${late}, ""))`,
      ),
    );
    for (const each of [store, second]) {
      assert.deepEqual(await leftOf(each, run1), ["claim.json", "purged.json"]);
      assert.deepEqual(await keysWith(each, "Kidney"), []);
    }

    cpSync(lab.path("data/alice/Kidney/run1"), lab.path("data/copy"), { recursive: true });
    const third = lab.folderStore("third");
    await lab.run("replicate --to third");
    const rebuilt = ["--catalog", "new.sqlite"];
    for (const location of [third.location, "old disk"]) {
      await lab.run(["catalog", "rebuild", "--store", location, ...rebuilt]);
    }
    for (const flags of [[], rebuilt]) {
      const { uploads, skipped } = await lab.json(["ingest", "data", "--settle", "0", ...flags]);
      assert.deepEqual([uploads, skipped.length, (await lab.ids(...flags)).length], [[], 2, 2]);
    }
    await lab.fails(`upload data/copy --id ${run1}`, /was purged.*Choose another ID/);
    await lab.run(`${FREE} --delete`);
    assert.equal(dataFiles(lab).length, 6);
  });
}

test("a withdrawn dataset is hidden, vouches for nothing, is still kept safe, and can come back", async () => {
  const { lab, second } = await archive();
  lab.acquire("data/a");
  await lab.run(`upload data/a --id ${ID}`);
  await lab.fails(`withdraw ${ID}`, /--reason/);
  await lab.run(withdrawalOf(ID));
  assert.deepEqual([await lab.ids(), await lab.ids("--withdrawn")], [[], [ID]]);
  for (const line of [
    `restore ${ID} --to b`,
    "restore --source data --to b",
    `verify ${ID} --source`,
    `upload data/a --id ${ID}`,
  ]) {
    await lab.fails(line, /withdrawn/);
  }
  const url = await serving(lab);
  for (const route of [`page/dataset?id=${ID}`, `zarr/${ID}/.zattrs`]) {
    const reply = await fetch(url + route);
    assert.deepEqual([reply.ok, /is withdrawn/.test(await reply.text())], [false, true], route);
  }
  assert.deepEqual((await lab.json("ingest data")).uploads, []);
  await lab.run("replicate --to second");
  await lab.run(["catalog", "rebuild", "--store", second.location, "--catalog", "new.sqlite"]);
  assert.equal(
    (await lab.json(`show ${ID} --catalog new.sqlite`)).dataset.withdrawn.reason,
    "mistake",
  );
  await lab.run(`withdraw ${ID} --undo`);
  assert.deepEqual(await lab.ids(), [ID]);
});

test("a purge refuses while children, other series or duplicates depend on the dataset", async () => {
  const { lab, store } = await archive();
  const lif = lifBytes([
    { name: "a", pages: [page(1)] },
    { name: "b", pages: [page(2, { width: 9 })] },
  ]);
  const [, last] = (await lab.json(["upload", lab.write("a.lif", lif), "--id", ID])).uploads.map(
    ({ id }) => id,
  );
  await lab.run([
    "upload",
    lab.write("b.tif", tiffBytes([page(3)])),
    "--id",
    ID2,
    "--parent",
    last,
  ]);
  lab.write("data/copy.lif", lif);
  await lab.run("ingest data");
  await lab.run(`${withdrawalOf(ID)} --all-series`);
  await lab.fails(purgeOf(last), new RegExp(`depend on ${last}: ${ID}, ${ID2}.*--all-series`));
  await lab.fails(`${purgeOf(ID)} --all-series`, new RegExp(`depend on ${last}: ${ID2}`));
  await lab.run(withdrawalOf(ID2));
  await lab.run(purgeOf(ID2));
  await lab.fails(`${purgeOf(ID)} --all-series`, /Duplicates depend on .*copy\.lif/);
  await lab.start(
    `${purgeOf(ID)} --all-series --with-duplicates`,
    killAt(`before ${ID}.*purged.json`),
  ).ended;
  await lab.run(`${purgeOf(ID)} --all-series`);
  assert.deepEqual(
    (await store.keys()).filter((key) => !/(claim|purged|store)\.json$/.test(key)),
    [],
  );
});

test("a purge whose catalog goes away at its last step has erased the files, and the next takes the rows", async () => {
  const { lab, pg, database, store } = await remoteLab();
  lab.acquire("a");
  await lab.run(`upload a --id ${ID} --set A/b=1`);
  await lab.run("verify");
  await lab.run(withdrawalOf(ID));
  let isDeleting = false;
  pg.decide = (text) => {
    isDeleting ||= text.includes("delete from data_set");
    return isDeleting && isCommit(text) ? "cut" : undefined;
  };
  await lab.run(purgeOf(ID), 4);
  pg.decide = () => {};
  assert.deepEqual(await leftOf(store, ID), ["claim.json", "purged.json"]);
  await lab.run(purgeOf(ID));
  const filled = [];
  for (const { tablename } of await database.sql(
    "select tablename from pg_tables where schemaname = 'public' order by 1",
  )) {
    filled.push(...(await database.sql(`select '${tablename}' as name from ${tablename} limit 1`)));
  }
  assert.deepEqual(
    filled.map(({ name }) => name),
    ["framevault_schema", "framevault_tombstones"],
  );
});

test("one of imagingDB's datasets can be purged, but not if its row names a folder of others", async () => {
  const lab = new Lab();
  const { database, store } = await imagingDbArchive(lab);
  const others = (await store.keys()).filter((key) => !key.includes(OLD.grey));
  await lab.run(withdrawalOf(OLD.grey));
  await database.sql("update data_set set parent_id = null");
  const setFolder = (folder) =>
    database.sql(
      "update frames_global set storage_dir = $1 where dataset_id in (select id from data_set where dataset_serial = $2)",
      [folder, OLD.grey],
    );
  await setFolder("raw_frames");
  await lab.fails(purgeOf(OLD.grey), /may hold other datasets' files/, 1);
  await setFolder(`raw_frames/${OLD.grey}`);
  await lab.run(purgeOf(OLD.grey));
  assert.deepEqual(await leftOf(store, OLD.grey), ["purged.json"]);
  assert.deepEqual(
    (await store.keys()).filter((key) => !key.includes(OLD.grey) && !key.startsWith(".")),
    others,
  );
});
