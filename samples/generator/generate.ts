// Writes the sample acquisitions: `node samples/generator/generate.ts`. The same seeds give the
// same files.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { growCells, labelNuclei, photograph } from "./cells.ts";
import { imageJInfoTags, microManagerHeader, tiffBytes } from "./tiff.ts";

function save(name, bytes) {
  const path = join(import.meta.dirname, "..", name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, bytes);
}

const CHANNELS = [
  ["DAPI", "nuclei", 20],
  ["GFP", "actin", 50],
  ["mCherry", "mitochondria", 100],
];

function timelapse() {
  const size = { width: 288, height: 216 };
  const cells = growCells(7, size.width, size.height, 38);
  const summary = {
    Prefix: "cells",
    StartTime: "2025-03-14 09:30:00.000 +0100",
    ChNames: CHANNELS.map(([name]) => name),
    Channels: 3,
    Slices: 3,
    Frames: 2,
    Positions: 1,
    PixelSize_um: 0.325,
    "z-step_um": 1.5,
    Interval_ms: 60000,
  };
  const pages = [];
  for (const time of [0, 1]) {
    for (const slice of [0, 1, 2]) {
      for (const [channel, [Channel, stain, exposure]] of CHANNELS.entries()) {
        const json = {
          ChannelIndex: channel,
          Channel,
          Slice: slice,
          FrameIndex: time,
          PositionIndex: 0,
          "Exposure-ms": exposure,
        };
        const tags = [
          [51123, JSON.stringify(json)],
          ...(pages.length === 0 ? imageJInfoTags(JSON.stringify(summary)) : []),
        ];
        pages.push({
          ...photograph(cells, { ...size, stain, time, defocus: slice - 1, seed: pages.length }),
          tags,
        });
      }
    }
  }
  save(
    "timelapse/cells_MMStack_Pos0.ome.tif",
    tiffBytes(pages, { header: microManagerHeader(summary) }),
  );
}

function plate() {
  const size = { width: 96, height: 96 };
  const resolution = [
    [282, 5, [1000000, 65]],
    [283, 5, [1000000, 65]],
    [296, 3, [3]],
  ];
  for (const row of [2, 3]) {
    for (const column of [2, 3, 4]) {
      const seed = 10 * row + column;
      const cells = growCells(seed, size.width, size.height, 19).filter(
        (_, index) => row === 2 || index % column < 2,
      );
      save(
        `masks/${"ABC"[row - 1]}0${column}_nuclei.tif`,
        tiffBytes([labelNuclei(cells, size)], { compression: "lzw" }),
      );
      for (const [channel, [, stain]] of CHANNELS.slice(0, 2).entries()) {
        const page = {
          ...photograph(cells, { ...size, stain, seed: seed + 100 * channel }),
          tags: [[306, "2025:03:15 14:00:00"], ...resolution],
        };
        save(
          `plate/r0${row}c0${column}f01p01-ch${channel + 1}sk1fk1fl1.tiff`,
          tiffBytes([page], { compression: "lzw", predictor: 2 }),
        );
      }
    }
  }
}

function hyperstack() {
  const size = { width: 96, height: 96 };
  const cells = growCells(3, size.width, size.height, 30);
  const pages = [-1, 0, 1].flatMap((defocus) =>
    ["nuclei", "mitochondria"].map((stain) =>
      photograph(cells, { ...size, stain, defocus, seed: defocus + 5 }),
    ),
  );
  const description =
    "ImageJ=1.54f\nimages=6\nchannels=2\nslices=3\nhyperstack=true\nunit=micron\nspacing=0.8\n";
  pages[0].tags = [
    [270, description],
    [282, 5, [4, 1]],
    [283, 5, [4, 1]],
  ];
  save("A1_2_TOMM20_stack.tif", tiffBytes(pages));
}

timelapse();
plate();
hyperstack();
