// Exports, read back by programs that we did not write.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv/dist/2020.js";
import { PNG } from "pngjs";
import * as zarr from "zarrita";
import { needsBigTiff } from "../../src/formats/tiff/stack.ts";
import { bytesOf, hashOf, nameOf, page, sha256, tiffBytes } from "../support/images.ts";
import { flipBit, frameKey, ID, ID2, ID3, Lab } from "../support/lab.ts";
import { killAt } from "../support/network.ts";
import { INTERCHANGE, lacksInterchange } from "../support/outside.ts";
import { lacksPython, python } from "../support/programs.ts";
import { cropped, SPARSE, stackHash, stocked } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const PRELUDE =
  "import hashlib, json, sys, numpy\ndef digest(a): return hashlib.sha256(numpy.ascontiguousarray(a)).hexdigest()\n";
const READ_TIFF = `${PRELUDE}import tifffile
with tifffile.TiffFile(sys.argv[1]) as tiff:
    arrays = [s.asarray().reshape(s.get_shape(False)) for s in tiff.series]
    ordered = [a.transpose([s.get_axes(False).index(x) for x in "TCZYXS"]) for a, s in zip(arrays, tiff.series)]
    print(json.dumps(dict(big=tiff.is_bigtiff, shapes=[a.shape for a in ordered], hash=digest(numpy.stack(ordered)), ome=tifffile.xml2dict(tiff.ome_metadata)["OME"])))`;

test(
  "tifffile reads an OME-TIFF's pixels, calibration and names",
  async () => {
    const { lab, at, colour, sparse } = await stocked();
    const read = async (id, ...flags) => {
      await lab.run(["export", id, "--to", "a.ome.tif", "--overwrite", ...flags]);
      return python(READ_TIFF, lab.path("a.ome.tif"));
    };
    for (const big of [false, true]) {
      const { ome, ...found } = await read(ID, ...(big ? ["--big-tiff"] : []));
      assert.deepEqual(found, {
        big,
        shapes: Array(2).fill([2, 2, 3, 17, 23, 1]),
        hash: stackHash(at),
      });
      const { Pixels, Name, Description } = ome.Image[1];
      assert.deepEqual(
        [Name, Description, Pixels.Channel.map((channel) => channel.Name)],
        ["Pos1", '<b>µ & "x"</b>', ["DAPI", "GFP"]],
      );
      assert.deepEqual(
        [
          Pixels.PhysicalSizeX,
          Pixels.PhysicalSizeXUnit,
          Pixels.PhysicalSizeZ,
          Pixels.TimeIncrement,
        ],
        [0.5, "µm", 2, 30],
      );
    }
    const part = await read(ID, ..."-c 1 -z 0 2 -t 0 -p 1 -x 2-8 -y 1um..2um".split(" "));
    assert.deepEqual(
      [part.hash, part.ome.Image.Pixels.PhysicalSizeZ],
      [
        sha256(Buffer.concat([0, 2].map((z) => bytesOf(cropped(at(1, z, 0, 1), [2, 8], [2, 4]))))),
        4,
      ],
    );
    assert.equal((await read(ID3)).hash, hashOf(colour));
    assert.deepEqual(
      (await read(ID2)).ome.Plate.Well.map(({ Row, Column }) => [Row, Column]),
      [
        [1, 2],
        [2, 11],
      ],
    );
    const holed = await read(SPARSE, "--allow-missing");
    assert.match(holed.ome.Image.Description, /Not recorded.*channel 1, slice 1/);
    assert.equal(
      holed.hash,
      sha256(
        Buffer.concat(
          [0, 2, 1].map((index) => bytesOf(sparse[index].pixels)),
          4 * 782,
        ),
      ),
    );
    const shape = { width: 2048, height: 2048, colors: 1, type: "uint16" };
    assert.deepEqual([needsBigTiff(shape, 511), needsBigTiff(shape, 512)], [false, true]);
  },
  lacksPython("tifffile"),
);

test(
  "NumPy reads an array in either order, with its calibration beside it",
  async () => {
    const { lab, at, colour } = await stocked();
    const load = (name, view = "a") =>
      python(
        `${PRELUDE}a = numpy.load(sys.argv[1])\nprint(json.dumps([a.shape, digest(${view})]))`,
        lab.path(name),
      );
    await lab.run(`export ${ID} --to a.npy`);
    assert.deepEqual(load("a.npy"), [[2, 2, 2, 3, 17, 23], stackHash(at)]);
    const { dimensions } = JSON.parse(lab.read("a.npy.json"));
    assert.deepEqual(
      [dimensions[2].labels, dimensions[3].coordinates, dimensions[3].unit],
      [["DAPI", "GFP"], [0, 2, 4], "um"],
    );
    await lab.run(`export ${ID} --to b.npy --order XYGZCTP`);
    assert.deepEqual(load("b.npy", "a.transpose(5, 4, 3, 2, 0, 1)"), [
      [17, 23, 3, 2, 2, 2],
      stackHash(at),
    ]);
    await lab.run(`export ${ID3} --to c.npy --order XYGZCTP`);
    assert.deepEqual(load("c.npy"), [[17, 23, 3], hashOf(colour)]);
  },
  lacksPython("numpy"),
);

test(
  "Python's zarr reads a pyramid whose chunks do not divide the frame",
  async () => {
    const lab = new Lab();
    const original = page(1, { width: 1101, height: 1030, Type: Int16Array });
    await lab.run(["upload", lab.write("a.tif", tiffBytes([original])), "--id", ID]);
    await lab.run(`export ${ID} --to a.zarr`);
    const script = `${PRELUDE}import zarr
root = zarr.open(sys.argv[1], mode="r")
levels = [root[d["path"]][0, 0, 0] for d in root.attrs["multiscales"][0]["datasets"]]
mean = levels[0][:, :1100].astype(float).reshape(515, 2, 550, 2).mean((1, 3))
print(json.dumps([digest(levels[0]), [level.shape for level in levels], float(abs(mean - levels[1][:, :550]).max())]))`;
    assert.deepEqual(python(script, lab.path("a.zarr")), [
      hashOf(original),
      [
        [1030, 1101],
        [515, 551],
        [258, 276],
        [129, 138],
      ],
      0.5,
    ]);
  },
  lacksPython("zarr"),
);

async function readZarr(folder, path) {
  const store = {
    get: async (key) =>
      existsSync(join(folder, key)) ? new Uint8Array(readFileSync(join(folder, key))) : undefined,
  };
  const { data, shape } = await zarr.get(
    await zarr.open(zarr.root(store).resolve(path), { kind: "array" }),
  );
  return { shape, hash: sha256(bytesOf(data)) };
}

function attributes(lab, version, folder) {
  return version === "0.4"
    ? JSON.parse(lab.read(`${folder}/.zattrs`))
    : JSON.parse(lab.read(`${folder}/zarr.json`)).attributes;
}

async function exportAll(version) {
  const stock = await stocked();
  for (const args of [
    `${ID} --to one.zarr -p 1`,
    `${ID} --to series.zarr`,
    `${ID2} --to plate.zarr`,
    `${ID3} --to rgb.zarr`,
  ]) {
    await stock.lab.run(`export ${args} --zarr-version ${version}`);
  }
  return stock;
}

for (const version of ["0.4", "0.5"]) {
  test(`zarrita reads OME-Zarr ${version}: one position, a series, a plate and colour`, async () => {
    const { lab, at, plate, colour } = await exportAll(version);
    assert.deepEqual(await readZarr(lab.path("one.zarr"), "0"), {
      shape: [2, 2, 3, 17, 23],
      hash: stackHash(at, [1]),
    });
    assert.equal((await readZarr(lab.path("series.zarr"), "0/0")).hash, stackHash(at, [0]));
    for (const [index, field] of ["B/3/0", "B/3/1", "C/12/0"].entries()) {
      assert.equal(
        (await readZarr(lab.path("plate.zarr"), `${field}/0`)).hash,
        hashOf(plate[index]),
      );
    }
    const planar = Buffer.concat(
      [0, 1, 2].map((sample) => colour.pixels.filter((_, index) => index % 3 === sample)),
    );
    assert.equal((await readZarr(lab.path("rgb.zarr"), "0")).hash, sha256(planar));

    const own = (folder) =>
      version === "0.4" ? attributes(lab, version, folder) : attributes(lab, version, folder).ome;
    const {
      multiscales: [{ axes, datasets }],
      omero,
    } = own("one.zarr");
    assert.deepEqual(
      axes.map(({ name, unit }) => `${name} ${unit ?? ""}`),
      ["t second", "c ", "z micrometer", "y micrometer", "x micrometer"],
    );
    assert.deepEqual(
      datasets.map(({ coordinateTransformations: [{ scale }] }) => scale),
      [
        [30, 1, 2, 0.5, 0.5],
        [30, 1, 2, 1, 1],
      ],
    );
    assert.deepEqual(
      [omero.channels.map(({ label }) => label), own("series.zarr")["bioformats2raw.layout"]],
      [["DAPI", "GFP"], 3],
    );
    const { rows, columns, wells } = own("plate.zarr").plate;
    assert.deepEqual(
      wells.map(
        ({ rowIndex, columnIndex }) => `${rows[rowIndex].name}/${columns[columnIndex].name}`,
      ),
      ["B/3", "C/12"],
    );
    if (version === "0.5") {
      assert.deepEqual(JSON.parse(lab.read("one.zarr/0/zarr.json")).dimension_names, [..."tczyx"]);
    }
  });

  test(
    `OME-Zarr ${version} meets the official schemas`,
    async () => {
      const { lab } = await exportAll(version);
      const folder = join(INTERCHANGE, "ngff", version);
      const schemas = new Map(
        readdirSync(folder).map((name) => [
          name.replace(".schema", ""),
          JSON.parse(readFileSync(join(folder, name), "utf8")),
        ]),
      );
      const ajv = new Ajv({
        strict: false,
        schemas: [...schemas.values()].map(({ $schema, ...rest }) => rest),
      });
      for (const [schema, group] of [
        ...["one.zarr", "series.zarr/1", "plate.zarr/B/3/1", "rgb.zarr"].map((image) => [
          "strict_image",
          image,
        ]),
        ["bf2raw", "series.zarr"],
        ["ome", "series.zarr/OME"],
        ["strict_plate", "plate.zarr"],
        ["strict_well", "plate.zarr/B/3"],
      ]) {
        assert.ok(
          ajv.validate(schemas.get(schema).$id, attributes(lab, version, group)),
          `${group}: ${ajv.errorsText()}`,
        );
      }
    },
    lacksInterchange,
  );
}

test("an export that is refused, fails or is killed never has the final name, and no file is replaced unasked", async () => {
  const { lab } = await stocked();
  const left = () => readdirSync(lab.path("out"));
  lab.write("out/mine.npy", "mine");
  lab.write("out/folder.zarr/mine", "mine");
  for (const [args, message] of [
    [`${ID} --to out/mine.npy`, /exists/],
    [`${ID} --to out/folder.zarr --overwrite`, /no Zarr/],
    [`${ID} --to out/a.gif`, /does not end in/],
    [
      `${SPARSE} --to out/a.zarr`,
      /no frame at 1 of the selected coordinates: channel 1, slice 1.*--allow-missing/,
    ],
    [`${ID2} --to out/a.zarr --wells D1-D12`, /No well matches/],
  ]) {
    await lab.fails(`export ${args}`, message);
  }
  for (const name of ["a.zarr", "a.ome.tif"]) {
    await lab.start(`export ${ID} --to out/${name}`, killAt("after 12")).ended;
    assert.ok(!left().includes(name));
    await lab.run(`export ${ID} --to out/${name}`);
  }
  await lab.run(`export ${SPARSE} --to out/a.zarr --overwrite --allow-missing`);
  assert.equal(JSON.parse(lab.read("out/a.zarr/.zattrs")).framevault.missing.length, 1);
  await flipBit(lab.folderStore("home/store"), frameKey(ID, nameOf([1, 2, 1, 1])));
  await lab.fails(`export ${ID} --to out/b.npy`, /is damaged/, 3);
  assert.deepEqual(
    [left(), String(lab.read("out/mine.npy"))],
    [["a.ome.tif", "a.zarr", "folder.zarr", "mine.npy"], "mine"],
  );
});

/** Gives a function that draws a preview of a known dataset with these flags. */
async function previewer() {
  const lab = new Lab();
  // Channel c is bright in column block c, and slice z in row block z.
  const pages = [0, 1, 2].flatMap((z) =>
    [0, 1].map((c) => ({
      width: 200,
      height: 150,
      pixels: Uint16Array.from({ length: 30_000 }, (_, at) =>
        Math.floor((at % 200) / 40) === c && Math.floor(at / 200 / 40) === z ? 900 : 100,
      ),
    })),
  );
  pages[0].tags = [
    [270, "ImageJ=1\nimages=6\nchannels=2\nslices=3\nunit=um"],
    [282, 5, [2, 1]],
    [283, 5, [2, 1]],
  ];
  await lab.run(["upload", lab.write("a.tif", tiffBytes(pages)), "--id", ID]);
  return async (flags) => {
    await lab.run(`preview ${ID} --to p.png --overwrite ${flags}`.trim());
    const { width, height, data } = PNG.sync.read(lab.read("p.png"));
    return {
      width,
      height,
      at: (x, y) => data.subarray(4 * (y * width + x), 4 * (y * width + x) + 3).join(),
    };
  };
}

test("a preview shows the middle slice in its channels' colours, with a scale bar", async () => {
  const preview = await previewer();
  const middle = await preview("");
  assert.deepEqual(
    [middle.at(20, 60), middle.at(60, 60), middle.at(20, 20)],
    ["0,255,0", "255,0,255", "0,0,0"],
  );
  // A quarter of the width is 25 µm, so the bar is 20 µm, which is 40 pixels.
  assert.equal(
    Array.from({ length: 200 }, (_, x) => middle.at(x, 142)).filter(
      (colour) => colour === "255,255,255",
    ).length,
    40,
  );
  assert.equal((await preview("--size 50")).width, 50);
});

test("a projection shows the brightest of all slices", async () => {
  const preview = await previewer();
  const projected = await preview("--max-projection -c 0");
  assert.deepEqual(
    [20, 60, 100, 130].map((y) => projected.at(20, y)),
    [...Array(3).fill("255,255,255"), "0,0,0"],
  );
});

test("a contact sheet has a tile for each slice", async () => {
  const preview = await previewer();
  const sheet = await preview("--contact-sheet");
  assert.deepEqual(
    [sheet.width, sheet.height, sheet.at(30, 30), sheet.at(222, 60), sheet.at(20, 252)],
    [402, 302, "0,255,0", "0,255,0", "0,255,0"],
  );
});
