import assert from "node:assert/strict";
import { bytesOf, grid, page, tiffBytes } from "../support/images.ts";
import { Lab } from "../support/lab.ts";
import { framesAt, readSource, refuses } from "../support/read-source.ts";
import { test } from "../support/test.ts";

const PAGES = Array.from({ length: 12 }, (_, index) => page(index));
const HYPERSTACK =
  "ImageJ=1.54f\nimages=12\nchannels=2\nslices=3\nframes=2\nunit=\\u00B5m\nspacing=0.5\nfinterval=250\ntunit=ms\n";

function withTags(tags, pages = PAGES) {
  return [{ ...pages[0], tags }, ...pages.slice(1)];
}

function behindOneIfd(tags, count = 12) {
  return tiffBytes([
    {
      ...PAGES[0],
      tags,
      behind: Buffer.concat(PAGES.slice(1, count).map(({ pixels }) => bytesOf(pixels))),
    },
  ]);
}

test("an ImageJ hyperstack is read with an IFD per plane, and with one for all", async () => {
  const lab = new Lab();
  const tags = [
    [270, HYPERSTACK],
    [282, 5, [4, 1]],
    [283, 5, [2, 1]],
  ];
  for (const file of [tiffBytes(withTags(tags)), behindOneIfd(tags)]) {
    const { frames, facts } = await readSource(lab.write("a.tif", file));
    assert.deepEqual(frames, framesAt(grid({ c: 2, z: 3, t: 2 }), PAGES));
    assert.deepEqual(facts, {
      layout: "ImageJ stack",
      pixel_size_um: 0.25,
      pixel_height_um: 0.5,
      z_step_um: 0.5,
      time_interval_s: 0.25,
    });
  }
});

test("a one-IFD stack that is cut short is salvaged without its half plane", async () => {
  const path = new Lab().write("a.tif", behindOneIfd([[270, HYPERSTACK]], 6).subarray(0, -1));
  await refuses(path, /cut short.*--salvage/);
  assert.deepEqual(
    (await readSource(path, { salvage: true })).frames,
    framesAt(grid({ c: 2, z: 3 }).slice(0, 5), PAGES),
  );
});

test("a stale ImageJ header gives way to the pages that are there", async () => {
  const lab = new Lab();
  for (const z of [1, 5]) {
    const { frames, warnings } = await readSource(
      lab.write("a.tif", tiffBytes(withTags([[270, HYPERSTACK]], PAGES.slice(0, z)))),
    );
    assert.deepEqual(frames, framesAt(grid({ z }), PAGES));
    assert.match(warnings, /header describes 12 images/);
  }
});

test("an STK's planes lie behind its one IFD", async () => {
  // 2460000 is the Julian day of 25 February 2023, as MetaMorph counts.
  const record = [3, 2, 2460000, 3_600_000, 0, 0];
  const { frames, facts } = await readSource(
    new Lab().write("a.STK", behindOneIfd([[33629, 5, Array(4).fill(record).flat(), 4]], 4)),
  );
  assert.deepEqual(frames, framesAt(grid({ z: 4 }), PAGES));
  assert.deepEqual(facts, {
    layout: "MetaMorph STK",
    z_step_um: 1.5,
    acquired_at: "2023-02-25T01:00:00",
  });
});

test("plain pages are taken as slices, which the output says and --axes overrides", async () => {
  const thumbnail = page(99, { width: 4, height: 3, tags: [[254, 4, [1]]] });
  const path = new Lab().write("a.tif", tiffBytes([PAGES[0], thumbnail, ...PAGES.slice(1)]));
  const { frames, warnings } = await readSource(path);
  assert.deepEqual(frames, framesAt(grid({ z: 12 }), PAGES));
  assert.match(warnings, /taken as z slices.*--axes/);
  assert.deepEqual(
    (await readSource(path, { axes: "t" })).frames,
    framesAt(grid({ t: 12 }), PAGES),
  );
  assert.deepEqual(
    (await readSource(path, { axes: "t,z=3,c=2" })).frames,
    framesAt(grid({ c: 2, z: 3, t: 2 }), PAGES),
  );
  await refuses(path, /does not fit the source's 12 images/, { axes: "t,z=5" });
  await refuses(path, /not a list of c, z, t and p/, { axes: "t,z" });
});

test("numbered files are time points in the order of their numbers, with their gaps", async () => {
  const lab = new Lab();
  for (const [index, number] of [8, 9, 10, 12].entries()) {
    lab.write(`a/cell ${number}.TIFF`, tiffBytes([PAGES[index]]));
  }
  const { frames, warnings } = await readSource(lab.path("a"));
  assert.deepEqual(
    frames,
    framesAt(
      [0, 1, 2, 4].map((t) => [0, 0, t, 0]),
      PAGES,
    ),
  );
  assert.match(warnings, /taken as time points.*\n.*skips from time 2 to 4/);
  assert.deepEqual(
    (await readSource(lab.path("a"), { axes: "z" })).frames,
    framesAt(grid({ z: 4 }), PAGES),
  );
});

test("unrelated names are positions, or with --axes c the channels' names", async () => {
  const lab = new Lab();
  for (const [index, name] of ["DAPI", "GFP"].entries()) {
    lab.write(`a/${name}.tif`, tiffBytes([PAGES[index]]));
  }
  assert.deepEqual(
    (await readSource(lab.path("a"))).facts.positions.map(({ label }) => label),
    ["DAPI", "GFP"],
  );
  assert.deepEqual(
    (await readSource(lab.path("a"), { axes: "c" })).facts.channels.map(({ name }) => name),
    ["DAPI", "GFP"],
  );
});

const GUID = "0D5F8F51-3E85-4358-AE51-A465AF87386F";
/** Each name is that of the frame at channel c, slice z, time t and position p, all from 0. */
const NAMINGS = [
  [
    "MetaMorph/ImageXpress plate",
    (c, z, t, p) =>
      `TimePoint_${t + 1}/ZStep_${z + 1}/my_A01_plate_B0${p + 3}_s1_w${c + 1}${GUID}.TIF`,
    "B04 site 1",
    "B04",
  ],
  [
    "MetaMorph/ImageXpress plate",
    (c, _z, _t, p) => `Exp_B03_s${9 + p}_w${c + 1}.tif`,
    "B03 site 10",
    "B03",
    { z: 1, t: 1 },
  ],
  [
    "MetaMorph/VisiView series",
    (c, _z, t, p) => `run_w${c + 1}sdc_${["GFP", "RFP"][c]}_s${p + 1}_t${t + 1}.tif`,
    "site 2",
    undefined,
    { z: 1 },
  ],
  [
    "CellVoyager plate",
    (c, z, t, p) => `P_${"CD"[p]}08_T000${t + 1}F001L01A0${c + 1}Z0${z + 1}C0${c + 1}.tif`,
    "D08 site 1",
    "D08",
  ],
  [
    "Opera/Harmony plate",
    (c, z, t, p) => `Images/r02c1${p}f03p0${z + 1}-ch${3 * c + 1}sk${t + 1}fk1fl1.tiff`,
    "B11 site 3",
    "B11",
  ],
  [
    "ArrayScan plate",
    (c, _z, _t, p) => `AS_0912_0501_D03f0${p}d${c}.tif`,
    "D03 site 1",
    "D03",
    { z: 1, t: 1 },
  ],
  ["Leica series", (c, z, t, p) => `lif_Series01${p}_t0${t}_z00${z}_ch0${c}.tif`, "lif_Series011"],
  [
    "ScanR plate",
    (c, z, t, p) =>
      `data/A${p + 1}--W0000${p + 1}--P00001--Z0000${z}--T0000${t}--${["DAPI", "GFP"][c]}.tif`,
    "A02 site 1",
    "A02",
  ],
  ["named files", (c, z, t, p) => `im_c00${c}_z00${z}_t00${t}_p00${p}.tif`],
];

test("each instrument's names place the frames, and wells and sites become labelled positions", async () => {
  for (const [layout, nameOf, label, well, sizes] of NAMINGS) {
    const lab = new Lab();
    const coordinates = grid({ c: 2, z: 2, t: 2, p: 2, ...sizes });
    const pages = coordinates.map((at) => page(at));
    for (const [index, at] of coordinates.entries()) {
      lab.write(`a/${nameOf(...at)}`, tiffBytes([pages[index]]));
    }
    lab.write(
      `a/${nameOf(0, 0, 0, 0).replace(/(\.\w+)$/, "_thumb$1")}`,
      tiffBytes([page(1, { width: 4 })]),
    );
    const { frames, facts, leftOut } = await readSource(lab.path("a"));
    assert.deepEqual(frames, framesAt(coordinates, pages), layout);
    assert.deepEqual(
      [facts.layout, facts.positions?.[1].label, facts.positions?.[1].well, leftOut.length],
      [layout, label, well, 1],
    );
  }
});

test("VisiView's stacks give the slices, and their names the rest", async () => {
  const lab = new Lab();
  for (const t of [0, 1]) {
    lab.write(`a/run_w1GFP_t${t + 1}.stk`, behindOneIfd([[33629, 5, Array(18).fill(1), 3]], 3));
  }
  const { frames, facts } = await readSource(lab.path("a"));
  assert.deepEqual(
    [frames, facts.channels[0].name],
    [framesAt(grid({ z: 3, t: 2 }), [...PAGES.slice(0, 3), ...PAGES.slice(0, 3)]), "GFP"],
  );
});

test("a user's pattern with named groups places the frames", async () => {
  const lab = new Lab();
  const names = ["b2-blue-day0", "b2-red-day0", "b2-blue-day3"];
  for (const [index, name] of names.entries()) {
    lab.write(`a/${name}.tif`, tiffBytes([PAGES[index]]));
  }
  const { frames, facts } = await readSource(lab.path("a"), {
    pattern: "(?<well>\\w+)-(?P<c>\\w+)-day(?<time>\\d+)",
  });
  assert.deepEqual(
    frames,
    framesAt(
      [
        [0, 0, 0, 0],
        [1, 0, 0, 0],
        [0, 0, 3, 0],
      ],
      PAGES,
    ),
  );
  assert.deepEqual([facts.positions[0].well, facts.channels[1].name], ["B02", "red"]);
  await refuses(lab.path("a"), /unknown group chanel. Did you mean channel/, {
    pattern: "(?<chanel>.)",
  });
  await refuses(lab.path("a"), /fits no TIFF/, { pattern: "x(?<t>\\d)" });
  await refuses(lab.path("a"), /Two frames lie at.*b2-blue-day0.*b2-red-day0/, {
    pattern: "day(?<t>\\d)",
  });
});

test("other formats are named, with the way to store them", async () => {
  const lab = new Lab();
  await refuses(
    lab.write("a.bin", Buffer.from("0000000c6a502020", "hex")),
    /old Nikon ND2.*--as-file/,
  );
  await refuses(lab.write("a.tif", "OLYMPUSRAWFORMAT"), /Olympus OIR.*--as-file/);
  await refuses(lab.write("b/a.LIF", "x"), /Leica LIF.*--as-file/);
  await refuses(lab.path("b"), /holds no image.*Leica LIF/);
  await refuses(lab.write("empty.tif", ""), /it is empty/);
});

test("tifffile's description gives the axes, and the planes behind its one IFD", async () => {
  const lab = new Lab();
  const tags = (more) => [[270, `{"shape": [2, 3, 2, 17, 23], "axes": "TZCYX"${more}}`]];
  const truncated = behindOneIfd(tags(', "truncated": true'));
  for (const file of [tiffBytes(withTags(tags(""))), truncated]) {
    assert.deepEqual(
      (await readSource(lab.write("a.tif", file))).frames,
      framesAt(grid({ c: 2, z: 3, t: 2 }), PAGES),
    );
  }
  await refuses(lab.write("a.tif", truncated.subarray(0, 5000)), /cut short/);
  const unexplained = tiffBytes([{ ...PAGES[0], behind: Buffer.alloc(100_000) }]);
  assert.match(
    (await readSource(lab.write("a.tif", unexplained))).warnings,
    /KiB of .* that no tag explains/,
  );
});

test("names of samples and wells are no axes, and a stray file changes nothing", async () => {
  for (const [nameOf, sizes, warning, stray] of [
    [
      (c, _z, t) => `T47D_t00${t}_c${c}`,
      { c: 2, t: 3 },
      /guessed from the names.*channel 1, time 002/,
    ],
    [(c, z) => `C57_slice_c${c}_z${z}`, { c: 2, z: 2 }, /guessed/, "snap"],
    [(_c, _z, t, p) => `exp_${["B02", "C02", "C03"][p]}_t${t}`, { t: 2, p: 3 }, /well C03/],
    [(c, _z, t) => `seqt0${t}c${c}`, { c: 2, t: 2 }, /time 01/],
    [(_c, _z, t, p) => `Pos${p}/00${t}`, { t: 3, p: 2 }, /time 002/],
    [(_c, _z, t) => `fly_w1118_00${t}`, { t: 3 }, /taken as time points/],
    [(_c, _z, t) => `exp_w1118_w1GFP_t${t + 1}`, { t: 2 }, /^$/],
    [(_c, _z, t) => `frames/img00${t}`, { t: 3 }, /not as frames: overview/, "overview"],
    [(_c, _z, _t, p) => `plate_D03f0${p}d0`, { p: 2 }, /not as frames/, "plate_D03f00o0"],
    [(_c, _z, t, p) => `TimePoint_${t + 1}/P_A0${p + 1}`, { t: 2, p: 2 }, /^$/],
    [(_c, z) => `TimePoint_1/${z ? `ZStep_${z}/` : ""}P_A01_s1_w1`, { z: 3 }, /projections/],
  ]) {
    const lab = new Lab();
    const coordinates = grid(sizes);
    for (const [index, at] of coordinates.entries()) {
      lab.write(`a/${nameOf(...at)}.tif`, tiffBytes([PAGES[index]]));
    }
    if (stray) {
      lab.write(`a/${stray}.tif`, tiffBytes([page(1, { width: 4 })]));
    }
    const { frames, warnings } = await readSource(lab.path("a"));
    assert.deepEqual(frames, framesAt(coordinates, PAGES), nameOf(0, 0, 0, 0));
    assert.match(warnings, warning);
  }
});
