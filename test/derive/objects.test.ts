// Measurements of labelled objects.
import assert from "node:assert/strict";
import { parse } from "csv-parse/sync";
import { browse, lacksChromium } from "../support/browser.ts";
import { page, tiffBytes } from "../support/images.ts";
import { CATALOGS, flipBit, ID, ID3, Lab, labWith } from "../support/lab.ts";
import { HEIGHT, mask, WIDTH } from "../support/masks.ts";
import { lacksPython, python } from "../support/programs.ts";
import { unique } from "../support/servers.ts";
import { SPARSE, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const REGIONPROPS = `import json, sys, numpy
from skimage.measure import regionprops
rows = []
for frame in json.load(open(sys.argv[1])):
    labels, *channels = (numpy.array(values).reshape(17, 23) for values in frame["images"])
    for region in regionprops(labels):
        top, left, bottom, right = region.bbox
        y, x = (centre + 0.5 for centre in region.centroid)
        lengths = dict(x=x, y=y, left=left, top=top, width=right - left, height=bottom - top)
        row = dict(frame["place"], label=region.label, area_px=int(region.area), area_um2=region.area * 0.65**2)
        for name, length in lengths.items():
            row.update({name + "_px": length, name + "_um": length * 0.65})
        for index, channel in enumerate(channels):
            for name in "mean", "sum", "min", "max", "std":
                row[f"{name}_{index}"] = float(getattr(numpy, name)(channel[labels == region.label]))
        rows.append(row)
print(json.dumps(rows))`;

function assertClose(rows, expected) {
  assert.equal(rows.length, expected.length);
  for (const [at, row] of rows.entries()) {
    assert.deepEqual(Object.keys(row).sort(), Object.keys(expected[at]).sort());
    for (const [name, value] of Object.entries(expected[at])) {
      assert.ok(
        row[name] === value || Math.abs(row[name] / value - 1) < 1e-9,
        `${name} of row ${at} is ${row[name]}, not ${value}`,
      );
    }
  }
}

const WELLS = ["B03", "B03", "C12", "D01"];
/** Two sites of one well, a site of another, and a well without objects. */
async function withObjects(lab = new Lab(), shape = {}) {
  const { pages } = lab.acquire(
    "plate",
    { c: 2, t: 2, p: 4 },
    { ...shape, summary: { PixelSize_um: 0.65 }, label: (p) => `${WELLS[p]}-Site_${p}` },
  );
  const masks = WELLS.flatMap((_well, p) =>
    [0, 1].map((t) =>
      p === 3
        ? { ...mask(0), pixels: new Uint32Array(WIDTH * HEIGHT) }
        : mask(2 * p + t, Uint32Array, 5000),
    ),
  );
  lab.write("masks.tif", tiffBytes(masks));
  await lab.run(`upload plate --id ${ID}`);
  await lab.run(`derive labels ${ID} masks.tif --name nuclei`);
  await lab.run([
    "meta",
    "import",
    ID,
    lab.write("map.csv", "Well,Drug,Dose\nB3,=DMSO,100 nM\nC12,Taxol,5 uM\nD1,Taxol,50 uM"),
  ]);
  const frames = masks.map((own, at) => ({
    place: { position: at >> 1, well: WELLS[at >> 1], time: at % 2, slice: 0 },
    images: [own, ...[...pages.values()].slice(2 * at, 2 * at + 2)].map(({ pixels }) => [
      ...pixels,
    ]),
  }));
  return { lab, frames };
}

for (const [catalog, Type] of [
  [CATALOGS[0], Uint16Array],
  [CATALOGS[1], Float32Array],
]) {
  test(
    `objects agree with scikit-image and NumPy, and are measured once, on ${catalog}`,
    async () => {
      const { lab, frames } = await withObjects(await labWith(catalog), { Type });
      const expected = python(REGIONPROPS, lab.write("frames.json", JSON.stringify(frames)));
      const first = await lab.json(`objects ${ID} --labels nuclei`);
      assert.ok(expected.length > 70);
      assertClose(first.objects, expected);

      // With the frames gone, the numbers can only come from the table.
      const store = lab.folderStore("home/store");
      for (const key of (await store.keys()).filter((each) => each.includes(`${ID}/im_`))) {
        await store.remove(key);
      }
      const rows = parse((await lab.run(`objects ${ID}`)).stdout, { columns: true, cast: true });
      assert.deepEqual(rows, first.objects);
      assert.deepEqual(
        [(await lab.json(`show ${first.table}`)).dataset.parent, (await lab.ids()).length],
        [first.labels, 3],
      );

      const { groups } = await lab.json([
        "objects",
        ID,
        "--per",
        "well",
        "--where",
        "area_px>=20",
        "--columns",
        "well,Drug,Dose (nM),frames,count,mean_1",
      ]);
      const summary = (well, Drug, dose, count) => {
        const own = expected.filter((row) => row.well === well && row.area_px >= 20);
        return {
          well,
          Drug,
          "Dose (nM)": dose,
          frames: count,
          count: own.length,
          mean_1:
            own.length > 0 ? own.reduce((sum, row) => sum + row.mean_1, 0) / own.length : null,
        };
      };
      assertClose(groups, [
        summary("B03", "=DMSO", 100, 4),
        summary("C12", "Taxol", 5000, 2),
        summary("D01", "Taxol", 50_000, 2),
      ]);

      await flipBit(store, `raw_files/${first.table}/objects.csv`);
      assert.equal(
        (await lab.fails(`objects ${ID}`, /objects.csv .* is damaged: .* Withdraw/, 3)).stdout,
        "",
      );
    },
    lacksPython("skimage"),
  );
}

test("objects are chosen by frames, conditions and the plate map, and joined with a CSV", async () => {
  const { lab } = await withObjects();
  const csv = async (...flags) => (await lab.run(["objects", ID, ...flags])).stdout;
  await lab.fails(`objects ${ID} --where aera_px>5`, /no column aera_px. Did you mean area_px/);
  await lab.fails(`objects ${ID} --where area_px>big`, /area_px holds numbers/);
  await lab.fails(`objects ${ID} --labels nucleus`, /no labels nucleus. Did you mean nuclei/);
  await lab.fails(
    ["objects", ID, "--join", lab.write("a.csv", "well,label,x\nB3,1,2")],
    /needs a column for the position and the time/,
  );
  await lab.fails(
    ["objects", ID, "--join", lab.write("b.csv", "label,x\n1,2\n1.0,3")],
    /row 3: an earlier row is of label 1/,
  );
  assert.equal((await lab.ids()).length, 2);
  assert.equal(
    await csv(
      "--per",
      "well",
      "time",
      "--where",
      "Dose > 1 uM",
      "time=1",
      "--columns",
      "well,time,Drug,frames",
    ),
    "well,time,Drug,frames\nC12,1,Taxol,1\nD01,1,Taxol,1\n",
  );
  assert.equal(
    await csv("--per", "position", "--wells", "B3", "--columns", "position,Drug"),
    "position,Drug\n0,'=DMSO\n1,'=DMSO\n",
  );
  assert.equal(
    await csv(
      "--where",
      "Dose (nM) > 100",
      "label=25004",
      "time=0",
      "--columns",
      "well,Drug,label",
    ),
    "well,Drug,label\nC12,Taxol,25004\n",
  );
  assert.match(await csv("-c", "GFP"), /^position,.*height_um,mean_1,sum_1,min_1,max_1,std_1\n/);

  lab.write(
    "own.csv",
    "Well;Time;Label;texture;area_px;class\nc12;0;25004;0,5;7;=round\nC12;0;30004;1,250;8;long\nC12;1;999;2;9;long\n",
  );
  const join = ["--join", "own.csv", "--wells", "C12", "--where", "texture>0"];
  const { stdout, stderr } = await lab.run([
    "objects",
    ID,
    ...join,
    "--columns",
    "label,texture,own_area_px,class",
  ]);
  assert.equal(stdout, "label,texture,own_area_px,class\n25004,0.5,7,'=round\n30004,1.25,8,long\n");
  assert.match(stderr, /1 of the 3 rows of own.csv fit no selected object/);
  assert.equal(
    await csv(...join, "--per", "well", "--columns", "count,texture"),
    "count,texture\n2,0.875\n",
  );
});

test("colour frames are measured by colour, and a missing frame or a NaN leaves its cells empty", async () => {
  const { lab, colour } = await stocked();
  const one = {
    ...mask(0),
    pixels: Uint8Array.from({ length: WIDTH * HEIGHT }, (_, at) => (at < 2 ? at + 1 : 0)),
  };
  lab.write("one.tif", tiffBytes([one]));
  const first = async (id, ...flags) => {
    await lab.run(["derive", "labels", id, "one.tif", "--name", "dots", ...flags]);
    return (await lab.json(`objects ${id}`)).objects;
  };
  const [{ max_0_0, max_0_1, max_0_2, area_um2 }] = await first(ID3);
  assert.deepEqual(
    [max_0_0, max_0_1, max_0_2, area_um2],
    [...colour.pixels.subarray(0, 3), undefined],
  );
  const [sparse] = await first(SPARSE, "-z", "1");
  assert.deepEqual([sparse.slice, sparse.std_0, sparse.mean_1], [1, 0, null]);
  const floats = page(1, { Type: Float32Array });
  floats.pixels.set([Number.NaN, -2.5]);
  const [{ id }] = (
    await lab.json(["upload", lab.write("nan.tif", tiffBytes([floats])), "--project", "NAN"])
  ).uploads;
  assert.deepEqual(
    (await first(id)).map(({ min_0, max_0, sum_0 }) => [min_0, max_0, sum_0]),
    [
      [null, null, null],
      [-2.5, -2.5, -2.5],
    ],
  );
  await lab.fails(`objects ${id} --per well`, /Not every position .* lies in a well/);
});

test("a role that may only read gets the numbers, and leaves nothing queued", async () => {
  const { lab } = await withObjects(await labWith("PostgreSQL"));
  const role = unique("reader");
  await lab.database.sql(
    `create role ${role} login; grant select on all tables in schema public to ${role}`,
  );
  lab.write("login.json", lab.database.login({ username: role }));
  const { table, objects } = await lab.json(`objects ${ID}`);
  assert.deepEqual(
    [table, objects.length > 70, (await lab.json("status")).jobs, lab.files("home/derive")],
    [null, true, [], []],
  );
});

test(
  "the page outlines labels, shows a clicked object, colours the plate and gives the lineage",
  async () => {
    const { lab, frames } = await withObjects();
    await lab.run(`objects ${ID}`);
    const {
      page: tab,
      troubles,
      open,
      settled,
      shows,
      colour,
      centre,
      address,
    } = await browse(lab);
    // The middle of the second block, which is 5 pixels wide and has the label 10000.
    await open(`?id=${ID}&p=0&c=&x=7.5&y=2&zoom=20`);
    assert.deepEqual(
      [await colour(), await colour(49), await colour(-50), await colour(-51)],
      [
        [0, 0, 0],
        [255, 213, 74],
        [255, 213, 74],
        [0, 0, 0],
      ],
    );
    await tab.mouse.click(...(await centre()));
    const [labels, dapi] = frames[0].images;
    const own = dapi.filter((_value, at) => labels[at] === 10_000);
    await shows(
      "#object",
      new RegExp(
        `label10000area_px${own.length}.*sum_0 \\(DAPI\\)${own.reduce((a, b) => a + b)}min`,
      ),
    );
    await tab.keyboard.press("o");
    await address(/labels=-/);
    await settled();
    assert.deepEqual(await colour(49), [0, 0, 0]);

    await open(`?id=${ID}`);
    await tab.waitForSelector('#feature option[value="count"]');
    await tab.select("#feature", "count");
    const counts = [4, 5].map((at) => new Set(frames[at].images[0].filter(Boolean)).size);
    await shows('#grid [aria-label="C12"] b', new RegExp(`^${counts[0] + counts[1]}$`));
    const backgrounds = await tab.$$eval("#grid button", (wells) =>
      wells.map((well) => getComputedStyle(well).backgroundColor),
    );
    assert.equal(new Set(backgrounds).size, 3);
    await tab.click("#lineage ::-p-text(labels nuclei)");
    await shows("#facts", new RegExp(`From${ID}.*Method.*objects nuclei`));
    assert.deepEqual(troubles, []);
  },
  lacksChromium,
);
