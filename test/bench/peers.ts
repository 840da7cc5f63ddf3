// Each kind of work beside the program that a user would pick instead.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { lacksProgram, lacksPython } from "../support/programs.ts";
import { makePlate, makeStacks } from "./data.ts";
import { env, framevault, fresh, ID, options, paired, row, s, timed } from "./rig.ts";

const SCRIPT = join(import.meta.dirname, "peers.py");

Object.assign(env, { RCLONE_CONFIG: "/dev/null", RESTIC_PASSWORD: "bench" });

export const python = (...args) => timed("/usr/bin/python3", [SCRIPT, ...args]);
const rclone = (from, to) => timed("rclone", ["copy", from, to]);
const restic = (folder, ...args) =>
  timed("restic", [
    "-r",
    join(folder, "repository"),
    "--cache-dir",
    join(folder, "cache"),
    ...args,
  ]);
const upload = (home, source, ...flags) =>
  framevault(home, ["upload", source, "--id", ID, ...flags]);

/**
 * Each side gets an empty folder for each run, and its time includes a `sync`. Deleting slows the disk
 * for a while, so the folders go only at the end.
 */
export async function race(work, peer, lacking, ours, theirs, source) {
  if (lacking) {
    return row(work, "Not measured", `It needs ${lacking}`);
  }
  let folders = 0;
  const synced = (run) => async () => {
    // rclone drops what it has read from the cache, and the other side would pay for that.
    for (const name of source ? readdirSync(source) : []) {
      readFileSync(join(source, name));
    }
    const { seconds } = await run(fresh(`run-${folders++}`));
    const start = performance.now();
    execFileSync("sync");
    return { seconds: seconds + (performance.now() - start) / 1000 };
  };
  const times = await paired({ ours: synced(ours), theirs: synced(theirs) });
  row(
    work,
    `${(times.theirs / times.ours).toFixed(2)} × ${peer}`,
    `${s(times.ours)} against ${s(times.theirs)}`,
  );
  while (folders > 0) {
    fresh(`run-${--folders}`);
  }
}

export async function backups() {
  const source = makeStacks(fresh("source"), options.baseline);
  const file = join(source, readdirSync(source)[0]);
  const [noRclone, noRestic] = ["rclone", "restic"].map(lacksProgram);
  const backUp = async (folder) => {
    await restic(folder, "init");
    return restic(folder, "backup", source);
  };
  const store = (out) => upload(out, source);
  await race(
    "Upload 1 GiB of stacks",
    "`rclone copy`",
    noRclone,
    store,
    (out) => rclone(source, out),
    source,
  );
  await race("The same", "`restic backup`", noRestic, store, backUp, source);
  await race(
    "Upload one file of 512 MiB as it is",
    "`rclone copy`",
    noRclone,
    (out) => upload(out, file, "--as-file"),
    (out) => rclone(file, out),
    source,
  );
  const [home, theirs] = [fresh("home"), fresh("theirs")];
  await store(home);
  await (noRestic ?? backUp(theirs));
  await race(
    "`verify` the stacks",
    "`restic check --read-data`",
    noRestic,
    () => framevault(home, ["verify"]),
    () => restic(theirs, "check", "--read-data"),
  );
  await race(
    "`restore` them",
    "`restic restore`",
    noRestic,
    (out) => framevault(home, ["restore", ID, "--to", out]),
    (out) => restic(theirs, "restore", "latest", "--target", out),
  );
  const exporting = (name) => (out) => framevault(home, ["export", ID, "--to", join(out, name)]);
  await race(
    "Export them as OME-Zarr",
    "zarr-python",
    lacksPython("zarr", "cv2", "tifffile"),
    exporting("a.zarr"),
    (out) => python("zarr", source, out),
    source,
  );
  await race(
    "Export them as OME-TIFF",
    "tifffile",
    lacksPython("tifffile"),
    exporting("a.ome.tif"),
    (out) => python("ome-tiff", source, out),
  );
  for (const name of ["source", "home", "theirs"]) {
    fresh(name);
  }
}

export async function plates() {
  const noOpenCv = lacksPython("cv2");
  const lzw = fresh("lzw");
  await (noOpenCv ?? python("compress", makePlate(fresh("source"), 96, 1080), lzw));
  await race(
    "Upload an LZW plate, 96 frames of 1080²",
    "OpenCV",
    noOpenCv,
    (out) => upload(out, lzw),
    (out) => python("split", lzw, out),
  );
  const small = makePlate(fresh("source"), 10_000, 128);
  await race(
    "Upload 10,000 TIFFs of 128²",
    "`rclone copy`",
    lacksProgram("rclone"),
    (out) => upload(out, small),
    (out) => rclone(small, out),
    small,
  );
  for (const name of ["source", "lzw"]) {
    fresh(name);
  }
}
