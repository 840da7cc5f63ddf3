// A picture of a dataset for people: the channels in colour, stretched, with a scale bar.
import { resolve } from "node:path";
import { type Canvas, drawText, fillBox, textWidth } from "../../formats/lettering.ts";
import { encodePng } from "../../formats/png/encode.ts";
import {
  addLight,
  autoWindow,
  SAMPLE_COLOURS,
  scaleBar,
  sortedSample,
} from "../../model/display.ts";
import { InputError } from "../../model/errors.ts";
import { type Coordinate, describeCoordinate, type Shape } from "../../model/frame.ts";
import { numbersOf } from "../../model/pixels.ts";
import type { CropSelection } from "../../model/selection.ts";
import { publishBytes } from "../../system/publish.ts";
import type { Vault } from "../vault/vault.ts";
import { DatasetView } from "./dataset-view.ts";

export interface PreviewOptions {
  /** The maximum over the slices, in place of the middle one. */
  project?: boolean;
  /** A tile for each slice, time and position, in place of one picture. */
  sheet?: boolean;
  /** The longest side in pixels. Frames are never enlarged. */
  size?: number;
  scaleBar?: boolean;
}

interface Tile {
  label: string;
  places: Coordinate[];
  /** By channel. */
  planes: Map<number, Float32Array>;
}

const MOST_TILES = 144;
const GAP = 2;

function tilesOf(view: DatasetView, { project, sheet }: PreviewOptions): Tile[] {
  const { positions, times, slices, channels, name } = view.outline;
  const { warn } = view.reader.archive;
  const present = view
    .present()
    .sort((a, b) => a.position - b.position || a.time - b.time || a.slice - b.slice);
  let groups = [
    ...Map.groupBy(
      present,
      ({ position, time, slice }) => `${position} ${time} ${project || slice}`,
    ).values(),
  ] as [Coordinate, ...Coordinate[]][];
  if (!sheet) {
    const first = groups.filter(
      ([{ position, time }]) => position === present[0]?.position && time === present[0]?.time,
    );
    groups = first.slice(first.length >> 1).slice(0, 1);
  } else if (groups.length > MOST_TILES) {
    warn(`The sheet shows ${MOST_TILES} of ${groups.length} pictures, evenly spaced.`);
    const all = groups;
    groups = Array.from(
      { length: MOST_TILES },
      (_, at) => all[Math.floor((at * all.length) / MOST_TILES)] as (typeof all)[number],
    );
  }
  return groups.map((places) => {
    const [{ position, time, slice }] = places;
    const whole = channels.flatMap(({ index }) =>
      (project ? slices : [slice]).map((z) => ({ channel: index, slice: z, time, position })),
    );
    const lacking = whole.find((place) => !view.has(place));
    if (lacking) {
      warn(
        `${name} has no frame at ${describeCoordinate(lacking)}, so the picture is made of the other frames.`,
      );
    }
    const own = positions.find(({ index }) => index === position);
    const place =
      own?.well && positions.filter(({ well }) => well === own.well).length === 1
        ? own.well
        : `${own?.well ?? ""} p${position}`.trim();
    const label = [
      positions.length > 1 && place,
      times.length > 1 && `t${time}`,
      slices.length > 1 && !project && `z${slice}`,
    ];
    return { label: label.filter(Boolean).join(" "), places, planes: new Map() };
  });
}

/** The mean of each block of `factor` pixels a side. */
function shrunk(
  values: ArrayLike<number>,
  { width, height, colors }: Shape,
  factor: number,
): Float32Array {
  const across = Math.ceil(width / factor);
  const result = new Float32Array(across * Math.ceil(height / factor) * colors);
  for (let y = 0, at = 0; y < height; y++) {
    const row = Math.floor(y / factor) * across;
    const rows = Math.min(factor, height - y + (y % factor));
    for (let x = 0; x < width; x++) {
      const to = (row + Math.floor(x / factor)) * colors;
      const share = rows * Math.min(factor, width - x + (x % factor));
      for (let color = 0; color < colors; color++) {
        result[to + color] = (result[to + color] as number) + (values[at++] as number) / share;
      }
    }
  }
  return result;
}

async function expose(view: DatasetView, tiles: readonly Tile[], factor: number): Promise<void> {
  const stacks = tiles.flatMap((tile) =>
    [...Map.groupBy(tile.places, ({ channel }) => channel)].map(([channel, places]) => ({
      tile,
      channel,
      places,
    })),
  );
  const frames = view.stream(
    "preview",
    stacks.flatMap(({ places }) => places),
  );
  for (const { tile, channel, places } of stacks) {
    let brightest: Float32Array | undefined;
    for (const _place of places) {
      const values = numbersOf((await frames.next()).value);
      if (!brightest) {
        brightest = Float32Array.from(values);
      } else {
        for (let at = 0; at < values.length; at++) {
          if ((values[at] as number) > (brightest[at] as number)) {
            brightest[at] = values[at] as number;
          }
        }
      }
    }
    tile.planes.set(channel, shrunk(brightest ?? [], view.outline.shape, factor));
  }
  await frames.return(undefined);
}

function drawScaleBar(
  canvas: Canvas,
  room: number,
  factor: number,
  pixelSizeUm: number | undefined,
  dot: number,
): void {
  const { pixels, label } = scaleBar(room, factor, pixelSizeUm);
  const length = Math.round(pixels);
  const margin = 3 * dot;
  const x = canvas.width - margin - length;
  const y = canvas.height - margin - 2 * dot;
  fillBox(canvas, x - dot, y - dot, length + 2 * dot, 4 * dot, 0);
  fillBox(canvas, x, y, length, 2 * dot, 255);
  drawText(canvas, label, canvas.width - margin - textWidth(label, dot), y - 7 * dot, dot);
}

export async function picture(
  view: DatasetView,
  options: PreviewOptions,
): Promise<{ png: Buffer; width: number; height: number }> {
  const { shape, channels, pixelWidthUm } = view.outline;
  const tiles = tilesOf(view, options);
  const { size = options.sheet ? 2048 : 1024 } = options;
  const columns = Math.ceil(Math.sqrt(tiles.length));
  const factor = Math.ceil(
    Math.max(shape.width, shape.height) / Math.max(1, Math.floor((size + GAP) / columns) - GAP),
  );
  const width = Math.ceil(shape.width / factor);
  const height = Math.ceil(shape.height / factor);
  await expose(view, tiles, factor);

  const extent = {
    width: columns * (width + GAP) - GAP,
    height: Math.ceil(tiles.length / columns) * (height + GAP) - GAP,
  };
  const canvas: Canvas = {
    ...extent,
    rgb: new Uint8ClampedArray(3 * extent.width * extent.height).fill(64),
  };
  const dot = Math.max(
    Math.min(width, height) < 90 ? 1 : 2,
    Math.round(Math.max(width, height) / 250),
  );
  // One contrast per channel for all tiles, so that they can be compared.
  const windows = channels.map(({ index }) =>
    autoWindow(sortedSample(tiles.flatMap(({ planes }) => planes.get(index) ?? []))),
  );
  for (const [at, { planes, label }] of tiles.entries()) {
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
    if (options.sheet && label) {
      drawText({ width, height, rgb }, label, 2 * dot, 2 * dot, dot);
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
    drawScaleBar(canvas, width / 4, factor, pixelWidthUm, dot);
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
  options: CropSelection & PreviewOptions & { overwrite?: boolean },
): Promise<{ id: string; path: string; width: number; height: number }> {
  const path = resolve(to);
  if (!/\.png$/i.test(path)) {
    throw new InputError(`${to} does not end in .png.`);
  }
  const { png, width, height } = await picture(await DatasetView.open(vault, id, options), options);
  await publishBytes(vault.home, path, png, options.overwrite ?? false);
  return { id, path, width, height };
}
