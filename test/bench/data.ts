// The benchmarks' input.

import { execFileSync } from "node:child_process";
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { random } from "../../samples/generator/cells.ts";
import { noise, tiffBytes } from "../support/images.ts";

const COARSE = 32;

/**
 * Bright blotches with shot noise, gain, offset and read noise, as an sCMOS camera records them.
 */
export function scene(side, seed) {
  const next = random(seed);
  const knots = side / COARSE + 2;
  const levels = Float32Array.from({ length: knots * knots }, () => next() ** 6);
  const gauss = () => Math.sqrt(-2 * Math.log(1 - next())) * Math.cos(2 * Math.PI * next());
  return Uint16Array.from({ length: side * side }, (_, at) => {
    const x = (at % side) / COARSE;
    const y = Math.floor(at / side) / COARSE;
    const corner = Math.floor(y) * knots + Math.floor(x);
    const u = x % 1;
    const v = y % 1;
    const along = (start) => levels[start] * (1 - u) + levels[start + 1] * u;
    const photons = 20 + 1500 * (along(corner) * (1 - v) + along(corner + knots) * v);
    return 100 + 2.1 * (photons + Math.sqrt(photons) * gauss()) + 3 * gauss();
  });
}

function finish(path) {
  const fd = openSync(path, "r+");
  fsyncSync(fd);
  closeSync(fd);
  // An upload waits for a source that was written a moment ago.
  utimesSync(path, 1.7e9, 1.7e9);
}

/** A Micro-Manager acquisition of two channels, with one file per position. */
export function makeAcquisition(folder, frames, side, perFile = 64) {
  mkdirSync(folder, { recursive: true });
  const scenes = [0, 1, 2, 3].map((seed) => scene(side, seed));
  for (let position = 0; position * perFile < frames; position++) {
    const pages = Array.from(
      { length: Math.min(perFile, frames - position * perFile) },
      (_, index) => {
        const source = scenes[index % 4];
        const shift = (index * side + position) % (side * side);
        const pixels = new Uint16Array(side * side);
        pixels.set(source.subarray(shift));
        pixels.set(source.subarray(0, shift), pixels.length - shift);
        const json = {
          ChannelIndex: index % 2,
          Channel: ["DAPI", "GFP"][index % 2],
          Slice: index >> 1,
          FrameIndex: 0,
          PositionIndex: position,
          "Exposure-ms": 50,
        };
        return { width: side, height: side, pixels, tags: [[51123, JSON.stringify(json)]] };
      },
    );
    const path = join(folder, `bench_MMStack_Pos${position}.ome.tif`);
    writeFileSync(path, tiffBytes(pages));
    finish(path);
  }
  return folder;
}

/** 1 GiB. The baseline makes its own, which is the data that its figures are for. */
export function makeStacks(folder, baseline) {
  if (!baseline) {
    return makeAcquisition(folder, 128, 2048);
  }
  execFileSync(baseline, ["make", folder]);
  for (const name of readdirSync(folder)) {
    finish(join(folder, name));
  }
  return folder;
}

/** One file for each frame, named as an Opera Phenix does. */
export function makePlate(folder, frames, side) {
  const scenes = [0, 1, 2, 3].map((seed) => scene(side, seed));
  const two = (index) => String(index + 1).padStart(2, "0");
  for (let at = 0; at < frames; at++) {
    const path = join(
      folder,
      `r${two(at % 16)}c${two((at >> 4) % 24)}f${two(Math.floor(at / 384))}p01-ch1sk1fk1fl1.tiff`,
    );
    writeFileSync(
      path,
      tiffBytes([{ width: side, height: side, pixels: scenes[at % 4].fill(at, 0, 1) }]),
    );
    utimesSync(path, 1.7e9, 1.7e9);
  }
  return folder;
}

export function makeLargeFile(path, gibibytes) {
  const fd = openSync(path, "w");
  const block = noise(2 ** 26, 1);
  for (let written = 0; written < 16 * gibibytes; written++) {
    writeSync(fd, block.fill(written, 0, 8));
  }
  closeSync(fd);
  finish(path);
  return path;
}

/** Images that are mostly one value, by name. */
export function makeMasks(side = 2048) {
  const next = random(1);
  const discs = (Type, count, shade) => {
    const pixels = new Type(side * side);
    for (let label = 1; label <= count; label++) {
      const cx = side * next();
      const cy = side * next();
      const radius = 8 + 30 * next();
      for (let y = Math.max(0, Math.ceil(cy - radius)); y < Math.min(side, cy + radius); y++) {
        const half = Math.sqrt(radius ** 2 - (y - cy) ** 2);
        pixels.fill(
          shade(label),
          y * side + Math.max(0, cx - half),
          y * side + Math.min(side, cx + half),
        );
      }
    }
    return pixels;
  };
  const spots = (share, most) =>
    Uint16Array.from({ length: side * side }, () => (next() < share ? 1 + most * next() : 0));
  const images = {
    binary: discs(Uint8Array, 400, () => 255),
    labels: discs(Uint16Array, 1500, (label) => label),
    blank: spots(0, 0),
    spots: spots(0.001, 4000),
    photons: spots(0.05, 3),
  };
  return Object.entries(images).map(([name, pixels]) => ({
    name,
    width: side,
    height: side,
    pixels,
  }));
}
