// Large frames: speed against the baseline, and stored size.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { open, rename } from "node:fs/promises";
import { basename, join } from "node:path";
import { deflateSync } from "node:zlib";
import { bytesOf, tiffBytes } from "../support/images.ts";
import { python } from "../support/programs.ts";
import { makeMasks, makeStacks } from "./data.ts";
import { framevault, fresh, ID, options, paired, row, s, timed } from "./rig.ts";

function framesIn(home) {
  const folder = join(home, "store", "raw_frames", ID);
  return readdirSync(folder)
    .filter((name) => name.endsWith(".png"))
    .map((name) => join(folder, name));
}

/**
 * The same bytes, from memory, each under a temporary name, synced and renamed, eight at a time.
 */
async function writeOnly(home) {
  const folder = fresh("plain");
  const files = framesIn(home)
    .map((path) => readFileSync(path))
    .entries();
  execFileSync("sync");
  const start = performance.now();
  async function lane() {
    for (const [index, bytes] of files) {
      const file = await open(join(folder, `${index}.tmp`), "wx");
      await file.writeFile(bytes);
      await file.sync();
      await file.close();
      await rename(join(folder, `${index}.tmp`), join(folder, `${index}.png`));
    }
  }
  await Promise.all(Array.from({ length: 8 }, lane));
  return { seconds: (performance.now() - start) / 1000 };
}

export async function speed() {
  const { baseline } = options;
  const source = makeStacks(fresh("source"), baseline);
  const home = fresh("home");
  const theirs = fresh("theirs");
  const times = await paired({
    baseUpload: () => baseline && timed(baseline, ["upload", source, fresh("theirs")]),
    upload: () => framevault(fresh("home"), ["upload", source, "--id", ID]),
    write: () => writeOnly(home),
    baseVerify: () => baseline && timed(baseline, ["verify", theirs]),
    deep: () => framevault(home, ["verify", "--deep"]),
    verify: () => framevault(home, ["verify"]),
    download: () => framevault(home, ["download", ID, "--dest", fresh("plain")]),
    restore: () => framevault(home, ["restore", ID, "--to", fresh("plain")]),
    writeSource: () =>
      timed("dd", [
        "if=/dev/zero",
        `of=${fresh("plain")}/file`,
        "bs=8M",
        "count=128",
        "conv=fsync",
      ]),
  });
  const against = (ours, base) =>
    baseline ? `${(base / ours).toFixed(1)} × baseline` : `${Math.round(1024 / ours)} MiB/s`;
  const beside = (base) => (baseline ? ` against ${s(base)}` : "");
  row(
    "Upload 1 GiB of 2048² frames",
    against(times.upload, times.baseUpload),
    `${s(times.upload)}${beside(times.baseUpload)}; writing the same files durably takes ${s(times.write)}`,
  );
  row(
    "`verify --deep`",
    against(times.deep, times.baseVerify),
    s(times.deep) + beside(times.baseVerify),
  );
  row(
    "`verify`",
    against(times.verify, times.baseVerify),
    s(times.verify) + beside(times.baseVerify),
  );
  row("`download`", s(times.download), "The frames as they are stored");
  row("`restore`", s(times.restore), `\`dd\` writes 1 GiB in ${s(times.writeSource)}`);
  const sizeOf = (paths) =>
    paths
      .map((path) => statSync(path))
      .reduce((sum, stats) => sum + (stats.isFile() ? stats.size : 0), 0);
  const stored = readdirSync(join(home, "store"), { recursive: true }).map((name) =>
    join(home, "store", name),
  );
  row(
    "Size of that store, with the originals",
    `${(sizeOf(stored) / sizeOf(framesIn(home))).toFixed(5)} × its frames`,
    `${stored.length - framesIn(home).length} further files and folders`,
  );
  for (const name of ["source", "theirs", "plain"]) {
    fresh(name);
  }
}

async function storedFrames(source) {
  const home = fresh("home");
  await framevault(home, ["upload", source, "--id", ID]);
  return framesIn(home);
}

const OPENCV_SIZES = `
import cv2, json, sys
print(json.dumps([len(cv2.imencode(".png", cv2.imread(path, cv2.IMREAD_UNCHANGED))[1]) for path in sys.argv[1:]]))`;

export async function size() {
  const ratios = [];
  for (const { name, ...image } of makeMasks()) {
    const path = join(fresh("source"), `${name}.tif`);
    writeFileSync(path, tiffBytes([image]));
    const [stored] = await storedFrames(path);
    ratios.push([
      name,
      statSync(stored).size / deflateSync(bytesOf(image.pixels), { level: 6 }).length,
    ]);
  }
  row(
    "Size of masks and sparse frames",
    `at most ${Math.max(...ratios.map(([, ratio]) => ratio)).toFixed(2)} × zlib level 6`,
    ratios.map(([name, ratio]) => `${name} ${ratio.toFixed(2)}`).join(", "),
  );
  if (!options.frames) {
    return;
  }
  const pairs = [];
  for (const name of readdirSync(options.frames, { recursive: true }).filter((file) =>
    /\.tiff?$/i.test(basename(file)),
  )) {
    const stored = await storedFrames(join(options.frames, name));
    pairs.push(
      ...python(OPENCV_SIZES, ...stored).map((theirs, index) => [
        statSync(stored[index]).size,
        theirs,
      ]),
    );
  }
  const [ours, theirs] = [0, 1].map((side) => pairs.reduce((sum, pair) => sum + pair[side], 0));
  row(
    `Size of ${pairs.length} real frames`,
    `${(ours / theirs).toFixed(3)} × OpenCV's PNG`,
    `the worst frame ${Math.max(...pairs.map(([a, b]) => a / b)).toFixed(3)}`,
  );
}
