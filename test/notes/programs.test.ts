// Files as QuPath, ClickPoints, odMLtables and python-odml write and need them.
import assert from "node:assert/strict";
import { page, tiffBytes } from "../support/images.ts";
import { ID, ID2, Lab } from "../support/lab.ts";
import { lacksPython, python } from "../support/programs.ts";
import { test } from "../support/test.ts";

async function uploaded() {
  const lab = new Lab();
  lab.acquire("a", { c: 2, z: 3, t: 2 });
  await lab.run(`upload a --id ${ID}`);
  return lab;
}

const box = (left, top, right, bottom) => [
  [left, top],
  [right, top],
  [right, bottom],
  [left, bottom],
  [left, top],
];

test("QuPath's planes, classes, ellipses, nuclei and holes come in and go out again", async () => {
  const lab = await uploaded();
  const plane = { c: -1, z: 2, t: 1 };
  const polygon = (rings, more) => ({ type: "Polygon", coordinates: rings, ...more });
  const feature = (name, geometry, classification, more) => ({
    type: "Feature",
    geometry,
    ...more,
    properties: { objectType: "annotation", name, classification },
  });
  const derived = { names: ["Tumor", "Positive"], color: [200, 50, 50] };
  const features = [
    feature("ring", polygon([box(1, 1, 9, 9), box(3, 3, 5, 5)])),
    feature(
      "oval",
      polygon(
        [
          [
            [10, 5],
            [8, 8],
            [6, 5],
            [8, 2],
            [10, 5],
          ],
        ],
        { plane, isEllipse: true },
      ),
      derived,
    ),
    feature("cell", polygon([box(2, 2, 8, 8)], { plane }), undefined, {
      nucleusGeometry: polygon([box(4, 4, 6, 6)], { plane }),
    }),
  ];
  await lab.run([
    "roi",
    "import",
    ID,
    lab.write("q.geojson", JSON.stringify({ type: "FeatureCollection", features })),
  ]);
  await lab.run(`roi add ${ID} all --point 1,1 --type mitosis`);
  const { regions } = await lab.json(`roi list ${ID}`);
  const frames = { slices: [2], times: [1] };
  assert.deepEqual(
    [regions.ring.frames, regions.ring.holes, regions.oval, regions["cell-nucleus"]],
    [
      { slices: [0], times: [0] },
      [box(3, 3, 5, 5).slice(0, 4)],
      {
        shape: "ellipse",
        points: [[8, 5]],
        size: [4, 6],
        type: "Tumor: Positive",
        color: derived.color,
        frames,
      },
      { shape: "polygon", points: box(4, 4, 6, 6).slice(0, 4), type: "nucleus", frames },
    ],
  );
  assert.match(
    (await lab.run(`roi export ${ID} --to out.geojson`)).stderr,
    /only the first of all\./,
  );
  const out = Object.fromEntries(
    JSON.parse(lab.read("out.geojson")).features.map((own) => [own.properties.name, own]),
  );
  assert.deepEqual(
    [
      out.ring.geometry.coordinates,
      out.oval.geometry.plane,
      out.oval.geometry.isEllipse,
      out.oval.properties.classification,
      out.all.properties.classification.color.length,
    ],
    [features[0].geometry.coordinates, plane, true, derived, 3],
  );
  assert.equal((await lab.json(`roi import ${ID} out.geojson`)).changed, 0);
});

test("the CSV for odMLtables has no mark, apostrophe, empty section or colon, and the default stays safe", async () => {
  const lab = await uploaded();
  const odml = {
    "odml-version": "1.1",
    Document: {
      author: "Lab",
      sections: [
        { name: "Empty", type: "note", properties: [], sections: [] },
        {
          name: "Mouse",
          type: "subject",
          sections: [],
          properties: [
            { name: "Genotype", value: ["+/-", "a, b"], type: "string" },
            { name: "Ratio 1:2", value: [2.5], type: "float", unit: "µM", uncertainty: 0.1 },
            { name: "Seen", value: ["2024-03-01 10:00:00.25+01:00"], type: "datetime" },
          ],
        },
      ],
    },
  };
  await lab.run(["meta", "import", ID, lab.write("odml.json", JSON.stringify(odml))]);
  const { stderr } = await lab.run(`meta export ${ID} --to tables.csv --odmltables`);
  assert.deepEqual(String(lab.read("tables.csv")).split("\n").toSpliced(1, 1), [
    "Document Information,author,Lab",
    "/Mouse,Genotype,+/-,string,,,,subject,",
    '/Mouse,Genotype,"a, b",string,,,,subject,',
    "/Mouse,Ratio 1_2,2.5,float,µM,0.1,,subject,",
    "/Mouse,Seen,2024-03-01 10:00:00.25+01:00,string,,,,subject,",
    "",
  ]);
  assert.match(stderr, /Seen is written as text[\s\S]*Ratio 1:2 has _[\s\S]*Empty is left out/);
  await lab.run(`meta export ${ID} --to sheet.csv`);
  assert.match(String(lab.read("sheet.csv")), /^\ufeff[\s\S]*,'\+\/-,/);
  await lab.run(`meta export ${ID} --to out.odml`);
  assert.match(String(lab.read("out.odml")), /00\.25\+01:00\]<\/value>\s*<type>string/);
});

test(
  "an OME-TIFF has each plane's time, exposure and stage position, through a second upload too",
  async () => {
    const lab = new Lab();
    const pages = [0, 1].map((t) => {
      const json = {
        ChannelIndex: 0,
        Slice: 0,
        FrameIndex: t,
        PositionIndex: 0,
        "ElapsedTime-ms": 1500 * t,
        "Exposure-ms": 20,
        XPositionUm: "-12.5",
        ZPositionUm: t,
      };
      return { ...page(t), tags: [[51123, JSON.stringify(json)]] };
    });
    await lab.run(["upload", lab.write("run_MMStack_Pos0.ome.tif", tiffBytes(pages)), "--id", ID]);
    await lab.run(`export ${ID} --to one.ome.tif`);
    await lab.run(`upload one.ome.tif --id ${ID2} --settle 0s`);
    await lab.run(`export ${ID2} -t 1 --to two.ome.tif`);
    const script = `import json, sys, tifffile
print(json.dumps([tifffile.xml2dict(tifffile.TiffFile(path).ome_metadata)["OME"]["Image"]["Pixels"]["Plane"] for path in sys.argv[1:]]))`;
    const [one, two] = python(script, lab.path("one.ome.tif"), lab.path("two.ome.tif"));
    const second = {
      TheC: 0,
      TheZ: 0,
      TheT: 1,
      DeltaT: 1.5,
      DeltaTUnit: "s",
      ExposureTime: 0.02,
      ExposureTimeUnit: "s",
      PositionX: -12.5,
      PositionXUnit: "µm",
      PositionZ: 1,
      PositionZUnit: "µm",
    };
    assert.deepEqual([one[1], two], [second, { ...second, TheT: 0 }]);
  },
  lacksPython("tifffile"),
);

test("planes get MetaSeries' facts, and Pycro-Manager's clock in place of its elapsed time of 0", async () => {
  const lab = new Lab();
  const metaSeries = (second) =>
    `<MetaData><prop id="Description" type="string" value="Exposure: 80 ms"/><prop id="acquisition-time-local" type="time" value="20240422 09:57:${second}"/><prop id="stage-position-x" type="float" value="68300"/></MetaData>`;
  const pycro = (second, FrameIndex) =>
    JSON.stringify({
      ChannelIndex: 0,
      Slice: 0,
      FrameIndex,
      PositionIndex: 0,
      "ElapsedTime-ms": 0,
      Exposure: 80,
      XPositionUm: 68300,
      TimeReceivedByCore: `2024-04-22 09:57:${second}`,
    });
  const seconds = ["39.375", "41.875"];
  for (const [t, second] of seconds.entries()) {
    lab.write(
      `meta/cells_t${t}.tif`,
      tiffBytes([{ ...page(t), tags: [[270, metaSeries(second)]] }]),
    );
  }
  lab.write(
    "run_MMStack_Pos0.ome.tif",
    tiffBytes(seconds.map((second, t) => ({ ...page(t), tags: [[51123, pycro(second, t)]] }))),
  );
  for (const [source, id] of [
    ["meta", ID],
    ["run_MMStack_Pos0.ome.tif", ID2],
  ]) {
    await lab.run(`upload ${source} --id ${id}`);
    await lab.run(`export ${id} -t 1 --to ${id}.ome.tif`);
    assert.match(
      String(lab.read(`${id}.ome.tif`)),
      /DeltaT="2.5" DeltaTUnit="s" ExposureTime="0.08" ExposureTimeUnit="s" PositionX="68300"/,
    );
  }
});
