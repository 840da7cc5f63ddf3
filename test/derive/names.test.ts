// Masks are placed by what their names say, or refused.
import assert from "node:assert/strict";
import pLimit from "p-limit";
import { grid, page, tiffBytes } from "../support/images.ts";
import { ID, Lab } from "../support/lab.ts";
import { mask, maskFile } from "../support/masks.ts";
import { test } from "../support/test.ts";

// Commands that overlap would each start a process.
const oneAtATime = pLimit(1);

/** Gives a function that tries masks of these names, and gives "position time slice" for each, or the error. */
async function matcher(lab, source) {
  await oneAtATime(() => lab.run(`upload ${source} --id ${ID}`));
  let folders = 0;
  return async (names, ...flags) => {
    const folder = `masks-${folders++}`;
    for (const name of names) {
      lab.write(`${folder}/${name}.tif`, maskFile(1));
    }
    const { stdout } = await oneAtATime(() =>
      lab.attempt(["derive", "labels", ID, folder, "--name", "x", "--dry-run", "--json", ...flags]),
    );
    const { matches, error } = JSON.parse(stdout);
    const placeOf = (name) => matches.find(({ from }) => from === `${name}.tif`);
    return (
      error?.message ??
      names
        .map(placeOf)
        .map(({ position, time, slice }) => `${position} ${time} ${slice}`)
        .join()
    );
  };
}

test("the numbers in a mask's name count along the axes that they name, in any order", async () => {
  const lab = new Lab();
  lab.acquire("a", { z: 2, t: 2, p: 2 });
  const match = await matcher(lab, "a");
  const all = grid({ z: 2, t: 2, p: 2 });
  const named = (nameOf) => match(all.map(([, z, t, p]) => nameOf(p, t, z)));
  const expected = all.map(([, z, t, p]) => `${p} ${t} ${z}`).join();
  const [good, refused] = await Promise.all(
    [
      [
        (p, t, z) => `Pos${p}_Z${z}_T${t}`,
        (p, t, z) => `z${z + 1}/time_00${t + 1}/s${p + 1}_mask`,
        (p, t, z) => `mask_${4 * p + 2 * t + z + 7}`,
      ],
      [
        (p, t, z) => `Pos${p}_t${t + 4}_z${z}`,
        (p, t, z) => `Pos${p}_${z}_${t}`,
        (p, t, z) => `Pos${p}_t${t}_${["cells", "nuclei"][z]}`,
        (p, t, z) => `Pos${p}_t${t}_c${z}`,
        (p, t, z) => `Pos${p + 2}_t${t}_z${z}`,
      ],
    ].map((forms) => Promise.all(forms.map(named))),
  );
  assert.deepEqual(good, [expected, expected, expected]);
  const causes = [
    /they have t 4, 5, and their frames have time 0, 1/,
    /counts no position, time or slice/,
    /differ in more than their numbers/,
    /after "c"/,
    /they have pos 2, 3|fits the name/,
  ];
  for (const [at, cause] of causes.entries()) {
    assert.match(refused[at], cause);
  }

  const narrowed = [
    ["mask_t0_z0", "mask_t0_z1"],
    ["mask_t1_z0", "mask_t1_z1"],
    ["Pos7_z0", "Pos7_z1"],
  ];
  const [early, right, elsewhere] = await Promise.all(
    narrowed.map((names) => match(names, "-p", "0", "-t", "1")),
  );
  assert.equal(right, "0 1 0,0 1 1");
  assert.match(`${early} ${elsewhere}`, /has t 0, and the frames have time 1.*has pos 7/);
  lab.write("late/mask_t1.tif", maskFile(1));
  assert.match(
    (await lab.run(`derive labels ${ID} late --name x -p 0 -z 0 -t 0 --dry-run`)).stderr,
    /t 1 are taken for time 0, though the dataset has time 1 too/,
  );
  lab.write("gap/mask_0.tif", maskFile(1));
  lab.write("gap/mask_2.tif", maskFile(1));
  assert.match(
    (await lab.run(`derive labels ${ID} gap --name x -z 0 -t 0 --dry-run`)).stderr,
    /only their order places them/,
  );

  const ome =
    '<OME><Image><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="23" SizeY="17" SizeC="1" SizeZ="1" SizeT="2"><TiffData/></Pixels></Image></OME>';
  lab.write("times.ome.tif", tiffBytes([{ ...mask(1), tags: [[270, ome]] }, mask(2)]));
  await lab.fails(
    `derive labels ${ID} times.ome.tif --name x -p 0 -t 0`,
    /has 2 time points, and its frames are 2 z slices/,
  );
});

test("masks with parts of the source's names follow those, and those of other wells are refused", async () => {
  const lab = new Lab();
  const all = grid({ t: 2, p: 2 }).map(([, , t, p]) => [p, t]);
  for (const [p, t] of all) {
    lab.write(`plate/r02c0${p + 2}f01p01-ch1sk${t + 1}fk1fl1.tiff`, tiffBytes([page([p, t])]));
  }
  const match = await matcher(lab, "plate");
  const named = (nameOf) => match(all.map(([p, t]) => nameOf(p, t)));
  const expected = all.map(([p, t]) => `${p} ${t} 0`).join();
  const [good, refused] = await Promise.all(
    [
      [
        (p, t) => `sk${t + 1}-r02c0${p + 2}f01-ch9`,
        (p, t) => `t${t}_WellB0${p + 2}`,
        (p, t) => `t${t}_p00${p}`,
        (p, t) => `B0${p + 2}mask_c0_t${t}`,
        (p, t) => `mask_c000_z000_t00${t}_p00${p}`,
      ],
      [
        (p, t) => `r05c0${p + 7}f01p01-ch1sk${t + 1}fk1fl1_cp_masks`,
        (p, t) => `D${2 * p + t + 1}`,
        (p, t) => `WellB0${3 * p + 2}_t${t}`,
        (p, t) => `B0${p + 2}_t0${t ? " (1)" : ""}`,
      ],
    ].map((forms) => Promise.all(forms.map(named))),
  );
  assert.deepEqual(good, Array(5).fill(expected));
  assert.match(await match(["D05_nuclei"], "-p", "0", "-t", "0"), /the plate has no well D05/);
  const causes = [
    /fits the name r05c07/,
    /after "d"/,
    /fits the name WellB05/,
    /differ in more than their numbers/,
  ];
  for (const [at, cause] of causes.entries()) {
    assert.match(refused[at], cause);
  }
});

function matcherOfFiles(names) {
  const lab = new Lab();
  for (const [at, name] of names.entries()) {
    lab.write(`source/${name}.tif`, tiffBytes([page([at])]));
  }
  return matcher(lab, "source");
}

test("a mask of another well or site is refused, and a cell line's or a protein's name is no axis", async () => {
  const match = await matcherOfFiles(
    ["A01_s1", "A01_s2", "B02_s1", "B02_s2"].map((name) => `plate_${name}_w1`),
  );
  const cases = [
    [["plate_C03_s1_w1_cp_masks", "plate_C03_s2_w1_cp_masks"], "--wells B02", /no well C03/],
    [["C3"], "-p 0", /no well C3/],
    [["WellC03"], "-p 0", /no well C03/],
    [["F01", "F02"], "--wells A01", /no well F01/],
    [["A01_site2"], "-p 0", /has site 2/],
    [["B02_f02"], "-p 2", /has f 2/],
    [["B02_site2"], "-p 3", /^3 0 0$/],
    [["T47D_H2B_B02_s1", "T47D_H2B_B02_s2"], "--wells B02", /^2 0 0,3 0 0$/],
    [["B02_s1_p53_t24h"], "-p 2", /^2 0 0$/],
  ];
  await Promise.all(
    cases.map(async ([names, flags, expected]) =>
      assert.match(await match(names, ...flags.split(" ")), expected),
    ),
  );
});

test("masks follow frames whose names are digits alone, or differ only in a sign", async () => {
  const [digits, signs] = await Promise.all(
    [
      ["001", "002", "003"],
      ["HeLa+dox", "HeLa-dox"],
    ].map(matcherOfFiles),
  );
  const found = await Promise.all([
    digits(["002_cp_masks", "003_cp_masks"], "-t", "1-2"),
    digits(["001_cp_masks", "002_cp_masks"], "-t", "1-2"),
    digits(["003_cp_masks"], "-t", "0"),
    digits(["mask_0", "mask_1", "mask_2"]),
    signs(["HeLa+dox_cp_masks", "HeLa-dox_cp_masks"]),
    signs(["HeLa+dox_cp_masks"], "-p", "1"),
  ]);
  assert.deepEqual(
    found.map((text) => text.replace(/^There is no label image.*/, "lacking")),
    ["0 1 0,0 2 0", "lacking", "lacking", "0 0 0,0 1 0,0 2 0", "0 0 0,1 0 0", "lacking"],
  );
});
