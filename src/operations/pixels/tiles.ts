import type { DatasetView } from "../../frames/dataset-view.ts";
import { InputError } from "../../model/errors.ts";
import type { Coordinate, Shape } from "../../model/frame.ts";
import { describeCoordinate } from "../../model/frame.ts";
import { numbersOf } from "../../model/pixels.ts";

// Choosing the frames of a picture, and shrinking them.

export interface Tile {
  label: string;
  coordinates: Coordinate[];
  /** By channel. */
  planes: Map<number, Float32Array>;
}

export interface TileChoice {
  /** The maximum over the slices, in place of the middle one. */
  project?: boolean;
  /** What has a tile each. "all" is every slice, time point and position. */
  each?: "all" | "time" | "position";
  position?: number;
  most: number;
}

type Group = [Coordinate, ...Coordinate[]];

/** The middle slice of each time point or position, at the first of the other. */
function middleSlices(groups: readonly Group[], each: TileChoice["each"]): Group[] {
  const [first] = groups[0] ?? [];
  const kept = groups.filter(
    ([{ position, time }]) =>
      (each === "position" || position === first?.position) &&
      (each === "time" || time === first?.time),
  );
  return [...Map.groupBy(kept, ([{ position, time }]) => `${position} ${time}`).values()].map(
    (stack) => stack[stack.length >> 1] as Group,
  );
}

function stopwatch(seconds: number, stepS: number): string {
  const [amount, unit] = stepS >= 60 ? [seconds / 60, "min"] : [seconds, "s"];
  return `${Number(amount.toPrecision(4))} ${unit}`;
}

export function tilesOf(view: DatasetView, { project, each, most, ...only }: TileChoice): Tile[] {
  const { positions, times, slices, channels, name } = view.outline;
  const { warn } = view.reader.archive;
  const present = view
    .present()
    .filter(({ position }) => position === (only.position ?? position))
    .sort((a, b) => a.position - b.position || a.time - b.time || a.slice - b.slice);
  let groups = [
    ...Map.groupBy(
      present,
      ({ position, time, slice }) => `${position} ${time} ${project || slice}`,
    ).values(),
  ] as Group[];
  if (groups.length === 0) {
    throw new InputError(`${name} has no position ${only.position}.`);
  }
  const all = each === "all" ? groups : middleSlices(groups, each);
  groups = Array.from(
    { length: Math.min(most, all.length) },
    (_, at) => all[Math.floor((at * all.length) / Math.min(most, all.length))] as Group,
  );
  if (all.length > most && each !== "position") {
    warn(
      `The ${each === "all" ? "sheet" : "animation"} shows ${most} of ${all.length} pictures, evenly spaced.`,
    );
  }
  return groups.map((coordinates) => {
    const [{ position, time, slice }] = coordinates;
    const whole = channels.flatMap(({ index }) =>
      (project ? slices : [slice]).map((z) => ({ channel: index, slice: z, time, position })),
    );
    const lacking = whole.find((coordinate) => !view.has(coordinate));
    if (lacking) {
      warn(
        `${name} has no frame at ${describeCoordinate(lacking)}, so the picture is made of the other frames.`,
      );
    }
    const own = positions.find(({ index }) => index === position);
    const positionName =
      own?.well && positions.filter(({ well }) => well === own.well).length === 1
        ? own.well
        : `${own?.well ?? ""} p${position}`.trim();
    const label = [
      positions.length > 1 && positionName,
      times.length > 1 && `t${time}`,
      slices.length > 1 && !project && `z${slice}`,
    ];
    const { timeStepS } = view.outline;
    const clock = timeStepS ? stopwatch(times.indexOf(time) * timeStepS, timeStepS) : `t${time}`;
    return {
      label: each === "time" ? clock : label.filter(Boolean).join(" "),
      coordinates,
      planes: new Map(),
    };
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

export async function expose(
  view: DatasetView,
  tiles: readonly Tile[],
  factor: number,
): Promise<void> {
  const stacks = tiles.flatMap((tile) =>
    [...Map.groupBy(tile.coordinates, ({ channel }) => channel)].map(([channel, coordinates]) => ({
      tile,
      channel,
      coordinates,
    })),
  );
  const frames = view.stream(
    "preview",
    stacks.flatMap(({ coordinates }) => coordinates),
    { borrow: true },
  );
  for (const { tile, channel, coordinates } of stacks) {
    let brightest: Float32Array | undefined;
    for (const _coordinate of coordinates) {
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
