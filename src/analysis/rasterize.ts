// The pixels of a region: those whose centres lie inside it.
import type { Image } from "../model/frame.ts";
import type { Region } from "../model/region.ts";
import { boundsOf, pixelsOf } from "../model/region.ts";
import { labelsOf } from "./labels.ts";

export function hasArea({ shape }: Region): boolean {
  return shape === "polygon" || shape === "rectangle" || shape === "ellipse";
}

function ellipseCrossings(
  { points, size: [width, height] = [0, 0], angle = 0 }: Region,
  y: number,
): number[] {
  const [centreX = 0, centreY = 0] = points[0] ?? [];
  const cos = Math.cos((angle * Math.PI) / 180);
  const sin = Math.sin((angle * Math.PI) / 180);
  const along = 4 / width ** 2;
  const across = 4 / height ** 2;
  const down = y - centreY;
  const a = cos ** 2 * along + sin ** 2 * across;
  const b = down * sin * cos * (along - across);
  const c = down ** 2 * (sin ** 2 * along + cos ** 2 * across) - 1;
  const root = Math.sqrt(b ** 2 - a * c);
  return root > 0 ? [centreX + (-b - root) / a, centreX + (-b + root) / a] : [];
}

/** Where the level line at `y` enters and leaves the region, from the left. */
function crossings(region: Region, y: number): number[] {
  if (region.shape === "ellipse") {
    return ellipseCrossings(region, y);
  }
  if (region.shape === "rectangle") {
    const [left, top, right, bottom] = boundsOf(region);
    return y >= top && y < bottom ? [left, right] : [];
  }
  const found: number[] = [];
  for (const ring of [region.points, ...(region.holes ?? [])]) {
    for (const [at, [x1 = 0, y1 = 0]] of ring.entries()) {
      const [x0 = 0, y0 = 0] = ring.at(at - 1) ?? [];
      if (y0 <= y !== y1 <= y) {
        found.push(x0 + ((y - y0) * (x1 - x0)) / (y1 - y0));
      }
    }
  }
  return found.sort((a, b) => a - b);
}

/** True if it has covered a pixel of another label. */
export function drawLabel(image: Image, region: Region, label: number): boolean {
  const { width } = image.shape;
  const labels = labelsOf(image);
  const [top, bottom] = pixelsOf(region, image.shape)?.y ?? [0, -1];
  let hasCovered = false;
  for (let row = top; row <= bottom; row++) {
    const edges = crossings(region, row + 0.5).map(
      (x) => row * width + Math.min(width, Math.max(0, Math.ceil(x - 0.5))),
    );
    for (let at = 0; at < edges.length; at += 2) {
      const span = labels.subarray(edges[at], edges[at + 1]);
      hasCovered ||= span.some(Boolean);
      span.fill(label);
    }
  }
  return hasCovered;
}
