// A verdict belongs to the address that was read, and to the moment at which it was.

import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { nameOf } from "../support/images.ts";
import { CATALOGS, frameKey, ID, ID2, Lab, labWith } from "../support/lab.ts";
import { preloading, remoteLab } from "../support/network.ts";
import { startSimpleS3 } from "../support/s3-server.ts";
import { lacksCeph, S3_ENDPOINT, unique } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const FIRST = frameKey(ID, nameOf([0, 0, 0, 0]));
const NIGHTLY = "verify --older-than 30d";

/** A store, and a second PC that knows only a hand-made mirror of it. */
async function mirrored(catalog) {
  const lab = await labWith(catalog);
  const store = await lab.useStore("folder");
  lab.acquire("a");
  await lab.run(UPLOAD);
  const node = new Lab();
  cpSync(store.location, node.path("mirror"), { recursive: true, preserveTimestamps: true });
  node.env.FRAMEVAULT_STORE = node.path("mirror");
  node.env.FRAMEVAULT_CATALOG = lab.database?.url ?? lab.path("home/catalog.sqlite");
  return { lab, store, node };
}

for (const catalog of CATALOGS) {
  test(`${catalog}: a sound mirror neither postpones the original's check nor clears its damage`, async () => {
    const { lab, store, node } = await mirrored(catalog);
    await store.remove(FIRST);
    await node.run("verify");
    await lab.run(NIGHTLY, 3);
    assert.match(
      (await node.run("verify --repair")).stderr,
      /the damage that was found in .*store .* stands/,
    );
    assert.equal((await lab.json(["show", ID])).dataset.copies[0].last_check.outcome, "damaged");
    await lab.run(`${NIGHTLY} --repair`);
    const { not_due, known_damaged } = await lab.json(NIGHTLY);
    assert.deepEqual([not_due, known_damaged], [1, 0]);
  });
}

test("a check that paused in a mirror is not finished in the original", async () => {
  const { lab, store, node } = await mirrored("SQLite");
  await store.remove(FIRST);
  await node.run("verify --max-time 0s");
  await lab.run("verify --max-time 1h", 3);
});

test("the damage of a mirror that is gone can be retired", async () => {
  const { lab, node } = await mirrored("SQLite");
  rmSync(node.path("mirror", FIRST));
  await node.run("verify", 3);
  assert.equal((await lab.json("verify")).known_damaged, 1);
  await lab.run(["catalog", "retire", node.path("mirror")]);
  assert.equal((await lab.json("verify")).known_damaged, 0);
});

test("a role without the table of addresses keeps working, and its mirror clears no damage", async () => {
  const { lab, store, node } = await mirrored("PostgreSQL");
  const role = unique("role");
  await lab.database.sql(`drop table framevault_place_checks, framevault_copy_buckets; revoke create on schema public from public;
    create role ${role} login; grant select, insert, update on all tables in schema public to ${role}`);
  lab.write("login.json", lab.database.login({ username: role }));
  node.env.FRAMEVAULT_CATALOG = lab.database.url.replace("postgres@", `${role}@`);
  await store.remove(FIRST);
  await lab.run("verify", 3);
  await node.run("verify");
  await lab.run(NIGHTLY, 3);
  assert.match((await lab.run("doctor", 3)).stdout, /lacks framevault's newest tables/);
});

test("a check that is dated in the future neither postpones the next one nor hides its damage", async () => {
  const { lab, store } = await mirrored("PostgreSQL");
  await lab.run("verify --deep");
  for (const table of ["framevault_checks", "framevault_place_checks"]) {
    await lab.database.sql(`update ${table} set checked_at = checked_at + interval '1 year'`);
  }
  await store.remove(FIRST);
  assert.equal((await lab.json(NIGHTLY, 3)).known_damaged, 1);
  await lab.database.sql(
    "update framevault_checks set checked_at = checked_at + interval '1 year'",
  );
  assert.equal((await lab.json("verify --repair")).known_damaged, 0);
});

test("a PC whose clock is ahead records the catalog's time", async () => {
  const { lab } = await mirrored("PostgreSQL");
  const ahead = preloading(
    lab,
    `const Real = Date; globalThis.Date = class extends Real {
    constructor(...given) { super(...(given.length ? given : [Real.now() + 4e10])); } static now() { return Real.now() + 4e10; } };`,
  );
  await lab.run("verify", 0, ahead);
  assert.deepEqual(
    await lab.database.sql("select checked_at <= now() as past from framevault_checks"),
    [{ past: true }],
  );
  assert.equal((await lab.json(NIGHTLY, 0, ahead)).not_due, 1);
});

test(
  "a copy in cold storage takes its turn, and the others get theirs",
  async () => {
    const { lab, s3 } = await remoteLab("S3");
    lab.acquire("a", { c: 1 });
    for (const id of [ID, ID2]) {
      await lab.run(`upload a --id ${id}`);
    }
    s3.decide = ({ method, url }) =>
      method === "GET" && url.includes(`${ID}/im_`) && { status: 403, code: "InvalidObjectState" };
    const night = async (code) =>
      (await lab.json(`${NIGHTLY} --max-time 0s`, code)).copies.map(({ id }) => id);
    assert.deepEqual([await night(4), await night(0), await night(4)], [[ID], [ID2], [ID]]);
  },
  lacksCeph,
);

test(
  "a copy that has gone cold with all its records is still up to date",
  async () => {
    const { lab, s3, store } = await remoteLab("S3");
    lab.acquire("a", { c: 1 });
    await lab.run(`upload a --id ${ID} --store ${lab.folderStore("warm").location}`);
    await lab.run(["replicate", "--to", store.location]);
    s3.decide = ({ method, url }) =>
      method === "GET" && url.includes(`/${ID}/`) && { status: 403, code: "InvalidObjectState" };
    const { datasets } = await lab.json(["replicate", "--to", store.location]);
    assert.equal(datasets[0].status, "up_to_date");
  },
  lacksCeph,
);

for (const recordedBy of ["this version", "a release without bucket identities"]) {
  test(
    `one bucket under three addresses is one copy, as recorded by ${recordedBy}`,
    async () => {
      const { lab, s3, store, database } = await remoteLab("S3");
      lab.acquire("a");
      await lab.run(UPLOAD);
      if (recordedBy !== "this version") {
        await database.sql("delete from framevault_copy_buckets");
      }
      for (const endpoint of [s3.url, S3_ENDPOINT]) {
        assert.equal(
          (await lab.json(`replicate --to ${store.location}?endpoint=${endpoint}`)).datasets[0]
            .status,
          "up_to_date",
        );
      }
      assert.equal((await lab.json(["show", ID])).dataset.copies.length, 1);
      await database.sql(
        "insert into framevault_copies (dataset_id, store_id, location, has_manifest) values (1, $1, $1, true)",
        [`${store.location}?endpoint=${S3_ENDPOINT}`],
      );
      const [{ copies, verified_copies }] = (await lab.json(`verify ${ID} --source`)).sources;
      assert.deepEqual([copies.length, verified_copies], [2, 1]);
    },
    lacksCeph,
  );
}

test(
  "two servers with one bucket name are two stores",
  async () => {
    const lab = new Lab();
    const store = await lab.useStore("S3");
    const second = await startSimpleS3();
    defer(second.stop);
    await fetch(`${second.endpoint}/${store.name}`, { method: "PUT" });
    lab.acquire("a");
    await lab.run(UPLOAD);
    const elsewhere = { env: { AWS_ENDPOINT_URL: second.endpoint } };
    await lab.fails("verify --repair", /is now another store/, 4, elsewhere);
    await lab.fails(`verify --store ${store.location}`, /is now another store/, 4, elsewhere);
    await lab.run(
      `replicate --store ${store.location}?endpoint=${S3_ENDPOINT} --to ${store.location}`,
      0,
      elsewhere,
    );
    assert.equal((await lab.json(`verify ${ID} --source`)).sources[0].verified_copies, 2);
  },
  lacksCeph,
);

test(
  "a bucket that is mirrored to another server does not clear the original's damage",
  async () => {
    const lab = new Lab();
    const store = await lab.useStore("S3");
    const second = await startSimpleS3();
    defer(second.stop);
    lab.acquire("a");
    await lab.run(UPLOAD);
    const put = (path, body) =>
      fetch(`${second.endpoint}/${store.name}${path}`, { method: "PUT", body });
    await put("");
    for (const key of await store.keys()) {
      await put(`/${key}`, await store.read(key));
    }
    await store.remove(FIRST);
    await lab.run("verify", 3);
    assert.equal(
      (await lab.json("verify", 0, { env: { AWS_ENDPOINT_URL: second.endpoint } })).known_damaged,
      1,
    );
    await lab.run(NIGHTLY, 3);
  },
  lacksCeph,
);

test("a mirror whose damage is mended gives the original its own last check back", async () => {
  const { lab, node } = await mirrored("SQLite");
  await lab.run("verify");
  const lastCheck = async () => (await lab.json(`show ${ID}`)).dataset.copies[0].last_check;
  const own = await lastCheck();
  rmSync(node.path("mirror", FIRST));
  await node.run("verify --quick", 3);
  await node.run("verify", 3);
  assert.equal((await lastCheck()).outcome, "damaged");
  cpSync(lab.path("store", FIRST), node.path("mirror", FIRST));
  await node.run("verify");
  assert.deepEqual(await lastCheck(), own);
});
