import assert from "node:assert/strict";
import { renameSync, rmSync } from "node:fs";
import { grid, nameOf, noise } from "../support/images.ts";
import { CATALOGS, flipBit, frameKey, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { s3Proxy } from "../support/proxies.ts";
import { lacksCeph, newBucket, S3_ENDPOINT } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const NAMES = grid({ z: 6 }).map((at) => nameOf(at));
const KEYS = NAMES.map((name) => frameKey(ID, name));
const found = ({ copies }) =>
  copies.flatMap(({ problems }) => problems.map(({ kind, file }) => `${kind} ${file}`));

async function twoCopies(first, second, catalog = "PostgreSQL") {
  const lab = await labWith(catalog);
  const stores = [
    await lab.useStore(first),
    second === "S3" ? await newBucket() : lab.folderStore("second"),
  ];
  const { hashes } = lab.acquire("a", { z: 6 });
  await lab.run(`upload a --id ${ID}`);
  await lab.run(["replicate", "--to", stores[1].location]);
  return { lab, stores, hashes };
}

for (const [first, second] of [
  ["folder", "S3"],
  ["S3", "folder"],
  ["S3", "S3"],
  ["folder", "folder"],
]) {
  test(
    `${first} with a copy in ${second}: a flipped bit, a cut, a deletion and a swap are found, named and repaired`,
    async () => {
      const {
        lab,
        stores: [store],
        hashes,
      } = await twoCopies(first, second);
      rmSync(lab.path("a"), { recursive: true });
      const good = await Promise.all(KEYS.map(store.read));
      const flipped = await flipBit(store, KEYS[0]);
      await store.write(KEYS[1], good[1].subarray(0, 100));
      await store.remove(KEYS[2]);
      await store.write(KEYS[3], good[4]);
      await store.write(KEYS[4], good[3]);
      await store.write(frameKey(ID, "stray.png"), good[0]);
      const all = [
        ...NAMES.slice(0, 5).map((name, index) => `${index === 2 ? "missing" : "damaged"} ${name}`),
        "unexpected stray.png",
      ];
      assert.deepEqual(found(await lab.json("verify", 3)), all);
      assert.deepEqual(found(await lab.json("verify --quick", 3)).slice(0, 2), all.slice(1, 3));
      assert.equal((await lab.json(["show", ID])).dataset.copies[0].last_check.outcome, "damaged");
      assert.match(
        (await lab.run(`download ${ID} --dest out`)).stderr,
        /is damaged.*The copy in .* is used/,
      );

      const [{ problems, status }] = (await lab.json("verify --repair")).copies;
      assert.deepEqual([status, await store.read(problems[0].set_aside)], ["repaired", flipped]);
      assert.deepEqual(await Promise.all(KEYS.map(store.read)), good);
      assert.deepEqual(found(await lab.json("verify --deep")), all.slice(-1));
      assert.deepEqual(await lab.hashes(ID), hashes);
    },
    lacksCeph,
  );
}

test(
  "two bad copies of one frame are reported and left alone, until the source is back",
  async () => {
    const { lab, stores, hashes } = await twoCopies("folder", "S3");
    renameSync(lab.path("a"), lab.path("moved"));
    const bad = [await flipBit(stores[0], KEYS[0]), await flipBit(stores[1], KEYS[0])];
    assert.match(
      (await lab.run("verify --repair", 3)).stdout,
      /Not repaired: .* is damaged.*does not exist/,
    );
    assert.deepEqual([await stores[0].read(KEYS[0]), await stores[1].read(KEYS[0])], bad);
    lab.acquire("a", { z: 6 }, { seed: "other" });
    assert.match((await lab.run("verify --repair", 3)).stdout, /no longer holds that frame/);
    await lab.run(`verify ${ID} --repair --source-path moved`);
    assert.deepEqual(await lab.hashes(ID, "--store", stores[1].location), hashes);
  },
  lacksCeph,
);

test("a file dataset, a manifest and a whole lost folder are repaired too", async () => {
  const { lab, stores } = await twoCopies("folder", "folder", "SQLite");
  const bytes = noise(9 * 2 ** 20, 1);
  await lab.run(["upload", lab.write("scan.czi", bytes), "--as-file", "--id", ID2]);
  await lab.run(["replicate", "--to", stores[1].location]);
  await flipBit(stores[0], `raw_files/${ID2}/scan.czi`);
  await flipBit(stores[0], frameKey(ID, ".framevault/manifest.json"));
  rmSync(lab.path("second/raw_frames"), { recursive: true });
  const problems = found(await lab.json("verify", 3));
  assert.deepEqual(
    [problems[0], problems.length, problems.at(-1)],
    ["damaged .framevault/manifest.json", 13, "damaged scan.czi"],
  );
  await lab.run("verify --repair");
  assert.deepEqual(
    [found(await lab.json("verify")), await stores[0].read(`raw_files/${ID2}/scan.czi`)],
    [[], bytes],
  );
  const elsewhere = new Lab();
  await elsewhere.run(["catalog", "rebuild", "--store", stores[1].location]);
  assert.deepEqual(await elsewhere.ids(), [ID, ID2]);
});

test("--deep finds pixels that differ from the catalog's checksum where the bytes match theirs", async () => {
  const lab = await labWith("PostgreSQL");
  lab.acquire("a");
  await lab.run(`upload a --id ${ID}`);
  await lab.database.sql("update frames set sha256 = repeat('0', 64) where id = 1");
  await lab.run("verify");
  assert.match((await lab.run("verify --deep", 3)).stdout, /its pixels do not match/);
});

test(
  "a store that is out of reach is not damaged",
  async () => {
    const { lab, hashes } = await twoCopies("folder", "S3");
    renameSync(lab.path("store"), lab.path("unmounted"));
    lab.folderStore("store");
    assert.deepEqual(
      (await lab.json("verify", 4)).copies.map(({ status }) => status),
      ["unreachable", "ok"],
    );
    assert.deepEqual(await lab.hashes(ID), hashes);
    // Another path to the same store is the same copy.
    assert.deepEqual(
      (await lab.json("verify --store unmounted")).copies.map(({ status }) => status),
      ["ok"],
    );
  },
  lacksCeph,
);

test(
  "neither a fault on the way nor an archived object is damage",
  async () => {
    const lab = new Lab();
    await lab.useStore("S3");
    lab.acquire("a", { z: 6 });
    await lab.run(`upload a --id ${ID}`);
    const corrupted = new Set();
    const proxy = await s3Proxy(S3_ENDPOINT, ({ url }) =>
      /\.png|\.json/.test(url) && corrupted.size < corrupted.add(url).size
        ? "corrupt-reply"
        : undefined,
    );
    defer(proxy.close);
    lab.env.AWS_ENDPOINT_URL = proxy.url;
    await lab.run("verify");
    assert.ok(corrupted.size > 6);
    proxy.decide = ({ method, url }) =>
      method === "GET" && url.includes(NAMES[0]) && { status: 403, code: "InvalidObjectState" };
    assert.deepEqual(found(await lab.json("verify", 4)), [`archived ${NAMES[0]}`]);
    await lab.run("verify --quick");
  },
  lacksCeph,
);

for (const catalog of CATALOGS) {
  test(`${catalog}: nightly runs take the longest unchecked first, and go on in the middle of a dataset`, async () => {
    const lab = await labWith(catalog);
    lab.acquire("a", { z: 3 });
    for (const id of [ID, ID2]) {
      await lab.run(`upload a --id ${id}`);
    }
    await lab.run(`verify ${ID}`);
    const night = async (age) =>
      (await lab.json(`verify --older-than ${age} --max-time 0s`)).copies.map(
        ({ id, status, files }) => `${id} ${status} ${files}`,
      );
    const nights = [];
    for (const age of ["0s", "30d", "30d", "30d", "0s"]) {
      nights.push(...(await night(age)));
    }
    assert.deepEqual(nights, [
      `${ID2} paused 1`,
      `${ID2} paused 1`,
      `${ID2} ok 1`,
      `${ID} paused 1`,
    ]);
    assert.deepEqual(
      (await lab.json("verify")).copies.map(({ files }) => files),
      [3, 3],
    );
  });
}

test("runs that overlap, or take a shard each, share the work", async () => {
  const lab = new Lab();
  lab.acquire("a");
  for (const id of [ID, ID2, ID3]) {
    await lab.run(`upload a --id ${id}`);
  }
  const runs = await Promise.all([1, 2].map(() => lab.json("verify --older-than 30d")));
  assert.deepEqual(runs.flatMap(({ copies }) => copies.map(({ id }) => id)).sort(), [ID, ID2, ID3]);
  const shards = await Promise.all([1, 2].map((index) => lab.json(`verify --shard ${index}/2`)));
  assert.deepEqual(shards.flatMap(({ copies }) => copies.map(({ id }) => id)).sort(), [
    ID,
    ID2,
    ID3,
  ]);
  assert.equal((await lab.json("verify --start-date 2024-06-01")).copies.length, 1);
});

test("a run from cron is quiet when all is well, and writes metrics either way", async () => {
  const lab = new Lab();
  const store = await lab.useStore("folder");
  lab.acquire("a");
  await lab.run(`upload a --id ${ID}`);
  const { stdout, stderr } = await lab.run("verify --quiet --metrics m.prom");
  assert.equal(stdout + stderr, "");
  assert.match(
    String(lab.read("m.prom")),
    /^framevault_verify_exit_code 0\n[\s\S]*^framevault_verify_copies\{status="ok"\} 1$/m,
  );
  await store.remove(KEYS[0]);
  assert.match((await lab.run("verify --quiet --metrics m.prom", 3)).stdout, /missing im_c000/);
  assert.match(String(lab.read("m.prom")), /^framevault_verify_problems\{kind="missing"\} 1$/m);
  await lab.run("verify --metrics m.prom --store absent", 4);
  assert.match(String(lab.read("m.prom")), /^framevault_verify_exit_code 4$/m);
});

test("--source says whether the original files are all held, and by how many copies", async () => {
  const { lab, stores } = await twoCopies("folder", "folder", "SQLite");
  const report = async (code) => (await lab.json(`verify ${ID} --source`, code)).sources[0];
  assert.match(
    (await lab.run(`verify ${ID} --source`)).stdout,
    /Everything in .* is held by 2 verified copies/,
  );
  lab.write("a/protocol.pdf", "x");
  await report(1);
  await flipBit(stores[1], KEYS[0]);
  const { frames_held, everything_held, not_stored, verified_copies } = await report(3);
  assert.deepEqual(
    [frames_held, everything_held, not_stored, verified_copies],
    [true, false, ["protocol.pdf"], 1],
  );
  lab.acquire("a", { z: 7 });
  assert.deepEqual((await report(3)).not_held, [nameOf([0, 6, 0, 0])]);

  lab.acquire("b", { p: 2 });
  await lab.run(`upload b --id ${ID2} --positions 0`);
  assert.match((await lab.run(`verify ${ID2} --source`, 3)).stdout, /Keep .*does not hold 1 frame/);
});

test(
  "replicate sends only what is lacking, and never a damaged file",
  async () => {
    const lab = await labWith("PostgreSQL");
    const store = await lab.useStore("folder");
    const target = await newBucket();
    lab.acquire("a", { z: 6 });
    await lab.run(`upload a --id ${ID}`);
    const replicate = async (code) =>
      (await lab.json(["replicate", ID, "--to", target.location], code)).datasets.map(
        ({ status, files }) => [status, files],
      )[0];
    await flipBit(store, KEYS[0]);
    assert.deepEqual(await replicate(3), ["failed", 5]);
    assert.ok(
      !(await target.keys()).some((key) => key === KEYS[0] || key.endsWith("manifest.json")),
    );
    assert.equal((await lab.json(["show", ID])).dataset.copies.length, 1);
    await flipBit(store, KEYS[0]);
    assert.deepEqual(
      [await replicate(), await replicate()],
      [
        ["copied", 1],
        ["up_to_date", 0],
      ],
    );
    await target.remove(KEYS[3]);
    assert.deepEqual(await replicate(), ["copied", 1]);
    assert.match(
      (await lab.run(["show", ID])).stdout,
      new RegExp(`Copies .*store.*\n +${target.location}`),
    );
    await lab.run("verify --deep");
  },
  lacksCeph,
);
