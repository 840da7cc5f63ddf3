// The vendors' formats against the same frames as TIFF.
import { utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tiffBytes } from "../support/images.ts";
import { cziBytes, lifBytes, ND2_LOOP, nd2Bytes } from "../support/vendor-files.ts";
import { scene } from "./data.ts";
import { framevault, fresh, ID, paired, row, s } from "./rig.ts";

const SIDE = 2048;

export async function vendors() {
  const scenes = [0, 1, 2, 3].map((seed) => ({
    width: SIDE,
    height: SIDE,
    pixels: scene(SIDE, seed),
  }));
  const pages = Array.from({ length: 128 }, (_, at) => scenes[at % 4]);
  const writers = {
    TIFF: () => tiffBytes(pages),
    ND2: () =>
      nd2Bytes(
        Array.from({ length: 64 }, (_, at) => pages.slice(2 * at, 2 * at + 2)),
        [ND2_LOOP.slice(64)],
      ),
    CZI: () => cziBytes(pages.map((own, at) => ({ ...own, at: { C: at % 2, Z: at >> 1 } }))),
    LIF: () => lifBytes([{ name: "stack", pages, channels: 2 }]),
  };
  const folder = fresh("source");
  const peaks = {};
  const steps = {};
  for (const [name, write] of Object.entries(writers)) {
    const path = join(folder, `bench.${name.toLowerCase()}`);
    writeFileSync(path, write());
    // An upload waits for a source that was written a moment ago.
    utimesSync(path, 1.7e9, 1.7e9);
    steps[name] = async () => {
      const run = await framevault(fresh("home"), ["upload", path, "--id", ID]);
      peaks[name] = Math.max(peaks[name] ?? 0, run.mebibytes);
      return run;
    };
  }
  const times = await paired(steps);
  for (const name of ["ND2", "CZI", "LIF"]) {
    row(
      `Upload 1 GiB of ${name}`,
      `${(times[name] / times.TIFF).toFixed(2)} × the time of TIFF`,
      `${s(times[name])} against ${s(times.TIFF)}, in ${Math.round(peaks[name])} MiB`,
    );
  }
  fresh("source");
}
