// The files that masks come in, written by programs that we did not write.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { PNG } from "pngjs";
import { asLabels, labelsOf } from "../../src/analysis/labels.ts";
import { drawLabel } from "../../src/analysis/rasterize.ts";
import { decodeForeignPng } from "../../src/formats/png/foreign.ts";
import { blank } from "../../src/model/pixels.ts";
import { readPlaneFile } from "../../src/operations/derive/planes.ts";
import { Lab } from "../support/lab.ts";
import { lacksPython, python } from "../support/programs.ts";
import { test } from "../support/test.ts";

async function labelsIn(path) {
  const { planes } = await readPlaneFile(path, path);
  const all = [];
  for (const { read } of planes) {
    all.push(...labelsOf(asLabels(await read())));
  }
  return all;
}

test(
  "masks of NumPy, tifffile and pypng keep their values",
  async () => {
    const lab = new Lab();
    const expected = python(
      `import json, os, sys, numpy, png, tifffile
os.chdir(sys.argv[1])
random, expected = numpy.random.default_rng(1), {}
def made(name, most, *sizes):
    values = random.integers(0, most, (*sizes, 11, 13))
    expected[name] = values.ravel().tolist()
    return values
for kind, most in (("bool", 2), ("u1", 256), (">u2", 65536), ("<i4", 2**31), (">i8", 2**32), ("f4", 9999)):
    numpy.save(kind[-2:] + ".npy", made(kind[-2:] + ".npy", most, 2).astype(kind))
numpy.save("fortran.npy", numpy.asfortranarray(made("fortran.npy", 70000, 2, 3)))
tifffile.imwrite("int32.tif", made("int32.tif", 70000, 2).astype("i4"), compression="zlib")
tifffile.imwrite("int64.tif", made("int64.tif", 300))
tifffile.imwrite("three.tif", made("three.tif", 300, 3).astype("u2"), photometric="rgb", planarconfig="separate")
tifffile.imwrite("palette.tif", made("palette.tif", 256).astype("u1"), colormap=random.integers(0, 65536, (3, 256)).astype("u2"))
tifffile.imwrite("bits.tif", made("bits.tif", 2).astype("bool"))
for interlace in (False, True):
    for depth in (1, 2, 4, 8, 16):
        for palette in (None, [(255 - n, n, 7) for n in range(2**depth)])[: 1 if depth == 16 else 2]:
            name = f"{interlace}-{depth}-{bool(palette)}.png"
            with open(name, "wb") as file:
                png.Writer(13, 11, greyscale=not palette, palette=palette, bitdepth=depth, interlace=interlace).write(file, made(name, 2**depth).tolist())
print(json.dumps(expected))`,
      lab.dir,
    );
    assert.equal(Object.keys(expected).length, 30);
    for (const [name, values] of Object.entries(expected)) {
      if (name.startsWith("True-1-")) {
        await assert.rejects(labelsIn(lab.path(name)), /interlaced PNG of one bit/);
      } else {
        assert.equal(String(await labelsIn(lab.path(name))), String(values), name);
      }
    }
  },
  lacksPython("png", "tifffile"),
);

test("a PNG is read with every filter, and refused wherever it is cut or changed", async () => {
  const pictures = fc.record({
    width: fc.integer({ min: 1, max: 9 }),
    bytes: fc.uint8Array({ minLength: 54, maxLength: 54 }),
    filterType: fc.integer({ min: 0, max: 4 }),
    bitDepth: fc.constantFrom(8, 16),
    at: fc.nat(),
  });
  await fc.assert(
    fc.property(pictures, async ({ width, bytes, filterType, bitDepth, at }) => {
      const data = Buffer.from(bytes.slice(0, (3 * width * bitDepth) / 8).buffer);
      const file = PNG.sync.write(
        { width, height: 3, data },
        { filterType, bitDepth, colorType: 0, inputColorType: 0, inputHasAlpha: false },
      );
      assert.deepEqual((await decodeForeignPng(file)).pixels, data);
      await assert.rejects(decodeForeignPng(file.subarray(0, at % file.length)));
      file[at % file.length] ^= 1;
      await assert.rejects(decodeForeignPng(file));
    }),
    { seed: 19, numRuns: 200 },
  );
});

test(
  "regions cover the pixels whose centres scikit-image finds inside them",
  () => {
    const outer = [
      [-2.3, 1.2],
      [19.1, 3.7],
      [9.6, 8.1],
      [25.2, 15.3],
      [3.3, 18.9],
    ];
    const hole = [
      [3.2, 4.1],
      [7.7, 4.3],
      [4.9, 12.2],
    ];
    const expected = python(
      `import json, sys, numpy
from skimage import draw
def polygon(points):
    return draw.polygon2mask((17, 23), numpy.array(json.loads(points))[:, ::-1] - 0.5)
ellipse = numpy.zeros((17, 23), bool)
ellipse[draw.ellipse(7.8, 10.6, 3.15, 9.1, (17, 23), rotation=numpy.radians(-30))] = True
masks = polygon(sys.argv[1]) & ~polygon(sys.argv[2]), ellipse, polygon("[[2.2, 3.7], [8.6, 3.7], [8.6, 5.9], [2.2, 5.9]]")
print(json.dumps([(7 * mask).ravel().tolist() for mask in masks]))`,
      JSON.stringify(outer),
      JSON.stringify(hole),
    );
    const drawn = [
      { shape: "polygon", points: outer, holes: [hole] },
      { shape: "ellipse", points: [[11.1, 8.3]], size: [18.2, 6.3], angle: 30 },
      { shape: "rectangle", points: [[2.2, 3.7]], size: [6.4, 2.2] },
    ].map((region) => {
      const image = blank({ width: 23, height: 17, colors: 1, type: "uint8" });
      drawLabel(image, region, 7);
      return [...image.pixels];
    });
    assert.deepEqual(drawn, expected);
  },
  lacksPython("skimage"),
);
