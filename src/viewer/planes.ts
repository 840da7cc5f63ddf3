// Fetching the frames that are on show.
import { sortedSample } from "../model/display.ts";
import type { Coordinate, Shape } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import { ask } from "./dom.ts";

export interface Plane {
  shape: Shape;
  values: ArrayLike<number> & { byteLength: number };
  sorted: Float64Array;
}

const ARRAYS = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const LONGEST_SIDE = 4096;
const KEPT_BYTES = 256 * 2 ** 20;
const kept = new Map<string, Plane>();

/** How often a frame is halved to fit a canvas. */
export function levelOf({ shape }: ImageLayout): number {
  return Math.max(0, Math.ceil(Math.log2(Math.max(shape.width, shape.height) / LONGEST_SIDE)));
}

export async function fetchPlane(
  outline: ImageLayout,
  { channel, slice, time, position }: Coordinate,
): Promise<Plane> {
  const parameters = {
    id: outline.name,
    c: channel,
    z: slice,
    t: time,
    p: position,
    level: levelOf(outline),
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
    const values = new ARRAYS[shape.type as keyof typeof ARRAYS](await response.arrayBuffer());
    plane = { shape, values, sorted: sortedSample([values]) };
  }
  kept.delete(key);
  kept.set(key, plane);
  const size = plane.values.byteLength + plane.sorted.byteLength;
  for (const oldest of [...kept.keys()].slice(0, -Math.ceil(KEPT_BYTES / size))) {
    kept.delete(oldest);
  }
  return plane;
}
