// What every store has to do.

import assert from "node:assert/strict";
import { localFile, sendFile } from "../../src/archive/large-file.ts";
import { Vault } from "../../src/archive/vault.ts";
import { parseS3 } from "../../src/model/store-location.ts";
import { openFolder } from "../../src/stores/folder/open.ts";
import { StoreMemory } from "../../src/stores/identity.ts";
import { partSizeFor } from "../../src/stores/s3/multipart.ts";
import { openS3 } from "../../src/stores/s3/s3.ts";
import { forEachConcurrent } from "../../src/system/concurrency.ts";
import { noise, sha256 } from "../support/images.ts";
import { Lab } from "../support/lab.ts";
import { lacksCeph, newBucket, S3_ENDPOINT } from "../support/servers.ts";
import { defer, test } from "../support/test.ts";

const { signal } = new AbortController();
const MIB = 2 ** 20;
const one = Buffer.from("one");
const two = Buffer.from("second");

const STORES = {
  folder: (lab = new Lab()) =>
    openFolder(lab.folderStore("store").location, {
      write: true,
      memory: new StoreMemory(lab.home),
    }),
  S3: async () =>
    openS3(parseS3(`${(await newBucket()).location}/some/prefix`), {
      defaults: { endpoint: S3_ENDPOINT },
      signal,
      write: true,
    }),
};

for (const [kind, open] of Object.entries(STORES)) {
  const lacking = kind === "S3" ? lacksCeph : undefined;

  test(`${kind}: a file reads back whole or in part, and an absent one as undefined`, async () => {
    const store = await open();
    assert.equal(await store.put("a/b/c", two, { replace: true }), true);
    await store.flush();
    assert.deepEqual(
      [await store.get("a/b/c"), await store.get("a/b/c", { start: 2, length: 3 })],
      [two, Buffer.from("con")],
    );
    assert.deepEqual(
      [(await store.stat("a/b/c")).size, await store.stat("a/b/d"), await store.get("a/b/d")],
      [6, undefined, undefined],
    );
    await store.remove("a/b/c");
    await store.remove("a/b/c");
    assert.deepEqual(await store.list("a"), []);
  });

  test(
    `${kind}: names are kept as they are, and a folder is no prefix of its neighbour`,
    async () => {
      const store = await open();
      const keys = ["top/a/50% + µ & x.csv", "top/a/inner/#1", "top/ab/other"];
      for (const key of keys) {
        await store.put(key, Buffer.from(key), { replace: true });
      }
      assert.deepEqual((await store.list("top/a")).map(({ key }) => key).sort(), keys.slice(0, 2));
      assert.deepEqual((await store.folders("top")).sort(), ["a", "ab"]);
      assert.equal(String(await store.get(keys[0])), keys[0]);
    },
    lacking,
  );

  test(
    `${kind}: a file is replaced only on request, and one of many claims wins`,
    async () => {
      const store = await open();
      await store.put("a/b", one, { replace: false });
      assert.deepEqual(
        [await store.put("a/b", two, { replace: false }), await store.get("a/b")],
        [false, one],
      );
      assert.deepEqual(
        [await store.put("a/b", two, { replace: true }), await store.get("a/b")],
        [true, two],
      );
      const won = await Promise.all(
        [..."01234567"].map((who) => store.claim("a/claim", Buffer.from(who))),
      );
      assert.equal(won.filter(Boolean).length, 1);
      assert.equal(String(await store.get("a/claim")), String(won.indexOf(true)));
    },
    lacking,
  );

  test(
    `${kind}: a listing is whole past a thousand files`,
    async () => {
      const store = await open();
      await forEachConcurrent(Array(1010).keys(), 16, signal, (n) =>
        store.put(`a/${n}`, one, { replace: true }),
      );
      assert.equal(new Set((await store.list("a")).map(({ key }) => key)).size, 1010);
    },
    lacking,
  );

  test(
    `${kind}: a large file is absent until it is whole, and goes on with the parts that match`,
    async () => {
      const lab = new Lab();
      const store = await open();
      const bytes = noise(20 * MIB, 1);
      const begun = await store.beginParts("a/big", bytes.length, "me");
      await begun.write(0, bytes.subarray(0, begun.partSize));
      await begun.write(1, noise(begun.partSize, 2));
      assert.equal(await store.stat("a/big"), undefined);
      const written = [];
      const watched = {
        async beginParts(...request) {
          const parts = await store.beginParts(...request);
          return {
            ...parts,
            write: (index, part) => written.push(index) && parts.write(index, part),
          };
        },
      };
      const checksum = await sendFile(
        watched,
        "a/big",
        localFile(lab.write("big", bytes), bytes.length),
        {
          signal,
          writer: "me",
          approve() {},
        },
      );
      assert.deepEqual(
        [written, checksum, sha256(await store.get("a/big"))],
        [[1, 2], sha256(bytes), sha256(bytes)],
      );
    },
    lacking,
  );

  test(
    `${kind}: sweeping drops unfinished parts, and nothing else`,
    async () => {
      const store = await open();
      const part = noise(8 * MIB, 1);
      await store.put("a/keep", one, { replace: true });
      for (const key of ["a/big", "ab/big"]) {
        await (await store.beginParts(key, 9 * MIB, "me")).write(0, part);
      }
      await store.sweep("a", { keepParts: false });
      assert.deepEqual(
        (await store.list("a")).map(({ key }) => key),
        ["a/keep"],
      );
      const holds = async (key) => (await store.beginParts(key, 9 * MIB, "me")).holds(0, part);
      assert.deepEqual([await holds("a/big"), await holds("ab/big")], [false, true]);
    },
    lacking,
  );
}

test("a large folder is measured on the worker threads, to the same result", async () => {
  const lab = new Lab();
  const sizes = Array.from({ length: 9000 }, (_, n) => [`a/${n}`, n % 7]);
  for (const [key, size] of sizes) {
    lab.write(`store/${key}`, Buffer.alloc(size));
  }
  const vault = new Vault({ home: lab.home });
  defer(() => vault.close());
  const listed = await (await vault.stores.open(lab.path("store"), { write: true })).list("a");
  assert.deepEqual(new Map(listed.map(({ key, size }) => [key, size])), new Map(sizes));
});

test("no key leads out of a folder store", async () => {
  const store = await STORES.folder();
  for (const key of ["../x", "a/../../x", "/x", "a\\..\\..\\x", "a//x"]) {
    await assert.rejects(store.put(key, one, { replace: true }), /outside the store/);
  }
});

test("the part size fits any file into S3's limits", () => {
  for (const size of [1, 78 * 2 ** 30, 79 * 2 ** 30, 5 * 2 ** 40]) {
    assert.ok(
      partSizeFor(size) >= 5 * MIB &&
        partSizeFor(size) <= 5 * 2 ** 30 &&
        Math.ceil(size / partSizeFor(size)) <= 10_000,
    );
  }
});
