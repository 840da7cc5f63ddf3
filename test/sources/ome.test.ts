import assert from "node:assert/strict";
import { renameSync, rmSync, symlinkSync } from "node:fs";
import { grid, page, tiffBytes } from "../support/images.ts";
import { Lab } from "../support/lab.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";

function image({
  order = "XYCZT",
  c = 1,
  z = 1,
  t = 1,
  inner = "<TiffData/>",
  more = "",
  name = "x",
  width = 23,
  id = 0,
}) {
  const sizes = `SizeX="${width}" SizeY="17" SizeC="${c}" SizeZ="${z}" SizeT="${t}"`;
  return `<Image ID="Image:${id}" Name="${name}"><AcquisitionDate>2020-02-03T04:05:06</AcquisitionDate><Pixels DimensionOrder="${order}" ${sizes} ${more}>${inner}</Pixels></Image>`;
}

function ome(content, uuid = "urn:uuid:self") {
  return `<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="${uuid}">${content}</OME>`;
}

function write(lab, name, xml, pages) {
  return lab.write(name, tiffBytes([{ ...pages[0], tags: [[270, xml]] }, ...pages.slice(1)]));
}

const pagesOf = (count, shape) => Array.from({ length: count }, (_, index) => page(index, shape));

test("each of the six dimension orders is followed", async () => {
  const lab = new Lab();
  const sizes = { C: 2, Z: 3, T: 4 };
  const pages = pagesOf(24);
  for (const [a, b, c] of ["CZT", "CTZ", "ZCT", "ZTC", "TCZ", "TZC"]) {
    const coordinates = [];
    for (let k = 0; k < sizes[c]; k++) {
      for (let j = 0; j < sizes[b]; j++) {
        for (let i = 0; i < sizes[a]; i++) {
          coordinates.push([..."CZT"].map((axis) => ({ [a]: i, [b]: j, [c]: k })[axis]).concat(0));
        }
      }
    }
    const path = write(
      lab,
      "a.ome.tif",
      ome(image({ order: `XY${a}${b}${c}`, c: 2, z: 3, t: 4 })),
      pages,
    );
    assert.deepEqual((await readSource(path)).frames, framesAt(coordinates, pages), a + b + c);
  }
});

test("TiffData places single planes, and units are converted", async () => {
  const pages = pagesOf(2);
  const inner =
    '<Channel Name="DAPI"/><Channel Name="A &amp; B"/><TiffData IFD="1" FirstC="0"/><TiffData IFD="0" FirstC="1"/>';
  const more =
    'PhysicalSizeX="110" PhysicalSizeXUnit="nm" PhysicalSizeZ="0.3" TimeIncrement="2" TimeIncrementUnit="min"';
  const xml = ome(image({ c: 2, inner, more }));
  const { frames, facts, metadata } = await readSource(write(new Lab(), "a.tif", xml, pages));
  assert.deepEqual(frames, framesAt(grid({ c: 2 }).reverse(), pages));
  assert.deepEqual(
    [
      facts.pixel_size_um,
      facts.z_step_um,
      facts.time_interval_s,
      facts.acquired_at,
      facts.channels[1].name,
      metadata.ome_xml,
    ],
    [0.11, 0.3, 120, "2020-02-03T04:05:06", "A & B", xml],
  );
});

test("series are positions with their wells, and pyramid levels and labels are no frames", async () => {
  const pages = [
    ...pagesOf(2),
    page(3, { width: 5 }),
    page(4, { width: 11, tags: [[254, 4, [1]]] }),
  ];
  const plate =
    '<Plate><Well Row="1" Column="10"><WellSample><ImageRef ID="Image:1"/></WellSample></Well></Plate>';
  const images = ["first", "second", "label image"].map((name, id) =>
    image({ name, id, width: id < 2 ? 23 : 5, inner: `<TiffData IFD="${id}"/>` }),
  );
  const { frames, facts, leftOut } = await readSource(
    write(new Lab(), "a.ome.tif", ome(plate + images.join("")), pages),
  );
  assert.deepEqual(frames, framesAt(grid({ p: 2 }), pages));
  assert.deepEqual(facts.positions, [
    { index: 0, label: "first" },
    { index: 1, label: "second", well: "B11" },
  ]);
  assert.match(leftOut.join(), /label image/);
});

test("series of different sizes are datasets of their own, and can be taken one at a time", async () => {
  const pages = [page(1), page(2, { width: 40 })];
  const path = write(
    new Lab(),
    "a.ome.tif",
    ome(image({ inner: "" }) + image({ width: 40, inner: "" })),
    pages,
  );
  for (const [series, own] of pages.entries()) {
    assert.deepEqual((await readSource(path, { series })).frames, framesAt([[0, 0, 0, 0]], [own]));
  }
  assert.deepEqual(
    (await readSource(path, { positions: [1] })).frames,
    framesAt([[0, 0, 0, 1]], pages.slice(1)),
  );
});

function setOfThree(lab, { companion, nameOf = (z) => `z${z}.ome.tif` }) {
  const pages = pagesOf(3);
  const inner = pages
    .map(
      (_, z) =>
        `<TiffData FirstZ="${z}" IFD="0"><UUID FileName="${nameOf(z)}">urn:uuid:${z}</UUID></TiffData>`,
    )
    .join("");
  if (companion) {
    lab.write("set/a.companion.ome", ome(image({ z: 3, inner })));
  }
  for (const [z, member] of pages.entries()) {
    write(
      lab,
      `set/z${z}.ome.tif`,
      ome(
        companion ? '<BinaryOnly MetadataFile="a.companion.ome"/>' : image({ z: 3, inner }),
        `urn:uuid:${z}`,
      ),
      [member],
    );
  }
  return framesAt(grid({ z: 3 }), pages);
}

for (const companion of [false, true]) {
  test(`a set ${companion ? "with" : "without"} a companion is read from its folder or any member, renamed too`, async () => {
    const lab = new Lab();
    const wanted = setOfThree(lab, { companion });
    for (const entry of ["set", "set/z1.ome.tif", ...(companion ? ["set/a.companion.ome"] : [])]) {
      assert.deepEqual((await readSource(lab.path(entry))).frames, wanted, entry);
    }
    renameSync(lab.path("set/z2.ome.tif"), lab.path("set/last.ome.tif"));
    assert.deepEqual((await readSource(lab.path("set"))).frames, wanted);
    rmSync(lab.path("set/z1.ome.tif"));
    await refuses(lab.path("set"), /z1.ome.tif is missing.*--salvage/);
    const { frames, facts } = await readSource(lab.path("set"), { salvage: true });
    assert.deepEqual([Object.keys(frames).sort(), facts.salvaged], [["0,0,0,0", "0,2,0,0"], true]);
  });
}

test("no file that the XML names is read from outside the source's folder", async () => {
  const lab = new Lab();
  const secret = lab.write("secret.tif", tiffBytes([page(9)]));
  lab.write("set/keep", "");
  symlinkSync(secret, lab.path("set/link.dat"));
  for (const name of ["../secret.tif", "..\\secret.tif", secret, "C:\\secret.tif", "link.dat"]) {
    setOfThree(lab, { nameOf: (z) => (z === 1 ? name : `z${z}.ome.tif`) });
    await refuses(lab.path("set"), /lies outside/, { salvage: true });
  }
});

test("XML that is broken, or that would leave pages out, gives way to the pages", async () => {
  const lab = new Lab();
  const pages = pagesOf(3);
  for (const xml of [
    ome("<Image><Pixels>"),
    ome(image({ c: 2 })),
    ome(image({ c: 3, width: 99 })),
  ]) {
    const { frames, warnings } = await readSource(write(lab, "a.ome.tif", xml, pages));
    assert.deepEqual(frames, framesAt(grid({ z: 3 }), pages));
    assert.match(warnings, /OME-XML/);
  }
});

test("series with their own calibration and dye are not passed off as each other's", async () => {
  const series = [
    ["DAPI", 0.1],
    ["GFP", 0.65],
  ].map(([name, size], id) =>
    image({ id, inner: `<Channel Name="${name}"/>`, more: `PhysicalSizeX="${size}"` }),
  );
  const path = write(new Lab(), "a.ome.tif", ome(series.join("")), pagesOf(2));
  const { facts, warnings } = await readSource(path);
  assert.deepEqual(
    [facts.pixel_size_um, facts.channels.map(({ name }) => name)],
    [undefined, ["DAPI", "GFP"]],
  );
  assert.match(warnings, /differ in their calibration[\s\S]*several names/);
  assert.equal((await readSource(path, { positions: [1] })).facts.pixel_size_um, 0.65);
});
