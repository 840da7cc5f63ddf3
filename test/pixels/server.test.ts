import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { decode } from "tiff";
import * as zarr from "zarrita";
import { sharedCache } from "../../src/system/shared-cache.ts";
import { bytesOf, decodeFrame, hashOf, nameOf, sha256, tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, ID2, ID3, Lab, ROOT } from "../support/lab.ts";
import { lacksPython, python } from "../support/programs.ts";
import { cropped, SPARSE, serving, stackHash, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const bytesFrom = async (url) => Buffer.from(await (await fetch(url)).arrayBuffer());
const statusOf = async (url, options) => (await fetch(url, options)).status;

test("live OME-Zarr gives the source's pixels, and an error for a frame that is missing or damaged", async () => {
  const { lab, at, plate, colour } = await stocked();
  await flipBit(lab.folderStore("home/store"), frameKey(ID2, nameOf([0, 0, 0, 1])));
  const url = await serving(lab);
  const read = async (path) =>
    (await zarr.get(await zarr.open(new zarr.FetchStore(`${url}zarr/${path}`), { kind: "array" })))
      .data;
  assert.equal(sha256(bytesOf(await read(`${ID}/1/0`))), stackHash(at, [1]));
  assert.equal(sha256(bytesOf(await read(`${ID2}/C/12/0/0`))), hashOf(plate[2]));
  assert.deepEqual(
    (await read(`${ID3}/0`)).subarray(391, 782),
    colour.pixels.filter((_, index) => index % 3 === 1),
  );
  assert.equal((await read(`${ID}/0/1`)).length, 12 * 9 * 12);
  await assert.rejects(read(`${SPARSE}/0`), /410/);
  await assert.rejects(read(`${ID2}/B/3/1/0`), /502/);
  for (const path of [
    `${ID}/0/0/0/0/3/0/0`,
    `${ID}/0/0/0/0/0/1/0`,
    `${ID}/2/.zattrs`,
    "nothing/.zattrs",
    "..%2f..%2fcatalog.sqlite",
  ]) {
    assert.equal(await statusOf(`${url}zarr/${path}`), 404, path);
  }
});

test(
  "the manual's lines of Python open a live dataset",
  async () => {
    const { lab, sparse } = await stocked();
    const url = await serving(lab);
    const lines = /```python\n([^`]+)```/.exec(
      readFileSync(join(ROOT, "docs", "viewer.md"), "utf8"),
    )[1];
    const run = (id) =>
      python(
        `import json, sys\nout, sys.stdout = sys.stdout, sys.stderr\n${lines.replace(/http:[^"]+/, `${url}zarr/${id}`)}\njson.dump(frame.ravel().tolist(), out)`,
      );
    assert.deepEqual(run(SPARSE), [...sparse[0].pixels]);
  },
  lacksPython("zarr", "fsspec", "aiohttp", "requests"),
);

test("Butterfly's routes describe the data and cut exact pieces out of it", async () => {
  const { lab, at, colour } = await stocked();
  const url = await serving(lab, "--cache-size", "0");
  const json = async (path) => (await fetch(`${url}api/${path}`)).json();
  assert.deepEqual(
    await Promise.all(
      [
        "experiments",
        "samples?experiment=LAB",
        "datasets?experiment=LAB&sample=Zeiss",
        `channels?dataset=${ID}`,
      ].map(json),
    ),
    [["LAB"], ["Zeiss"], [ID, ID2, ID3, SPARSE], ["DAPI", "GFP"]],
  );
  const {
    name,
    dimensions,
    "data-type": type,
  } = await json(`channel_metadata?dataset=${ID}&channel=GFP`);
  assert.deepEqual([name, dimensions, type], ["GFP", { x: 23, y: 17, z: 3 }, "uint16"]);

  const data = `${url}api/data?dataset=${ID}&channel=GFP&x=2&y=3&z=1&width=5&height=4`;
  const piece = (z) => bytesOf(cropped(at(1, z, 0, 0), [2, 6], [3, 6]));
  assert.deepEqual(decodeFrame(await bytesFrom(data)), piece(1));
  assert.deepEqual(
    await bytesFrom(`${data}&depth=2&format=raw`),
    Buffer.concat([piece(1), piece(2)]),
  );
  assert.deepEqual(
    decode(await bytesFrom(`${data}&depth=2&format=tif`)).map((page) => bytesOf(page.data)),
    [piece(1), piece(2)],
  );
  assert.deepEqual((await bytesFrom(`${data}&format=npy`)).subarray(128), piece(1));
  assert.deepEqual(
    await bytesFrom(`${data}&resolution=1&t=1&p=1&format=raw`),
    bytesOf(cropped(at(1, 1, 1, 1), [4, 12], [6, 12], 2)),
  );
  assert.deepEqual(
    decodeFrame(await bytesFrom(`${url}api/data?dataset=${ID3}&channel=0`)),
    bytesOf(colour.pixels),
  );
  assert.equal(decodeFrame(await bytesFrom(`${data}&view=colormap`)).length, 5 * 4 * 3);
  for (const [from, to] of [
    ["x=2", "x=-1"],
    ["x=2", "x=2.5"],
    ["x=2", "x=19"],
    ["z=1", "z=3"],
    ["z=1", "z=1&depth=2"],
    ["z=1", "z=1&z=2"],
    ["z=1", "format=gif"],
    ["z=1", "view=x"],
    ["GFP", "RFP"],
    [ID, "nothing"],
    [ID, "%00"],
    ["width=5", "width=0"],
  ]) {
    assert.equal(await statusOf(data.replace(from, to)), 400, to);
  }
});

test("a cutout past the cap is refused", async () => {
  const lab = new Lab();
  const flat = { width: 4096, height: 4096, pixels: new Uint16Array(4096 * 4096) };
  await lab.run([
    "upload",
    lab.write("a.tif", tiffBytes([flat, flat, flat], { compression: "deflate" })),
    "--id",
    ID,
  ]);
  const response = await fetch(
    `${await serving(lab)}api/data?dataset=${ID}&channel=0&depth=3&format=raw`,
  );
  assert.deepEqual(
    [response.status, (await response.json()).error],
    [400, "The cutout would be 96.0 MiB, and the limit is 64.0 MiB."],
  );
});

test("the server checks the Host, only reads, and sends CORS headers only when told to", async () => {
  const lab = new Lab();
  const url = await serving(lab);
  const open = await serving(
    lab,
    "--cors",
    "https://viewer.example.org",
    "--allow-host",
    "scope.example.org",
  );
  const calledAs = (address, host) =>
    new Promise((resolve) =>
      get(address, { headers: { host } }, (response) => resolve(response.resume().statusCode)),
    );
  const hosts = ["localhost:1", "127.0.0.1", "scope.example.org", "127.0.0.1.example.org"];
  assert.deepEqual(
    await Promise.all(hosts.map((host) => calledAs(url, host))),
    [200, 200, 403, 403],
  );
  assert.equal(await calledAs(open, "scope.example.org:80"), 200);
  assert.equal(await statusOf(`${url}api/datasets`, { method: "POST" }), 405);
  const allowed = async (address, origin) =>
    (await fetch(`${address}api/datasets`, { headers: { origin } })).headers.get(
      "access-control-allow-origin",
    );
  assert.deepEqual(
    [
      await allowed(url, "https://viewer.example.org"),
      await allowed(open, "https://other.example.org"),
      await allowed(open, "https://viewer.example.org"),
    ],
    [null, null, "https://viewer.example.org"],
  );
  await lab.fails(["serve", "--port", new URL(url).port], /port is in use/, 1);
});

test("any other address needs a token", async () => {
  const lab = new Lab();
  await lab.fails("serve --host 127.0.0.2", /token is needed/);
  const url = `${await serving(lab, "--token", "open sesame")}api/datasets`;
  const login = await fetch(`${new URL(url).origin}/?token=open+sesame&id=x`, {
    redirect: "manual",
  });
  assert.equal(login.headers.get("location"), "/?id=x");
  const ways = [
    {},
    { authorization: "Bearer wrong" },
    { authorization: "Bearer open sesame" },
    { authorization: `Basic ${btoa("me:open sesame")}` },
    { cookie: login.headers.get("set-cookie").split(";")[0] },
  ];
  assert.deepEqual(
    await Promise.all(ways.map((headers) => statusOf(url, { headers }))),
    [401, 401, 200, 200, 200],
  );
});

test("the cache drops what was used longest ago, and keeps no failure", async () => {
  const cache = sharedCache({ maxSize: 2, sizeCalculation: () => 1 });
  const computed = [];
  for (const key of "abacab") {
    await cache.get(key, async () => computed.push(key));
  }
  assert.equal(computed.join(""), "abcb");
  await assert.rejects(cache.get("x", () => Promise.reject(new Error("no"))));
  assert.equal(await cache.get("x", async () => 1), 1);
});
