// Search, downloads, links and bags.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { inflateSync } from "node:zlib";
import UPNG from "upng-js";
import { bytesOf, noise, page, tiffBytes } from "../support/images.ts";
import { CATALOGS, flipBit, frameKey, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { SPARSE, serving, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const OWNER = "the-owners-token";

const bytesFrom = async (reply) => Buffer.from(await reply.arrayBuffer());

function routesOf(id) {
  return [
    ...["dataset", "frame", "thumbnail", "originals"].map((name) => `page/${name}?id=${id}`),
    `page/frame?id=${id}&project=1&column=0`,
    `page/thumbnail?id=${id}&p=0`,
    ...["object", "wells"].map((name) => `page/${name}?id=${id}&labels=drawn`),
    `api/mask?dataset=${id}`,
    ...["original", "originals", "ome-tiff"].map((name) => `download/${name}?id=${id}`),
    ...["", ".zattrs", ".zmetadata", "0/0/0/0/0/0/0"].map((path) => `zarr/${id}/${path}`),
    ...["channels", "channel_metadata", "data"].map(
      (name) => `api/${name}?dataset=${id}&channel=0`,
    ),
  ];
}

const LISTS = [
  "page/search",
  "page/search?q=nbr_frames>0",
  "page/queue",
  "api/datasets",
  "api/experiments",
  "api/samples",
];

for (const catalog of CATALOGS) {
  test(`the search finds names, paths, channels, tags and properties, and hears of changes, on ${catalog}`, async () => {
    const { lab } = await stocked(await labWith(catalog));
    const url = await serving(lab);
    const find = async (q) =>
      (await (await fetch(`${url}page/search?${new URLSearchParams({ q })}`)).json()).datasets.map(
        ({ id }) => id,
      );
    assert.deepEqual(
      [await find("gfp 0001"), await find("C.TIF"), await find("c12-site"), await find("figure")],
      [[ID], [ID3], [ID2], []],
    );
    await lab.run(`meta tag ${ID3} Figure-2`);
    await lab.run(`meta set ${SPARSE} Subject/Strain=Zürich`);
    await lab.run(`edit ${ID2} --description Screen`);
    for (let file = 0; file < 100; file++) {
      lab.write(`alice/many/a rather long name ${file}.txt`, "x");
    }
    const [{ id: many }] = (await lab.json("ingest alice")).uploads;
    assert.deepEqual(
      [
        await find("figure"),
        await find("ZÜRICH strain"),
        await find("screen"),
        await find("alice\\many"),
        await find('"name 99.txt"'),
        await find("%"),
      ],
      [[ID3], [SPARSE], [ID2], [many], [many], []],
    );
    await lab.run(`withdraw ${ID3} --reason test`);
    assert.deepEqual(
      [await find("figure"), (await fetch(`${url}page/frame?id=${ID3}`)).ok],
      [[], false],
    );
  });

  test(`a link opens its datasets on every route, and nothing else, until it ends, on ${catalog}`, async () => {
    const { lab } = await stocked(await labWith(catalog));
    await lab.run(`roi add ${ID} box --rectangle 0,0,2,2`);
    const { id: labels } = await lab.json(`derive labels ${ID} --regions --name drawn`);
    const child = "SECRET-2025-01-01-00-00-00-0001";
    await lab.run(`upload c.tif --id ${child} --parent ${ID} --microscope Hidden`);
    await lab.run("upload a --project WAITS --store absent", 4);
    const url = await serving(lab, "--token", OWNER);
    const link = await lab.json(["share", ID, labels, "--expires", "7d", "--server-url", url]);
    const expired = await lab.json(`share ${ID} --expires 1ms`);
    const ways = (token) => [
      (path) => fetch(`${url}shared/${token}/${path}`),
      (path) => fetch(url + path, { headers: { Authorization: `Bearer ${token}` } }),
    ];
    const statuses = async (token, paths) => {
      const replies = await Promise.all(
        ways(token).flatMap((get) =>
          paths.map((path) =>
            get(path).then(async (reply) => (await reply.arrayBuffer()) && reply.status),
          ),
        ),
      );
      return [...new Set(replies)];
    };
    // The owner comes first, so that the others' frames are in the server's cache.
    await Promise.all(routesOf(ID2).map((path) => ways(OWNER)[1](path).then(bytesFrom)));
    const everything = ["", "viewer.js", "page/overview", ...LISTS, ...routesOf(ID)];
    assert.deepEqual(
      [
        await statuses(link.token, [...LISTS, ...routesOf(ID)]),
        await statuses(link.token, [ID2, child].flatMap(routesOf)),
        await statuses(link.token, ["page/overview"]),
        await statuses(expired.token, everything),
        await statuses("fvs_guess", everything),
      ],
      [[200], [404], [403], [401], [401]],
    );
    const [get] = ways(link.token);
    for (const path of [...LISTS, `page/dataset?id=${ID}`, `zarr/${ID}/.zattrs`]) {
      assert.doesNotMatch(
        await (await get(path)).text(),
        new RegExp(`${ID2}|${ID3}|SECRET|Hidden|WAITS|2024-06|${lab.dir}`),
        path,
      );
    }
    const hits = (token, q) =>
      ways(token)[0](`page/search?${new URLSearchParams({ q: `${ID} ${q}` })}`).then(
        async (reply) => (await reply.json()).total,
      );
    const conditions = [
      "file_origin~a",
      "Summary.PixelSize_um>0",
      "frame.MicroManagerMetadata.ChannelIndex=0",
      "pixel_size_um=0.5",
    ];
    assert.deepEqual(await Promise.all(conditions.map((q) => hits(link.token, q))), [0, 0, 0, 1]);
    for (const q of conditions) {
      assert.equal(
        (
          await (
            await ways(OWNER)[1](`page/search?${new URLSearchParams({ q: `${ID} ${q}` })}`)
          ).json()
        ).total,
        1,
        q,
      );
    }
    const answers = [ID2, "NONE-2020-01-01-00-00-00-0001"].map((id) =>
      get(`page/dataset?id=${id}`).then((reply) => reply.text()),
    );
    assert.equal(new Set(await Promise.all(answers)).size, 1);
    assert.equal((await fetch(`${url}?token=${link.token}`)).url, link.url);

    await lab.run(`withdraw ${ID} --reason private`);
    assert.deepEqual(await statuses(link.token, routesOf(ID)), [404]);
    await lab.run(`withdraw ${ID} --undo`);
    await lab.run(["share", "--revoke", link.url]);
    assert.deepEqual(await statuses(link.token, everything), [401]);
    assert.deepEqual(
      (await lab.json("share --list")).shares.map(({ id, status }) => [id, status]),
      [
        [link.id, "revoked"],
        [expired.id, "expired"],
      ],
    );
    await lab.fails("share --revoke 123", /has no link 123/);
    assert.deepEqual(
      lab.files("home").filter((name) => lab.read(`home/${name}`).includes(link.token)),
      [],
    );
  });
}

test("a link to one series gives neither the others nor the files that hold them", async () => {
  const lab = new Lab();
  const source = lab.write("two.tif", tiffBytes([page(1), page(2, { width: 31, height: 29 })]));
  await lab.run(["upload", source, "--id", ID]);
  const url = await serving(lab);
  const one = await lab.json(["share", ID, "--server-url", url]);
  const all = await lab.json(["share", ID, "--all-series", "--server-url", url]);
  const { series, children, metadata_json } = await (
    await fetch(`${one.url}page/dataset?id=${ID}`)
  ).json();
  assert.deepEqual(
    [series, children, metadata_json, (await fetch(`${one.url}download/original?id=${ID}`)).status],
    [[], [], null, 403],
  );
  assert.deepEqual(
    await fetch(`${all.url}download/original?id=${ID}`).then(bytesFrom),
    lab.read("two.tif"),
  );
});

test("downloads are the very files, and a damaged one is never whole", async () => {
  const lab = new Lab();
  lab.acquire("a");
  lab.write('a/say "µ";.txt', "text");
  const large = noise(9 * 2 ** 20, 1);
  await lab.run(`upload a --id ${ID}`);
  await lab.run(["upload", lab.write("large.bin", large), "--as-file", "--id", ID2]);
  const url = await serving(lab);
  const get = (path) => fetch(`${url}download/${path}`);
  const named = await get(`original?${new URLSearchParams({ id: ID, name: 'a/say "µ";.txt' })}`);
  assert.deepEqual(
    [await named.text(), named.headers.get("content-disposition")],
    ["text", `attachment; filename="say ____.txt"; filename*=UTF-8''say%20%22%C2%B5%22%3B.txt`],
  );
  mkdirSync(lab.path("out"));
  execFileSync("tar", ["-xC", lab.path("out")], {
    input: await get(`originals?id=${ID}`).then(bytesFrom),
  });
  execFileSync("diff", ["-r", lab.path("a"), lab.path("out/a")]);
  assert.ok(large.equals(await get(`original?id=${ID2}`).then(bytesFrom)));
  // More than there are places for, all given up halfway.
  for (let left = 0; left < 8; left++) {
    await (await get(`original?id=${ID2}`)).body.cancel();
  }

  const store = lab.folderStore("home/store");
  await flipBit(store, `raw_files/${ID2}/large.bin`);
  await flipBit(store, frameKey(ID, "im_c001_z001_t000_p000.png"));
  await assert.rejects(get(`original?id=${ID2}`).then(bytesFrom));
  await assert.rejects(get(`ome-tiff?id=${ID}`).then(bytesFrom));
  const statuses = [
    `original?id=${ID}`,
    `ome-tiff?id=${ID}&c=1&z=1`,
    `ome-tiff?id=${ID}&c=DAPI`,
    `ome-tiff?id=${ID}&z=7`,
  ].map((path) => get(path).then(({ status }) => status));
  assert.deepEqual(await Promise.all(statuses), [502, 502, 200, 400]);
});

test("Butterfly's zip and npz are zlib streams", async () => {
  const { lab, at } = await stocked();
  const url = await serving(lab);
  const get = (format) =>
    fetch(`${url}api/data?dataset=${ID}&channel=GFP&depth=2&format=${format}`)
      .then(bytesFrom)
      .then(inflateSync);
  const slices = [0, 1].map((z) => bytesOf(at(1, z, 0, 0).pixels));
  const npz = await get("npz");
  assert.deepEqual([await get("zip"), npz.subarray(128)], [slices[0], Buffer.concat(slices)]);
  assert.match(
    npz.toString("latin1", 0, 128),
    new RegExp(`'<u2'.*\\(1, 2, ${at(0, 0, 0, 0).height}, 23,?\\)`),
  );
});

test("a bag holds the originals or else the frames, passes its manifests, and takes in nothing else", async () => {
  const lab = new Lab();
  lab.acquire("a");
  lab.write("a/100%.txt", "percent");
  await lab.run([
    "upload",
    "a",
    "--id",
    ID,
    "--description",
    "Two\nlines",
    "--set",
    "Subject/Age=3",
  ]);
  await lab.run(`upload a --id ${ID2} --no-originals`);
  await lab.run(`roi add ${ID} spot --point 1,2`);
  const line = `restore ${ID} ${ID2} --to bag --bag`;
  await lab.run(line);
  const { datasets } = await lab.json(line);
  assert.deepEqual(
    datasets.map(({ holds }) => holds),
    ["originals", "frames"],
  );
  const payload = lab.files("bag").filter((name) => name.startsWith("data/"));
  for (const tool of ["sha256", "sha512"]) {
    const manifest = String(lab.read(`bag/manifest-${tool}.txt`));
    const input = decodeURIComponent(manifest) + lab.read(`bag/tagmanifest-${tool}.txt`);
    execFileSync(`${tool}sum`, ["--check", "--strict"], { cwd: lab.path("bag"), input });
    assert.deepEqual(
      [manifest.split("\n").length - 1, manifest.includes("100%25.txt")],
      [payload.length, true],
    );
  }
  const bytes = payload.reduce((sum, name) => sum + lab.read(`bag/${name}`).length, 0);
  assert.match(
    String(lab.read("bag/bag-info.txt")),
    new RegExp(
      `^Payload-Oxum: ${bytes}\\.${payload.length}\n.*\nExternal-Description: Two lines$`,
      "m",
    ),
  );
  assert.deepEqual(
    [
      String(lab.read("bag/bagit.txt")),
      lab.read(`bag/data/${ID}/originals/a/run_MMStack_Pos0.ome.tif`),
      lab.files(`bag/data/${ID}`).filter((name) => !name.includes("/")),
    ],
    [
      "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
      lab.read("a/run_MMStack_Pos0.ome.tif"),
      ["dataset.json", "properties.odml", "regions.geojson"],
    ],
  );

  await lab.fails(`restore ${ID} --to a --bag`, /folder of its own/);
  lab.write(`bag/data/${ID}/originals/mine.txt`, "mine");
  await lab.fails(line, /1 file that the archive did not give/);
  await flipBit(lab.folderStore("home/store"), frameKey(ID, "im_c000_z000_t000_p000.png"));
  await lab.run(`restore ${ID} --to second --bag`, 3);
  assert.deepEqual(
    ["bag", "second"].map((name) => existsSync(lab.path(name, "bagit.txt"))),
    [false, false],
  );
});

test("an animation has each time point in one contrast, however small and noisy", async () => {
  const lab = new Lab();
  const levels = [0, 200, 100, 200, 50];
  const pages = levels.map((level, at) => ({
    width: 3,
    height: 2,
    pixels: Uint8Array.of(0, 255, level, at, 9 * at, 77),
  }));
  await lab.run(["upload", lab.write("t.tif", tiffBytes(pages)), "--axes", "t", "--id", ID]);
  await lab.run(`preview ${ID} --to movie.png --animate --fps 4 --no-scale-bar`);
  const movie = UPNG.decode(lab.read("movie.png"));
  assert.deepEqual(
    [
      UPNG.toRGBA8(movie).map((frame) =>
        [...new Uint8Array(frame)].filter((_, at) => at % 4 === 0),
      ),
      movie.frames[4].delay,
      lab.read("movie.png").includes("IEND"),
    ],
    [pages.map(({ pixels }) => [...pixels]), 250, true],
  );
  await lab.fails(`preview ${ID} --to one.png --animate -t 0`, /several time points/);
});
