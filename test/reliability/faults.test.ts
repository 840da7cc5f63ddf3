// S3 and PostgreSQL behind links that misbehave.
import assert from "node:assert/strict";
import { random } from "../../samples/generator/cells.ts";
import { noise, sha256 } from "../support/images.ts";
import { ID } from "../support/lab.ts";
import { freePort, until } from "../support/net.ts";
import { remoteLab } from "../support/network.ts";
import { lacksCeph } from "../support/servers.ts";
import { test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const partNumber = ({ method, url }) =>
  method === "PUT" && Number(/partNumber=(\d+)/.exec(url)?.[1]);

test(
  "resets, stalls, cut and corrupted bodies, lost replies and 503s are ridden out, up and down",
  async () => {
    const { lab, s3 } = await remoteLab("S3");
    const { hashes } = lab.acquire("a", { z: 40 });
    const next = random(3);
    const struck = new Set();
    let turn = 0;
    // Each frame is struck at most once each way, since two corrupt reads in a row are what damage
    // looks like.
    s3.decide = ({ method, url }) => {
      const fates = [
        "reset",
        "503",
        "lose-reply",
        ...(method === "PUT" ? ["corrupt-request"] : ["truncate"]),
      ];
      if (url.includes("z005") || url.includes("z006")) {
        fates.splice(
          0,
          4,
          url.includes("z005") ? "stall" : method === "GET" ? "corrupt-reply" : "503",
        );
      }
      const fresh = struck.size < struck.add(method + url).size;
      return fresh && (fates.length === 1 || next() < 0.6) && fates[turn++ % fates.length];
    };
    await lab.run(UPLOAD);
    struck.clear();
    assert.deepEqual(await lab.hashes(ID), hashes);
    assert.equal(new Set(s3.log.map(({ fate }) => fate).filter(Boolean)).size, 7);
    assert.ok(
      s3.log
        .filter(({ method }) => method === "PUT")
        .every(({ headers }) => headers["content-md5"]),
    );
  },
  lacksCeph,
);

test(
  "a large file resumes by its parts, and a download by its offset",
  async () => {
    const { lab, s3, store } = await remoteLab("S3");
    const bytes = noise(34 * 2 ** 20, 1);
    lab.write("a", bytes);
    const killAfter = async (args, stalls, done) => {
      s3.decide = (request) => stalls(request) && "stall";
      const run = lab.start(args);
      await until("it is halfway", done);
      run.child.kill("SIGKILL");
      await run.ended;
      s3.decide = () => {};
      s3.log.length = 0;
    };
    await killAfter(
      `${UPLOAD} --as-file`,
      (request) => partNumber(request) > 3,
      () => s3.log.some((request) => partNumber(request) === 5),
    );
    await lab.run("resume");
    const sent = s3.log.map(partNumber).filter(Boolean);
    assert.ok(sent.includes(4) && sent.includes(5) && !sent.includes(1), String(sent));
    assert.deepEqual(
      [sha256(await store.read(`raw_files/${ID}/a`)), await store.multiparts()],
      [sha256(bytes), []],
    );

    const start = ({ headers }) => Number(/=(\d+)/.exec(headers.range)?.[1] ?? Number.NaN);
    const download = `download ${ID} --dest out`;
    await killAfter(
      download,
      (request) => start(request) >= 2 ** 24,
      () => lab.files("out").some((name) => lab.read(`out/${name}`).length === 2 ** 24),
    );
    await lab.run(download);
    assert.deepEqual(
      [Math.min(...s3.log.map(start).filter(Number.isFinite)), sha256(lab.read(`out/${ID}/a`))],
      [2 ** 24, sha256(bytes)],
    );
  },
  lacksCeph,
);

test(
  "a second Ctrl-C ends a stalled upload, and cancel drops its multipart upload",
  async () => {
    const { lab, s3, store } = await remoteLab("S3");
    lab.write("a", noise(17 * 2 ** 20, 1));
    s3.decide = (request) => partNumber(request) > 1 && "stall";
    const run = lab.start(`${UPLOAD} --as-file`);
    await until("it stalls", () => s3.log.some(({ fate }) => fate));
    run.child.kill("SIGINT");
    run.child.kill("SIGTERM");
    assert.deepEqual([(await run.ended).code, (await store.multiparts()).length], [130, 1]);
    await lab.run(`cancel ${ID}`);
    assert.deepEqual(
      [await store.keys(), await store.multiparts()],
      [[".framevault/probe", ".framevault/store.json"], []],
    );
  },
  lacksCeph,
);

test(
  "a missing bucket and a wrong key are named and not retried, and the job is kept",
  async () => {
    const { lab, s3 } = await remoteLab("S3");
    const { hashes } = lab.acquire("a");
    await lab.fails(`${UPLOAD} --store s3://no-such-bucket --wait`, /bucket does not exist/, 1);
    assert.equal(s3.log.length, 1);
    await lab.fails(UPLOAD, /secret key is wrong/, 1, { env: { AWS_SECRET_ACCESS_KEY: "other" } });
    await lab.fails("resume", /no credentials were found/, 1, {
      env: { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" },
    });
    await lab.run("resume");
    assert.deepEqual(await lab.hashes(ID), hashes);
  },
  lacksCeph,
);

test("a bucket or a database that does not answer is out of reach, and the job is queued", async () => {
  const { lab, pg } = await remoteLab("S3");
  lab.acquire("a");
  await lab.fails(UPLOAD, /connection was refused/, 4, {
    env: { AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}` },
  });
  pg.silent = true;
  await lab.fails(UPLOAD, /catalog .* does not answer/, 4);
  pg.silent = false;
  await lab.run("resume");
});

test("a profile gives the keys, and imagingDB's config the bucket", async () => {
  const { lab, store } = await remoteLab("S3");
  const { hashes } = lab.acquire("a");
  const { AWS_ACCESS_KEY_ID: key, AWS_SECRET_ACCESS_KEY: secret } = lab.env;
  for (const name of ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "FRAMEVAULT_STORE"]) {
    delete lab.env[name];
  }
  lab.env.AWS_PROFILE = "lab";
  lab.env.AWS_CONFIG_FILE = lab.write(
    "aws",
    `[profile lab]\naws_access_key_id=${key}\naws_secret_access_key=${secret}\n`,
  );
  lab.write("config.json", JSON.stringify({ storage: "s3", storage_access: store.name }));
  await lab.run(`${UPLOAD} --config config.json`);
  assert.deepEqual(await lab.hashes(ID, "--storage", "s3", "--storage_access", store.name), hashes);
});
