// Regions, in pixels from the top left corner of the frame. The pixel at column x covers x to x +
// 1.
import { InputError } from "./errors.ts";

export const REGION_SHAPES = ["point", "line", "rectangle", "ellipse", "polygon", "track"] as const;
export const REGION_AXES = ["channels", "slices", "times", "positions"] as const;

export interface Region {
  shape: (typeof REGION_SHAPES)[number];
  /** What it marks, such as "nucleus". */
  type?: string;
  text?: string;
  /**
   * [x, y], and for a track [x, y, time index]. A rectangle has its top left corner, and an ellipse
   * its centre.
   */
  points: number[][];
  /** The rings that a polygon leaves out. */
  holes?: number[][][];
  /** Of its type, as red, green and blue, where a file gave one. */
  color?: number[];
  /** The width and height of a rectangle or an ellipse. */
  size?: [number, number];
  /** An ellipse's turn in degrees, clockwise as the frame is shown. */
  angle?: number;
  /** The indices that it applies to. An axis that is not named applies whole. */
  frames: Partial<Record<(typeof REGION_AXES)[number], number[]>>;
}

/** A region in a file. `where` says which part of the file it is, for messages. */
export interface FoundRegion {
  where: string;
  name?: string;
  region: Region;
  /** It is the nucleus of the one before, and is named after that. */
  isNucleus?: boolean;
}

const FEWEST_POINTS: Readonly<Record<Region["shape"], number>> = {
  point: 1,
  line: 2,
  rectangle: 1,
  ellipse: 1,
  polygon: 3,
  track: 1,
};
const MOST_POINTS = 1_000_000;

/** Left, top, right and bottom. */
export function boundsOf({
  shape,
  points,
  size: [width, height] = [0, 0],
  angle = 0,
}: Region): [number, number, number, number] {
  const [x = 0, y = 0] = points[0] ?? [];
  if (shape === "rectangle") {
    return [x, y, x + width, y + height];
  }
  if (shape === "ellipse") {
    const cos = Math.cos((angle * Math.PI) / 180);
    const sin = Math.sin((angle * Math.PI) / 180);
    const across = Math.hypot(width * cos, height * sin) / 2;
    const down = Math.hypot(width * sin, height * cos) / 2;
    return [x - across, y - down, x + across, y + down];
  }
  return points.reduce<[number, number, number, number]>(
    ([left, top, right, bottom], [px = 0, py = 0]) => [
      Math.min(left, px),
      Math.min(top, py),
      Math.max(right, px),
      Math.max(bottom, py),
    ],
    [x, y, x, y],
  );
}

/**
 * The first and last column and row that the region touches, within the frame. Undefined if it lies
 * outside.
 */
export function pixelsOf(
  region: Region,
  frame: { width: number; height: number },
): { x: [number, number]; y: [number, number] } | undefined {
  const [left, top, right, bottom] = boundsOf(region).map(
    (edge) => Math.round(edge * 1e6) / 1e6,
  ) as [number, number, number, number];
  const span = (low: number, high: number, size: number): [number, number] => [
    Math.max(0, Math.floor(low)),
    Math.min(
      size - 1,
      Math.max(
        Math.floor(low),
        region.size || region.shape === "polygon" ? Math.ceil(high) - 1 : Math.floor(high),
      ),
    ),
  ];
  const x = span(left, right, frame.width);
  const y = span(top, bottom, frame.height);
  return [x, y].every(([first, last]) => first <= last) ? { x, y } : undefined;
}

export function checkRegion(region: Region, frame: { width: number; height: number }): Region {
  const { shape, points, size, angle = 0 } = region;
  const width = shape === "track" ? 3 : 2;
  const fewest = FEWEST_POINTS[shape];
  const most = fewest === 1 && shape !== "track" ? 1 : MOST_POINTS;
  const finite = (numbers: readonly number[], length: number): boolean =>
    numbers.length === length && numbers.every(Number.isFinite);
  if (
    points.length < fewest ||
    points.length > most ||
    !points.every((point) => finite(point, width)) ||
    !Number.isFinite(angle)
  ) {
    throw new InputError(
      `A ${shape} needs ${most === 1 ? "one point" : `${fewest} or more points`} of ${width} numbers.`,
    );
  }
  if (
    region.holes?.some(
      (ring) => shape !== "polygon" || ring.length < 3 || !ring.every((point) => finite(point, 2)),
    )
  ) {
    throw new InputError("A hole in a polygon needs 3 or more points of 2 numbers.");
  }
  const sized = shape === "rectangle" || shape === "ellipse";
  if (sized && !(size && finite(size, 2) && Math.min(...size) > 0)) {
    throw new InputError(`A ${shape} needs a width and a height above 0.`);
  }
  if (!pixelsOf(region, frame)) {
    throw new InputError(
      `The ${shape} lies outside the frame of ${frame.width} x ${frame.height} pixels.`,
    );
  }
  return region;
}
