// Illumination and alignment.
import assert from "node:assert/strict";
import { growCells, photograph } from "../../samples/generator/cells.ts";
import { findShift } from "../../src/analysis/alignment.ts";
import { grid, microManagerPage, page, tiffBytes } from "../support/images.ts";
import { CATALOGS, ID, ID2, ID3, Lab, labWith } from "../support/lab.ts";
import { valuesOf } from "../support/masks.ts";
import { lacksPython, python } from "../support/programs.ts";
import { cropped } from "../support/stocked.ts";
import { test } from "../support/test.ts";

const CORRECT = `import json, sys, numpy, tifffile, zarr
from scipy.ndimage import gaussian_filter
frames = numpy.array(json.load(open("frames.json")), float).reshape(-1, 2, 17, 23)
logs = numpy.log10(numpy.maximum(frames, 1))
statistics = logs.mean(0), logs.std(0, ddof=1)
mean, std = (gaussian_filter(each, (0, 5, 5)) for each in statistics)
average = lambda each: each.mean((1, 2), keepdims=True)
exact = numpy.minimum(10 ** ((logs - mean) / std * average(std) + average(mean)), 65535)
group = zarr.open("a.zarr", mode="r")
outputs = numpy.load("a.npy"), tifffile.imread("a.ome.tif"), group["0"][:]
print(json.dumps(dict(
    statistics=float(abs(numpy.load("statistics.npy").reshape(2, 2, 17, 23) - numpy.stack(statistics, 1)).max()),
    errors=[float(abs(each.reshape(-1, 2, 17, 20) - exact[..., 3:]).max()) for each in outputs],
    change=float(abs(exact - frames).mean()),
    said=[json.load(open("a.npy.json"))["corrected"], group.attrs["framevault"]["corrected"]],
    text=tifffile.TiffFile("a.ome.tif").ome_metadata)))`;

for (const catalog of CATALOGS) {
  test(
    `illumination is corrected as NumPy and SciPy do it, and each output says so, on ${catalog}`,
    async () => {
      const lab = await labWith(catalog);
      const pages = grid({ c: 2, t: 11 }).map((at) => {
        const own = microManagerPage(at, "light");
        return {
          ...own,
          pixels: own.pixels.map((value, pixel) =>
            pixel === 5 ? 0 : (value * (8 + (at[0] ? pixel % 23 : pixel / 23))) / 31,
          ),
        };
      });
      pages[0].pixels[3] = 65_535;
      await lab.run([
        "upload",
        lab.write("run_MMStack_Pos0.ome.tif", tiffBytes(pages)),
        "--id",
        ID,
      ]);
      await lab.fails(`export ${ID} --to a.npy --correct`, /no illumination statistics/);
      const run = await lab.run(`derive illumination ${ID} --json`);
      const { id } = JSON.parse(run.stdout);
      assert.match(run.stderr, /only 11 frames/);
      await lab.run(`export ${id} --to statistics.npy`);
      for (const name of ["a.npy", "a.ome.tif", "a.zarr"]) {
        const { stdout, stderr } = await lab.run(`export ${ID} --to ${name} --correct -x 3-22`);
        assert.match(stdout + stderr, /corrected for illumination[\s\S]*clipped/);
      }
      lab.write("frames.json", JSON.stringify(pages.map(({ pixels }) => [...pixels])));
      const found = python(`import os, sys; os.chdir(sys.argv[1])\n${CORRECT}`, lab.dir);
      assert.ok(
        found.statistics < 1e-6 &&
          found.errors.every((error) => error < 0.6) &&
          found.change > 2000,
        JSON.stringify(found),
      );
      assert.deepEqual(found.said, [{ illumination: id }, { illumination: id }]);
      assert.match(found.text, new RegExp(`Corrected for illumination with ${id}`));

      await lab.run(`preview ${ID} --to a.png --correct`);
      assert.ok(lab.read("a.png").includes(`Corrected for illumination with ${id}`));
      const corrected = (await valuesOf(lab, ID, { correct: true, times: [0], channels: [1] }))[
        "1 0 0 0"
      ];
      lab.write(
        "mask.tif",
        tiffBytes([{ ...pages[0], tags: [], pixels: new Uint8Array(23 * 17).fill(1) }]),
      );
      await lab.run(`derive labels ${ID} mask.tif --name all -t 0`);
      const sum = (values) => values.reduce((a, b) => a + b, 0);
      assert.notEqual(sum(corrected), sum(pages[1].pixels));
      assert.equal(
        (await lab.run(`objects ${ID} --correct --columns sum_1`)).stdout,
        `sum_1,corrected\n${sum(corrected)},true\n`,
      );
      assert.equal(
        (await lab.run(`objects ${ID} --columns sum_1`)).stdout,
        `sum_1\n${sum(pages[1].pixels)}\n`,
      );
    },
    lacksPython("scipy", "tifffile", "zarr"),
  );
}

test("pixels that never vary are only levelled, and frames without a logarithm are refused", async () => {
  const lab = new Lab();
  const flat = { ...page(1), pixels: new Uint16Array(23 * 17).fill(700) };
  await lab.run(["upload", lab.write("flat.tif", tiffBytes([flat, flat])), "--id", ID]);
  await lab.fails(`derive illumination ${ID} -z 0`, /one selected frame/);
  await lab.run(`derive illumination ${ID}`);
  assert.deepEqual(Object.values(await valuesOf(lab, ID, { correct: true })), [
    [...flat.pixels],
    [...flat.pixels],
  ]);
  await lab.run([
    "upload",
    lab.write("signed.tif", tiffBytes([1, 2].map((seed) => page(seed, { Type: Int16Array })))),
    "--id",
    ID2,
  ]);
  await lab.fails(`derive illumination ${ID2}`, /the value -\d+, which has no logarithm/);
  assert.equal((await lab.ids()).length, 3);
});

const FIELD = { width: 200, height: 180 };
const SEEN = { width: 120, height: 100 };

/** What a camera sees of a field when the stage is off, so that each cell lies at + dx, + dy. */
function seen(field, [dx, dy], seed, gain = 1) {
  const whole = photograph(growCells(field, FIELD.width, FIELD.height, 12), {
    ...FIELD,
    stain: "nuclei",
    seed,
    gain,
  });
  return { ...SEEN, pixels: cropped(whole, [40 - dx, 159 - dx], [40 - dy, 139 - dy]) };
}

function cycle(lab, id, fields, label = (p) => `Pos${p}`) {
  for (const [p, frame] of fields.entries()) {
    lab.write(
      `${id}/run_MMStack_${label(p)}.ome.tif`,
      tiffBytes(
        [0, 1].map((c) => ({ ...microManagerPage([c, 0, 0, p], id, SEEN), ...(c === 0 && frame) })),
      ),
    );
  }
  return lab.run(`upload ${id} --id ${id}`);
}

test(
  "shifts are those of scikit-image and of the stage, through noise, and other fields are weak",
  async () => {
    const lab = new Lab();
    const picture = ({ pixels }) => ({ ...SEEN, values: Float32Array.from(pixels) });
    const shifts = [
      [0, 0],
      [7, -3],
      [-19, 11],
      [1, 24],
    ];
    const pairs = shifts.map((shift, field) => [
      seen(field, [0, 0], 1),
      seen(field, shift, 2, 0.3),
    ]);
    const theirs = python(
      `import json, sys, numpy
from skimage.registration import phase_cross_correlation
pairs = numpy.array(json.load(open(sys.argv[1])), float).reshape(-1, 2, 100, 120)
whole = numpy.ones((100, 120), bool)
print(json.dumps([[int(each) for each in phase_cross_correlation(moved, reference, reference_mask=whole)[::-1]] for reference, moved in pairs]))`,
      lab.write(
        "pairs.json",
        JSON.stringify(pairs.map((pair) => pair.map(({ pixels }) => [...pixels]))),
      ),
    );
    const ours = pairs.map((pair) => findShift(...pair.map(picture)));
    assert.deepEqual(
      [ours.map(({ dx, dy, isWeak }) => !isWeak && [dx, dy]), theirs],
      [shifts, shifts],
    );
    const hot = pairs[1].map(({ pixels }) =>
      picture({
        pixels: pixels.map((value, at) =>
          at % 997 < 2 || (at + SEEN.width) % 997 < 2 ? 65_535 : value,
        ),
      }),
    );
    const beads = [0, 3 + 2 * SEEN.width].map((by) =>
      picture({
        pixels: page(1, SEEN).pixels.map((_value, at, all) => 900 * (all[at - by] < 300)),
      }),
    );
    assert.deepEqual(
      [hot, beads].map((pair) => findShift(...pair)).map(({ dx, dy, isWeak }) => [dx, dy, isWeak]),
      [
        [7, -3, false],
        [3, 2, false],
      ],
    );
    const blankField = { pixels: new Uint16Array(120 * 100).fill(9) };
    for (const other of [...pairs.slice(1).map(([, moved]) => moved), blankField, page(1, SEEN)]) {
      assert.equal(findShift(picture(pairs[0][0]), picture(other)).isWeak, true);
    }
  },
  lacksPython("skimage"),
);

for (const catalog of CATALOGS) {
  test(`aligned exports of the cycles lie pixel on pixel, and a weak match is not applied, on ${catalog}`, async () => {
    const lab = await labWith(catalog);
    const reference = [0, 1, 2].map((field) => seen(field, [0, 0], 1));
    const moved = [seen(0, [5, -3], 1), seen(1, [-2, 4], 1), seen(9, [0, 0], 1)];
    await cycle(lab, ID, reference);
    await cycle(lab, ID2, moved);
    await cycle(lab, ID3, [seen(0, [-8, 0], 1), seen(1, [0, 0], 1)]);
    await lab.fails(
      `derive alignment ${ID3} --to ${ID} -c DAPI`,
      /positions differ: where .* has none, .* has position 2 \(Pos2\)/,
    );
    await lab.fails(`derive alignment ${ID2} --to ${ID}`, /Choose with -c/);
    await lab.fails(`export ${ID2} --to a.npy --align`, /has no alignment/);
    const { shifts, id } = await lab.json(`derive alignment ${ID2} --to ${ID} -c DAPI`);
    assert.deepEqual(
      shifts.map(({ position, dx, dy, weak }) => [position, dx, dy, weak]),
      [
        [0, 5, -3, false],
        [1, -2, 4, false],
        [2, null, null, true],
      ],
    );

    const exported = async (flags) => {
      const { stderr } = await lab.run(`export ${flags} --to a.npy --overwrite --align -c DAPI`);
      return {
        stderr,
        values: [...new Uint16Array(new Uint8Array(lab.read("a.npy").subarray(128)).buffer)],
      };
    };
    const overlap = (frames, columns) =>
      frames.flatMap((frame) => [...cropped(frame, columns, [3, 95])]);
    const second = await exported(ID2);
    assert.match(second.stderr, /weak match at position 2/);
    assert.deepEqual(second.values, overlap(reference.with(2, moved[2]), [2, 114]));
    assert.deepEqual((await exported(ID)).values, overlap(reference, [2, 114]));
    await lab.run(`derive alignment ${ID3} --to ${ID} -c DAPI -p 0 1`);
    assert.deepEqual(
      (await exported(`${ID3} -p 0 1 --align-with ${ID2}`)).values,
      overlap(reference.slice(0, 2), [8, 114]),
    );

    await lab.run(`withdraw ${ID} --reason test`);
    await lab.fails(`purge ${ID} --confirm ${ID}`, new RegExp(`depend on ${ID}: .*${id}`));
  });
}

test("a camera's own pattern does not pass for a shift of 0, and a field that has not moved does", async () => {
  const lab = new Lab();
  const clusters = [
    [11, 20],
    [47, 83],
    [70, 31],
    [102, 64],
  ];
  const isHot = (at) =>
    clusters.some(
      ([x, y]) =>
        Math.abs((at % SEEN.width) - x) < 2 && Math.abs(Math.floor(at / SEEN.width) - y) < 2,
    );
  const blemished = (frame) => ({
    ...frame,
    pixels: frame.pixels.map((value, at) => (isHot(at) ? 65_535 : value)),
  });
  const shiftsOf = async (camera, ids) => {
    await cycle(lab, ids[0], [seen(0, [0, 0], 1), seen(1, [0, 0], 2)].map(camera));
    await cycle(lab, ids[1], [seen(0, [9, -5], 3), seen(1, [0, 0], 4)].map(camera));
    const { shifts } = await lab.json(`derive alignment ${ids[1]} --to ${ids[0]} -c DAPI`);
    return shifts.map(({ dx, dy, weak }) => (weak ? "weak" : [dx, dy]));
  };
  assert.deepEqual(await shiftsOf((frame) => frame, [ID, ID2]), [
    [9, -5],
    [0, 0],
  ]);
  assert.deepEqual(await shiftsOf(blemished, [ID3, ID.replace(/\d{4}$/, "0099")]), [
    "weak",
    "weak",
  ]);
});
