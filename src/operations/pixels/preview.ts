// A picture of a dataset for people: the channels in colour, stretched, with a scale bar.

import { resolve } from "node:path";
import type { Vault } from "../../archive/vault.ts";
import { type Canvas, drawText, fillBox, textWidth } from "../../formats/lettering.ts";
import { encodeAnimation } from "../../formats/png/animate.ts";
import { withComments } from "../../formats/png/chunks.ts";
import { encodePng } from "../../formats/png/encode.ts";
import { openAdjusted } from "../../frames/adjust.ts";
import type { DatasetView } from "../../frames/dataset-view.ts";
import type { Window } from "../../model/display.ts";
import {
  addLight,
  autoWindow,
  SAMPLE_COLOURS,
  scaleBar,
  sortedSample,
} from "../../model/display.ts";
import { InputError } from "../../model/errors.ts";
import { wholeOf } from "../../model/pixels.ts";
import type { CropSelection } from "../../model/selection.ts";
import { publishBytes } from "../../system/publish.ts";
import type { Tile } from "./tiles.ts";
import { expose, tilesOf } from "./tiles.ts";

export interface PreviewOptions {
  /** The maximum over the slices, in place of the middle one. */
  project?: boolean;
  /** A tile for each slice, time and position, in place of one picture. */
  sheet?: boolean;
  /** The longest side in pixels. Frames are never enlarged. */
  size?: number;
  scaleBar?: boolean;
  /** A picture for each time point, one after another. */
  animate?: boolean;
  fps?: number;
  /** In place of the first. */
  position?: number;
  /** For each channel, in place of the contrast that the picture itself suggests. */
  windows?: readonly Window[];
}

interface Picture {
  png: Buffer;
  width: number;
  height: number;
}

/** How far a frame is shrunk, its size then, and that of a dot of the lettering. */
type Scale = Record<"factor" | "width" | "height" | "dot", number>;

const GAP = 2;
const MOST_TILES = 144;
const MOST_ANIMATED_PIXELS = 2 ** 26;
const SAMPLED_POSITIONS = 8;

/** The scale bar, and a word on any correction, since a picture travels without its file's metadata. */
function annotate(
  { outline, applied }: DatasetView,
  canvas: Canvas,
  { factor, width, dot }: Scale,
): void {
  const { pixels, label } = scaleBar(width / 4, factor, outline.pixelWidthUm);
  const length = Math.round(pixels);
  const margin = 3 * dot;
  const x = canvas.width - margin - length;
  const y = canvas.height - margin - 2 * dot;
  fillBox(canvas, x - dot, y - dot, length + 2 * dot, 4 * dot, 0);
  fillBox(canvas, x, y, length, 2 * dot, 255);
  drawText(canvas, label, canvas.width - margin - textWidth(label, dot), y - 7 * dot, dot);
  if (applied.illumination) {
    const text = "corrected";
    drawText(canvas, text, canvas.width - 2 * dot - textWidth(text, dot), 2 * dot, dot);
  }
}

/** One contrast per channel for all tiles, so that they can be compared. */
function windowsOf({ outline }: DatasetView, tiles: readonly Tile[]): Window[] {
  return outline.channels.map(({ index }) =>
    autoWindow(sortedSample(tiles.flatMap(({ planes }) => planes.get(index) ?? []))),
  );
}

function scaleFor({ outline: { shape } }: DatasetView, side: number): Scale {
  const factor = Math.ceil(Math.max(shape.width, shape.height) / Math.max(1, side));
  const { width, height } = wholeOf(shape, factor);
  const dot = Math.max(
    Math.min(width, height) < 90 ? 1 : 2,
    Math.round(Math.max(width, height) / 250),
  );
  return { factor, width, height, dot };
}

/** A contrast that suits pictures of this size at any position. */
export async function windowsAcross(view: DatasetView, side: number): Promise<Window[]> {
  const tiles = tilesOf(view, { each: "position", most: SAMPLED_POSITIONS });
  await expose(view, tiles, scaleFor(view, side).factor);
  return windowsOf(view, tiles);
}

function paint(
  { outline: { shape, channels } }: DatasetView,
  { planes }: Tile,
  windows: readonly Window[],
  { width, height }: Scale,
): Canvas {
  const rgb = new Uint8ClampedArray(3 * width * height);
  for (const [rank, { index, colour }] of channels.entries()) {
    const colours =
      shape.colors >= 3
        ? SAMPLE_COLOURS.map(([, own]) => own)
        : [channels.length > 1 ? colour : "FFFFFF"];
    for (const [first, own] of colours.entries()) {
      addLight(
        rgb,
        3,
        { values: planes.get(index) ?? [], first, stride: shape.colors },
        windows[rank] ?? [0, 1],
        own,
      );
    }
  }
  return { width, height, rgb };
}

async function animation(view: DatasetView, options: PreviewOptions): Promise<Picture> {
  const { name, times } = view.outline;
  if (times.length < 2) {
    throw new InputError(
      `An animation needs several time points, and the selection of ${name} has one.`,
    );
  }
  const scale = scaleFor(view, options.size ?? 512);
  const { factor, width, height, dot } = scale;
  const tiles = tilesOf(view, {
    project: options.project,
    each: "time",
    most: Math.max(2, Math.floor(MOST_ANIMATED_PIXELS / (width * height))),
  });
  await expose(view, tiles, factor);
  const windows = windowsOf(view, tiles);
  const frames = tiles.map((tile) => {
    const canvas = paint(view, tile, windows, scale);
    tile.planes.clear();
    if (options.scaleBar !== false) {
      drawText(canvas, tile.label, 2 * dot, 2 * dot, dot);
      annotate(view, canvas, scale);
    }
    return canvas.rgb;
  });
  return {
    width,
    height,
    png: await encodeAnimation(frames, width, height, Math.round(1000 / (options.fps ?? 8))),
  };
}

export async function picture(view: DatasetView, options: PreviewOptions): Promise<Picture> {
  const { project, position, sheet, size = sheet ? 2048 : 1024 } = options;
  const tiles = tilesOf(view, {
    project,
    position,
    each: sheet ? "all" : undefined,
    most: MOST_TILES,
  });
  const columns = Math.ceil(Math.sqrt(tiles.length));
  const scale = scaleFor(view, Math.floor((size + GAP) / columns) - GAP);
  const { factor, width, height, dot } = scale;
  await expose(view, tiles, factor);
  const extent = {
    width: columns * (width + GAP) - GAP,
    height: Math.ceil(tiles.length / columns) * (height + GAP) - GAP,
  };
  const canvas: Canvas = {
    ...extent,
    rgb: new Uint8ClampedArray(3 * extent.width * extent.height).fill(64),
  };
  const windows = options.windows ?? windowsOf(view, tiles);
  for (const [at, tile] of tiles.entries()) {
    const { rgb } = paint(view, tile, windows, scale);
    if (sheet && tile.label) {
      drawText({ width, height, rgb }, tile.label, 2 * dot, 2 * dot, dot);
    }
    const left = (at % columns) * (width + GAP);
    const top = Math.floor(at / columns) * (height + GAP);
    for (let y = 0; y < height; y++) {
      canvas.rgb.set(
        rgb.subarray(3 * y * width, 3 * (y + 1) * width),
        3 * ((top + y) * canvas.width + left),
      );
    }
  }
  if (options.scaleBar !== false) {
    annotate(view, canvas, scale);
  }
  return {
    ...extent,
    png: Buffer.from(
      encodePng({ ...extent, colors: 3, type: "uint8" }, (pixels) => pixels.set(canvas.rgb)),
    ),
  };
}

export async function preview(
  vault: Vault,
  id: string,
  to: string,
  options: CropSelection & PreviewOptions & { overwrite?: boolean; correct?: boolean },
): Promise<{ id: string; path: string; width: number; height: number; corrected?: true }> {
  const path = resolve(to);
  if (!/\.png$/i.test(path)) {
    throw new InputError(`${to} does not end in .png.`);
  }
  if (options.animate ? options.sheet : options.fps) {
    throw new InputError(
      options.animate ? "Give --animate or --contact-sheet, not both." : "--fps needs --animate.",
    );
  }
  const view = await openAdjusted(vault, id, options);
  const { png, width, height } = await (options.animate ? animation : picture)(view, options);
  await publishBytes(vault.home, path, withComments(png, view.remarks), options.overwrite ?? false);
  return { id, path, width, height, corrected: options.correct || undefined };
}
