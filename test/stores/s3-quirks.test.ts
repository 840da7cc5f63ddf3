// S3 servers and networks that differ from the usual one.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { localFile, sendFile } from "../../src/archive/large-file.ts";
import { parseS3 } from "../../src/model/store-location.ts";
import { openS3 } from "../../src/stores/s3/s3.ts";
import { noise } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { preloading, remoteLab } from "../support/network.ts";
import { s3Proxy } from "../support/proxies.ts";
import { lacksCeph, newBucket, S3_ENDPOINT } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const UPLOAD = `upload a --id ${ID}`;
const { signal } = new AbortController();

async function behindProxy() {
  const bucket = await newBucket();
  const proxy = await s3Proxy(S3_ENDPOINT);
  defer(proxy.close);
  return {
    bucket,
    proxy,
    store: await openS3(parseS3(bucket.location), { defaults: { endpoint: proxy.url }, signal }),
  };
}

test(
  "an aborted multipart upload is not taken for the older object of its size",
  async () => {
    const { bucket, proxy, store } = await behindProxy();
    await bucket.write("a/big", noise(9 * 2 ** 20, "older"));
    // Amazon's answer. Ceph gives a 500.
    proxy.decide = ({ method, url }) =>
      method === "POST" && url.includes("uploadId") && { status: 404, code: "NoSuchUpload" };
    const file = localFile(new Lab().write("big", noise(9 * 2 ** 20, "newer")), 9 * 2 ** 20);
    await assert.rejects(
      sendFile(store, "a/big", file, { signal, writer: "me", approve() {} }),
      /was aborted there/,
    );
  },
  lacksCeph,
);

test(
  "a listing that is truncated without a token goes on by name, or else fails",
  async () => {
    const { bucket, proxy, store } = await behindProxy();
    for (const key of ["a/1", "a/2"]) {
      await bucket.write(key, "x");
    }
    const body =
      "<ListBucketResult><IsTruncated>true</IsTruncated><Contents><Key>a/1</Key></Contents></ListBucketResult>";
    proxy.decide = ({ url }) => url.includes("list-type=2") && { status: 200, body };
    assert.deepEqual(
      (await store.list("a")).map(({ key }) => key),
      ["a/1", "a/2"],
    );
    proxy.decide = () => ({ status: 200, body });
    await assert.rejects(store.list("a"), /cuts a listing short/);
  },
  lacksCeph,
);

test(
  "a throttled request is repeated",
  async () => {
    const { bucket, proxy, store } = await behindProxy();
    const refusals = [
      { status: 400, code: "ThrottlingException" },
      { status: 400, code: "KMS.ThrottlingException" },
      { status: 403, code: "RequestThrottled" },
    ];
    proxy.decide = () => refusals.pop();
    await store.put("a/b", Buffer.from("x"), { replace: true });
    assert.deepEqual([refusals, String(await bucket.read("a/b"))], [[], "x"]);
  },
  lacksCeph,
);

test(
  "a bucket's region is learnt once",
  async () => {
    const { lab, s3 } = await remoteLab("S3");
    lab.acquire("a");
    const redirect = {
      status: 301,
      code: "PermanentRedirect",
      headers: { "x-amz-bucket-region": "eu-west-2" },
    };
    s3.decide = ({ headers }) => !headers.authorization.includes("/eu-west-2/") && redirect;
    await lab.run(UPLOAD);
    assert.equal(s3.log.filter(({ fate }) => fate).length, 1);
  },
  lacksCeph,
);

test(
  "HTTP_PROXY is used, unless NO_PROXY names the server",
  async () => {
    const { lab, s3 } = await remoteLab("S3");
    lab.acquire("a");
    Object.assign(lab.env, {
      AWS_ENDPOINT_URL: S3_ENDPOINT,
      HTTP_PROXY: s3.url.replace("http://", ""),
    });
    await lab.run(UPLOAD);
    assert.equal(s3.log.splice(0).filter(({ url }) => /^http:.*\.png/.test(url)).length, 4);
    await lab.run("verify", 0, { env: { no_proxy: "127.0.0.1" } });
    assert.deepEqual(s3.log, []);
  },
  lacksCeph,
);

test("an expired single sign-on is named", async () => {
  const lab = new Lab();
  const start = `${S3_ENDPOINT}/start`;
  lab.acquire("a");
  lab.write(
    `.aws/sso/cache/${createHash("sha1").update(start).digest("hex")}.json`,
    '{"accessToken": "dummy", "expiresAt": "2020-01-01T00:00:00Z"}',
  );
  const AWS_CONFIG_FILE = lab.write(
    "aws",
    `[profile lab]\nsso_start_url=${start}\nsso_region=us-east-1\nsso_account_id=1\nsso_role_name=r\n`,
  );
  await lab.fails(
    `${UPLOAD} --store s3://lab?profile=lab`,
    /sign-on has expired.*aws sso login/,
    1,
    {
      env: { HOME: lab.dir, AWS_CONFIG_FILE },
    },
  );
});

test("a copy in a folder is read back under --bwlimit too", async () => {
  const lab = new Lab();
  lab.acquire("a");
  await lab.run(UPLOAD);
  lab.folderStore("second");
  const spoiling = preloading(
    lab,
    `const fs = require("node:fs"), { rename } = fs.promises;
    fs.promises.rename = (from, to) => { if (/second.*\\.png$/.test(to)) fs.writeFileSync(from, "x", { flag: "r+" }); return rename(from, to); };`,
  );
  await lab.fails("replicate --to second --bwlimit 1G", /did not read back/, 3, spoiling);
});
