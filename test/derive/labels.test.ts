// Labels as children of a dataset.
import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { deflateSync } from "node:zlib";
import Database from "better-sqlite3";
import { PNG } from "pngjs";
import { bytesOf, grid, page, sha256, tiffBytes } from "../support/images.ts";
import { CATALOGS, flipBit, frameKey, ID, ID2, Lab, labWith } from "../support/lab.ts";
import { HEIGHT, mask, maskFile, valuesOf, WIDTH } from "../support/masks.ts";
import { killAt } from "../support/network.ts";
import { lacksPython, python } from "../support/programs.ts";
import { cropped, serving, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const SITES = ["B3-Site_0", "B3-Site_1", "C12-Site_0"];
const values = (seed) => [...mask(seed).pixels];

async function withPlate(lab = new Lab()) {
  lab.acquire("plate", { c: 2, p: 3 }, { label: (p) => SITES[p] });
  await lab.run(`upload plate --id ${ID}`);
  // Their own order is not that of the positions.
  for (const [p, name] of ["z_B03-Site_0", "y_B03-Site_1", "x_C12_c1"].entries()) {
    lab.write(`masks/${name}.tif`, maskFile(p));
  }
  return lab;
}

for (const catalog of CATALOGS) {
  test(`labels are a child that is verified, replicated and rebuilt, and their parent stays as it was, on ${catalog}`, async () => {
    const lab = await withPlate(await labWith(catalog));
    const parentFiles = () =>
      lab
        .files(`home/store/raw_frames/${ID}`)
        .map((name) => [name, sha256(lab.read(`home/store/raw_frames/${ID}/${name}`))]);
    const before = parentFiles();
    const command = `derive labels ${ID} masks --name nuclei`;
    assert.deepEqual(
      [
        (await lab.json(`${command} --dry-run`)).matches.map(({ from }) => from[0]),
        await lab.ids(),
      ],
      [["z", "y", "x"], [ID]],
    );
    const { id, status } = await lab.json(command);
    const expected = { "0 0 0 0": values(0), "0 0 0 1": values(1), "0 0 0 2": values(2) };
    assert.deepEqual(
      [status, await valuesOf(lab, id), parentFiles(), lab.files("home/derive")],
      ["derived", expected, before, []],
    );
    assert.match((await lab.run(command)).stdout, new RegExp(`${id} was derived before`));

    lab.write("masks/x_C12_c1.tif", tiffBytes([mask(2, Uint32Array, 100_000)]));
    await lab.fails(command, /has the labels nuclei already.*--overwrite/);
    const { id: second } = await lab.json(`${command} --overwrite`);
    assert.deepEqual(await valuesOf(lab, second), {
      ...expected,
      "0 0 0 2": [...mask(2, Uint32Array, 100_000).pixels],
    });
    await lab.run(["replicate", "--to", lab.folderStore("copy").location]);
    await lab.run("verify --deep");
    assert.equal((await lab.json("report")).healthy, true);
    assert.match((await lab.run(`verify ${ID}`)).stderr, new RegExp(`is not checked: ${second}.`));
    await lab.fails(`verify ${id} --source`, /was derived from .* has no source/);

    const other = await labWith(catalog);
    await other.run(["catalog", "rebuild", "--store", lab.path("copy")]);
    const current = async () =>
      Object.fromEntries(
        (await other.json(`show ${ID}`)).dataset.derived.map((child) => [child.id, child.current]),
      );
    assert.deepEqual(await current(), { [id]: false, [second]: true });
    assert.match(
      (await other.run(`show ${second}`)).stdout,
      new RegExp(
        `Derived as +labels nuclei[\\s\\S]*by the files' names[\\s\\S]*Replaces +${id}\nLineage +${ID}`,
      ),
    );
    await other.run(`withdraw ${second} --reason wrong`);
    assert.deepEqual(await current(), { [id]: true });
  });
}

test("labels that are lost in the store are not said to be there", async () => {
  const lab = await withPlate();
  const { id } = await lab.json(`derive labels ${ID} masks --name nuclei`);
  rmSync(lab.path("home/store", frameKey(id, "im_c000_z000_t000_p001.png")));
  await lab.fails(
    `derive labels ${ID} masks --name nuclei`,
    /missing or damaged.*derive it again/,
    3,
  );
});

test("labels that are killed on their way are committed once, by the same command or by resume", async () => {
  const lab = await withPlate();
  const points = ["after derive.*p001", "after raw_frames.*p001", "after manifest.json"];
  for (const [at, point] of points.entries()) {
    const command = `derive labels ${ID} masks --name set${at}`;
    await lab.start(command, killAt(point)).ended;
    await lab.run(at === 1 ? "resume" : command);
    assert.deepEqual([(await lab.ids()).length, lab.files("home/derive")], [at + 2, []]);
  }
  await lab.run("verify --deep");
});

test("masks in one stack follow position, time and slice, unless --axes says otherwise", async () => {
  const { lab } = await stocked();
  const seeds = [...Array(12).keys()];
  lab.write("all.tif", maskFile(...seeds));
  const derived = async (flags) =>
    valuesOf(lab, (await lab.json(`derive labels ${ID} ${flags}`)).id);
  const placed = (seedOf) =>
    Object.fromEntries(
      grid({ z: 3, t: 2, p: 2 }).map((at) => [at.join(" "), values(seedOf(...at))]),
    );
  assert.deepEqual(
    await derived("all.tif --name a"),
    placed((_c, z, t, p) => z + 3 * t + 6 * p),
  );
  assert.deepEqual(
    await derived("all.tif --name b --axes z,t=2,p=2"),
    placed((_c, z, t, p) => p + 2 * t + 4 * z),
  );
  lab.write("Pos1_masks.tif", maskFile(4, 5));
  assert.deepEqual(await derived("Pos1_masks.tif --name c -p 1 -z 2"), {
    "0 2 0 1": values(4),
    "0 2 1 1": values(5),
  });
  const hyperstack = "ImageJ=1.54f\nimages=6\nslices=2\nframes=3\nhyperstack=true\n";
  lab.write(
    "turned.tif",
    tiffBytes(seeds.slice(6).map((seed) => ({ ...mask(seed), tags: [[270, hyperstack]] }))),
  );
  await lab.fails(
    `derive labels ${ID} turned.tif --name d -p 0`,
    /has 3 time points of 2 z slices, and its frames are 2 time points of 3 z slices/,
  );
});

test("masks that do not fit name the cause, and nothing is committed", async () => {
  const lab = await withPlate();
  const good = (folder, names = SITES.slice(0, 2)) =>
    names.map((name) => lab.write(`${folder}/${name}.tif`, maskFile(1)));
  const withThird = (folder, content, name = "C12.tif") =>
    good(folder) && lab.write(`${folder}/${name}`, content) && folder;
  const filled = (Type, value) =>
    tiffBytes([{ ...mask(0), pixels: new Type(WIDTH * HEIGHT).fill(value) }]);
  const pickled = Buffer.from(
    `\x93NUMPY\x01\x00\x36\x00${"{'descr': '|O', 'fortran_order': False, 'shape': (), }"}`,
    "latin1",
  );
  good("two");
  lab.write("four.tif", maskFile(1, 2, 3, 4));
  const cases = [
    ["two", /no label image for 1 of the 3 .* position 2/],
    ["four.tif", /4 label images in four.tif, and the selection .* calls for 3/],
    [
      withThird("small", tiffBytes([page(1, { width: 22 })])),
      /C12.tif is 22 x 17, and the frames .* are 23 x 17/,
    ],
    [withThird("negative", filled(Int16Array, -1)), /C12.tif as labels: it holds the value -1/],
    [withThird("fraction", filled(Float32Array, 0.5)), /the value 0.5/],
    [withThird("colour", tiffBytes([page(1, { colors: 3, Type: Uint8Array })])), /in colour/],
    [withThird("cut", maskFile(1).subarray(0, 300)), /Cannot read C12.tif: it is cut short/],
    [withThird("stranger", maskFile(1), "D05.tif"), /fits the name D05.tif/],
    [withThird("twice", maskFile(1), "B03.tif"), /label image/],
    [withThird("pickle", pickled, "C12_seg.npy"), /pickled Python objects/],
    ["absent", /absent: it does not exist/],
    ["--regions", /no polygon, rectangle or ellipse/],
  ];
  for (const [given, message] of cases) {
    await lab.fails(`derive labels ${ID} ${given} --name nuclei`, message);
  }
  await lab.fails(`derive labels ${ID} masks --name ../up`, /cannot name a derived dataset/);
  assert.deepEqual([await lab.ids(), lab.files("home/derive")], [[ID], []]);
});

test("a ClickPoints project's masks and the dataset's regions become labels", async () => {
  const lab = new Lab();
  lab.acquire("movie", { t: 3 });
  await lab.run(`upload movie --id ${ID}`);
  const grey = mask(1, Uint8Array).pixels;
  const marked = [...grey].map((label) => (label > 15 ? 5 : Number(label > 9)));
  const section = (label, set) => {
    const bytes = set
      .map(Number)
      .join("")
      .match(/.{1,8}/g)
      .map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2));
    const packed = deflateSync(Buffer.from(bytes));
    return Buffer.concat([
      Buffer.from("VALS"),
      Buffer.from([label, 0, 0, 0, 0, 0, 0, 0, packed.length]),
      packed,
    ]);
  };
  const bits = Buffer.concat([
    Buffer.from("BOOL"),
    Buffer.from([0, 0, 0, HEIGHT, 0, 0, 0, WIDTH, 0]),
    section(1, marked.map(Boolean)),
    section(
      5,
      marked.filter(Boolean).map((label) => label === 5),
    ),
  ]);
  const project = new Database(lab.path("a.cdb"));
  project.exec(`create table meta (key, value); insert into meta values ('version', '22');
    create table image (id, filename, sort_index); insert into image values (9, 'a.avi', 0), (8, 'a.avi', 1), (7, 'a.avi', 2);
    create table masktype (name, "index"); insert into masktype values ('cell', 1);
    create table mask (image_id, data);`);
  const png = PNG.sync.write(
    { width: WIDTH, height: HEIGHT, data: bytesOf(grey) },
    { colorType: 0, inputColorType: 0, inputHasAlpha: false },
  );
  project.prepare("insert into mask values (9, ?), (7, ?)").run(png, bits);
  project.close();
  const painted = await lab.json(`derive labels ${ID} a.cdb --name painted`);
  assert.match(painted.method, /in order, to 3 time points. 2 of the 3 .* Label 1 is cell/);
  assert.deepEqual(await valuesOf(lab, painted.id), { "0 0 0 0": [...grey], "0 0 2 0": marked });

  await lab.run(`roi add ${ID} cell10 --rectangle 0,0,2,1 -t 1`);
  await lab.run(`roi add ${ID} cell9 --polygon 4,0 5,0 5,1 4,1 -t 1 2`);
  const drawn = await valuesOf(
    lab,
    (await lab.json(`derive labels ${ID} --regions --name drawn`)).id,
  );
  assert.deepEqual(
    Object.entries(drawn).map(([at, own]) => [at, own.join("").replace(/0+$/, "")]),
    [
      ["0 0 1 0", "22001"],
      ["0 0 2 0", "00001"],
    ],
  );
});

test(
  "an OME-Zarr has the labels of its selection, and no mean of two labels",
  async () => {
    const lab = await withPlate();
    await lab.run(`derive labels ${ID} masks --name nuclei --wells B03`);
    await lab.run(`export ${ID} --to a.zarr -x 2-20`);
    const read = python(
      `import json, sys, zarr
root = zarr.open(sys.argv[1], mode="r")
labels = root["B/3/1/labels"]
own = labels[labels.attrs["labels"][0]]
print(json.dumps([labels.attrs["labels"], own.attrs["image-label"]["source"], own["0"].shape, [own[level][:].ravel().tolist() for level in "01"], "labels" in root["C/12/0"]]))`,
      lab.path("a.zarr"),
    );
    assert.deepEqual(read, [
      ["nuclei"],
      { image: "../../" },
      [1, 1, 1, 17, 19],
      [1, 2].map((step) => [...cropped(mask(1), [2, 20], undefined, step)]),
      false,
    ]);
    await lab.run(`export ${ID} --to b.zarr --no-labels`);
    assert.deepEqual(
      lab.files("b.zarr").filter((name) => name.includes("labels")),
      [],
    );
  },
  lacksPython("zarr"),
);

test("/api/mask serves checked labels, to a guest only if they are shared", async () => {
  const lab = await withPlate();
  const { id } = await lab.json(`derive labels ${ID} masks --name nuclei`);
  await lab.run(`upload masks/x_C12_c1.tif --id ${ID2}`);
  await flipBit(lab.folderStore("home/store"), frameKey(id, "im_c000_z000_t000_p002.png"));
  const url = await serving(lab);
  const get = (query, base = url) => fetch(`${base}api/mask?dataset=${ID}&format=raw&${query}`);
  for (const query of ["channel=DAPI", "channel=nuclei", "labels=nuclei"]) {
    assert.deepEqual(
      [
        ...new Uint16Array(
          await (await get(`${query}&p=1&x=1&width=4&resolution=1`)).arrayBuffer(),
        ),
      ],
      [...cropped(mask(1), [2, 8], undefined, 2)],
    );
  }
  const links = [];
  for (const ids of [[ID], [ID, id], [id]]) {
    links.push((await lab.json(["share", ...ids, "--server-url", url])).url);
  }
  const replies = await Promise.all([
    get("p=2"),
    get("labels=cells"),
    get("channel=Cy5"),
    fetch(`${url}api/mask?dataset=${ID2}`),
    ...links.map((link) => get("", link)),
  ]);
  assert.deepEqual(
    replies.map(({ status }) => status),
    [502, 400, 400, 400, 400, 200, 404],
  );
  const detail = (link, of) => fetch(`${link}page/dataset?id=${of}`).then((reply) => reply.text());
  assert.doesNotMatch(await detail(links[0], ID), new RegExp(`${id}|nuclei`));
  assert.doesNotMatch(await detail(links[2], id), new RegExp(`${ID}|masks|${lab.dir}`));
});
