// Label images for the datasets of the tests.
import { tiffBytes } from "./images.ts";

export const WIDTH = 23;
export const HEIGHT = 17;

/** Blocks of 5 x 4 pixels, a third of them background. Each seed gives other labels. */
export function mask(seed, Type = Uint16Array, step = 1) {
  const pixels = Type.from({ length: WIDTH * HEIGHT }, (_, at) => {
    const block = Math.floor((at % WIDTH) / 5) + 5 * Math.floor(at / WIDTH / 4);
    return (block + seed) % 3 === 0 ? 0 : step * (1 + ((block + seed) % 19)) + seed;
  });
  return { width: WIDTH, height: HEIGHT, pixels };
}

export function maskFile(...seeds) {
  return tiffBytes(seeds.map((seed) => mask(seed)));
}

/** A dataset's frames as plain numbers, by their coordinates "c z t p". */
export async function valuesOf(lab, id, options) {
  const { openVault } = await import("framevault");
  process.env.FRAMEVAULT_MACHINE_CONFIG = lab.path("none");
  const vault = await openVault({ home: lab.home, login: lab.env.FRAMEVAULT_LOGIN });
  const values = {};
  for await (const { channel, slice, time, position, data } of vault.frames(id, options)) {
    values[[channel, slice, time, position].join(" ")] = [...data];
  }
  return values;
}

/** --json has to come before the program's own words. */
export async function deriveRun(lab, flags, program, code = 0, options = undefined) {
  const run = await lab.run(
    ["derive", "run", ...flags.split(" "), "--json", "--", ...program],
    code,
    options,
  );
  return { ...JSON.parse(run.stdout), stderr: run.stderr };
}
