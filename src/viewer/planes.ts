// Fetching the frames that are on show.
import { sortedSample } from "../model/display.ts";
import type { Coordinate, Shape } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { samplesOf } from "../model/pixels.ts";
import { ask } from "./dom.ts";

export interface Plane {
  shape: Shape;
  values: ArrayLike<number> & { byteLength: number };
  sorted: Float64Array;
}

const LONGEST_SIDE = 4096;
const KEPT_BYTES = 256 * 2 ** 20;
const kept = new Map<string, Plane>();

/** How often a frame is halved to fit a canvas. */
export function levelOf({ shape }: ImageLayout): number {
  return Math.max(0, Math.ceil(Math.log2(Math.max(shape.width, shape.height) / LONGEST_SIDE)));
}

export interface Tile {
  level: number;
  column: number;
  row: number;
}

/** Without a tile it is the whole frame, at the finest level that fits a canvas. */
export async function fetchPlane(
  outline: ImageLayout,
  { channel, slice, time, position }: Coordinate,
  isProjected: boolean,
  tile?: Tile,
): Promise<Plane> {
  const parameters = {
    id: outline.name,
    c: channel,
    ...(isProjected ? { project: 1 } : { z: slice }),
    t: time,
    p: position,
    level: levelOf(outline),
    ...tile,
  };
  const key = JSON.stringify(parameters);
  let plane = kept.get(key);
  if (!plane) {
    const response = await ask("frame", parameters);
    const header = response.headers.get("X-Shape");
    if (header === null) {
      throw new Error("The server sent a frame without its shape.");
    }
    const shape: Shape = JSON.parse(header);
    // The server sends as float64 the types that are no plain numbers.
    const values = samplesOf(
      new Uint8Array(await response.arrayBuffer()),
      shape.type,
    ) as Plane["values"];
    plane = { shape, values, sorted: sortedSample(tile ? [] : [values]) };
  }
  kept.delete(key);
  kept.set(key, plane);
  let held = 0;
  for (const [own, { values, sorted }] of [...kept].reverse()) {
    if (held > KEPT_BYTES) {
      kept.delete(own);
    }
    held += values.byteLength + sorted.byteLength;
  }
  return plane;
}
