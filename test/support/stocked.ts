// A lab with known datasets in it, for the tests that get pixels out.
import { bytesOf, grid, microManagerPage, nameOf, page, sha256, tiffBytes } from "./images.ts";
import { ID, ID2, ID3, Lab } from "./lab.ts";
import { until } from "./net.ts";

export const SIZES = { c: 2, z: 3, t: 2, p: 2 };
export const SUMMARY = { PixelSize_um: 0.5, "z-step_um": 2, Interval_ms: 30_000 };
export const SPARSE = "LAB-2024-07-01-00-00-00-0004";
export const SPARSE_AT = [
  [0, 0, 0, 0],
  [1, 0, 0, 0],
  [0, 1, 0, 0],
];

/** ID has two positions, ID2 is a plate, ID3 is in colour, and SPARSE lacks a frame. */
export async function stocked(lab = new Lab()) {
  const { pages } = lab.acquire("a", SIZES, { summary: SUMMARY });
  const plate = lab.acquire(
    "b",
    { c: 1, p: 3 },
    { label: (p) => ["B3-Site_0", "B3-Site_1", "C12-Site_0"][p] },
  ).pages;
  const colour = [page("rgb", { colors: 3, Type: Uint8Array })];
  const sparse = SPARSE_AT.map((at) => microManagerPage(at, "sparse"));
  lab.write("c.tif", tiffBytes(colour));
  lab.write("d.tif", tiffBytes(sparse));
  lab.write(
    "files.csv",
    `dataset_id,file_name,description\n${ID},a,"<b>µ & ""x""</b>"\n${ID2},b,Plate\n${ID3},c.tif,\n${SPARSE},d.tif,`,
  );
  await lab.run("upload --csv files.csv --microscope Zeiss");
  return {
    lab,
    at: (...coordinate) => pages.get(nameOf(coordinate)),
    plate: [...plate.values()],
    colour: colour[0],
    sparse,
  };
}

export function cropped(
  { pixels, width, height },
  [left, right] = [0, width - 1],
  [top, bottom] = [0, height - 1],
  step = 1,
) {
  return pixels.filter((_, at) =>
    [
      [at % width, left, right],
      [Math.floor(at / width), top, bottom],
    ].every(([own, from, to]) => own % step === 0 && own >= from && own <= to),
  );
}

/** The hash of the frames of ID at these positions, in the order PTCZYX. */
export function stackHash(at, positions = [0, 1]) {
  const order = grid({ c: SIZES.z, z: SIZES.c, t: SIZES.t, p: SIZES.p }).filter(([, , , p]) =>
    positions.includes(p),
  );
  return sha256(Buffer.concat(order.map(([z, c, t, p]) => bytesOf(at(c, z, t, p).pixels))));
}

export async function serving(lab, ...args) {
  const run = lab.start(["serve", "--port", "0", ...args]);
  return until("it listens", () =>
    run.code === undefined
      ? /http\S+/.exec(run.stdout)?.[0]
      : Promise.reject(new Error(run.stderr)),
  );
}
