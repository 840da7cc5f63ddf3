// Objects and illumination statistics.
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tiffBytes } from "../support/images.ts";
import { lacksPython } from "../support/programs.ts";
import { makeAcquisition, makeStacks } from "./data.ts";
import { python, race } from "./peers.ts";
import { framevault, fresh, ID, options, paired, row, s } from "./rig.ts";

const SIDE = 2048;

/** A disc in each square of a grid. */
function discs(pitch) {
  const across = SIDE / pitch;
  const pixels = Uint16Array.from({ length: SIDE * SIDE }, (_, at) => {
    const [x, y] = [at % SIDE, Math.floor(at / SIDE)];
    const isInside = Math.hypot((x % pitch) - pitch / 2, (y % pitch) - pitch / 2) < 0.35 * pitch;
    return isInside ? 1 + Math.floor(y / pitch) * across + Math.floor(x / pitch) : 0;
  });
  return tiffBytes([{ width: SIDE, height: SIDE, pixels }]);
}

/** Gives a function that runs a command on the catalog as it is now, so that each run has all of its work to do. */
function fromHere(home) {
  const catalog = join(home, "catalog.sqlite");
  copyFileSync(catalog, `${catalog}.before`);
  return (...args) => {
    copyFileSync(`${catalog}.before`, catalog);
    return framevault(home, args);
  };
}

async function labelled(positions, pitch) {
  const source = fresh("source");
  const home = fresh("home");
  makeAcquisition(join(source, "frames"), 2 * positions, SIDE, 2);
  const labels = discs(pitch);
  for (let position = 0; position < positions; position++) {
    writeFileSync(join(source, `Pos${position}.tif`), labels);
  }
  await framevault(home, ["upload", join(source, "frames"), "--id", ID]);
  await framevault(home, ["derive", "labels", ID, source, "--only", "Pos*.tif", "--name", "discs"]);
  return { source, home, anew: fromHere(home) };
}

export async function derived() {
  const { source, anew } = await labelled(32, 64);
  await race(
    "`objects`, 32 fields of 2048² in two channels with 1,024 each",
    "`regionprops_table`",
    lacksPython("skimage", "tifffile"),
    () => anew("objects", ID),
    (out) => python("objects", source, out),
  );

  const million = await labelled(64, 16);
  const measured = await million.anew("objects", ID);
  const later = [];
  for (const flags of [
    ["--format", "json"],
    ["--per", "position", "--where", "area_px>5"],
  ]) {
    later.push(await framevault(million.home, ["objects", ID, ...flags]));
  }
  row(
    "Peak memory, `objects` with a million",
    `${Math.max(...[measured, ...later].map(({ mebibytes }) => mebibytes)).toFixed(0)} MiB`,
    `${s(measured.seconds)} to measure, keep and print them. Then ${s(later[0].seconds)} as JSON, and ${s(later[1].seconds)} for \`--per\``,
  );

  const home = fresh("home");
  await framevault(home, ["upload", makeStacks(fresh("source"), options.baseline), "--id", ID]);
  const run = fromHere(home);
  const times = await paired({
    statistics: () => run("derive", "illumination", ID),
    deep: () => run("verify", ID, "--deep"),
  });
  row(
    "`derive illumination` of the stacks",
    `${(times.statistics / times.deep).toFixed(2)} × the time of \`verify --deep\``,
    `${s(times.statistics)} against ${s(times.deep)}`,
  );
  for (const name of ["source", "home"]) {
    fresh(name);
  }
}
