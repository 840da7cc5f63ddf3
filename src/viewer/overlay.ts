// What is drawn over the frame: regions, the ruler and the scale bar.
import { scaleBar } from "../model/display.ts";
import { boundsOf, type Region } from "../model/region.ts";
import { toScreen } from "./camera.ts";

const MARK = "#ffd54a";
const MOST_LABELS = 60;
const FONT = "12px system-ui, sans-serif";

export function appliesTo(
  { frames, shape, points }: Region,
  at: { slice: number | undefined; time: number; position: number },
  channels: readonly number[],
): boolean {
  const has = (indices: number[] | undefined, index: number | undefined): boolean =>
    index === undefined || (indices?.includes(index) ?? true);
  const begun = shape !== "track" || points.some(([, , time = 0]) => time <= at.time);
  return (
    begun &&
    has(frames.slices, at.slice) &&
    has(frames.times, at.time) &&
    has(frames.positions, at.position) &&
    channels.some((channel) => has(frames.channels, channel))
  );
}

function trace(pen: CanvasRenderingContext2D, region: Region, zoom: number, time: number): void {
  const { shape, size: [width, height] = [0, 0], angle = 0 } = region;
  // A track is drawn up to where its object is now.
  const points = region.points
    .filter(([, , at = time]) => at <= time)
    .map(([x = 0, y = 0]) => toScreen(x, y));
  const [x = 0, y = 0] = points.at(-1) ?? [];
  if (shape === "rectangle") {
    pen.rect(x, y, width * zoom, height * zoom);
  } else if (shape === "ellipse") {
    pen.ellipse(
      x,
      y,
      (width * zoom) / 2,
      (height * zoom) / 2,
      (angle * Math.PI) / 180,
      0,
      2 * Math.PI,
    );
  } else {
    for (const point of points) {
      pen.lineTo(...point);
    }
  }
  if (shape === "polygon") {
    pen.closePath();
  }
  for (const ring of region.holes ?? []) {
    for (const [at, [column = 0, row = 0]] of ring.entries()) {
      pen[at === 0 ? "moveTo" : "lineTo"](...toScreen(column, row));
    }
    pen.closePath();
  }
  if (shape === "point" || shape === "track") {
    pen.moveTo(x + 5, y);
    pen.arc(x, y, 5, 0, 2 * Math.PI);
  }
}

function label(
  pen: CanvasRenderingContext2D,
  text: string,
  x: number,
  y: number,
  colour: string,
): void {
  Object.assign(pen, {
    font: FONT,
    lineWidth: 3,
    lineJoin: "round",
    strokeStyle: "#000",
    fillStyle: colour,
  });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

export function drawRegions(
  pen: CanvasRenderingContext2D,
  regions: readonly [string, Region][],
  zoom: number,
  time: number,
): void {
  pen.textAlign = "left";
  for (const [name, region] of regions) {
    pen.beginPath();
    trace(pen, region, zoom, time);
    Object.assign(pen, { lineWidth: 4, strokeStyle: "#0009" }).stroke();
    Object.assign(pen, { lineWidth: 2, strokeStyle: MARK }).stroke();
    const [left, top] = boundsOf(region);
    const [x, y] = toScreen(left, top);
    if (regions.length <= MOST_LABELS) {
      label(pen, name, x, y - 9, MARK);
    }
  }
}

export function drawRuler(
  pen: CanvasRenderingContext2D,
  [x0 = 0, y0 = 0, x1 = 0, y1 = 0]: readonly number[],
  length: string,
): void {
  const [from, to] = [toScreen(x0, y0), toScreen(x1, y1)];
  const [fromX, fromY] = from;
  const [toX, toY] = to;
  const angle = Math.atan2(toY - fromY, toX - fromX);
  const [across, down] = [6 * Math.sin(angle), -6 * Math.cos(angle)];
  const ticks = [from, to].map(([x, y]) => `M${x - across} ${y - down}l${2 * across} ${2 * down}`);
  const path = new Path2D(`M${from}L${to}${ticks.join("")}`);
  Object.assign(pen, { lineWidth: 4, strokeStyle: "#0009" }).stroke(path);
  Object.assign(pen, { lineWidth: 2, strokeStyle: "#fff", textAlign: "center" }).stroke(path);
  label(pen, length, (fromX + toX) / 2, (fromY + toY) / 2 - 12, "#fff");
}

/** `right` and `bottom` are the corner of what can be seen of the frame. */
export function drawScaleBar(
  pen: CanvasRenderingContext2D,
  right: number,
  bottom: number,
  zoom: number,
  pixelSizeUm: number | undefined,
): void {
  const bar = scaleBar(150, 1 / zoom, pixelSizeUm);
  pen.fillStyle = "#000a";
  pen.fillRect(right - 17 - bar.pixels, bottom - 21, bar.pixels + 2, 6);
  pen.fillStyle = "#fff";
  pen.fillRect(right - 16 - bar.pixels, bottom - 20, bar.pixels, 4);
  pen.textAlign = "center";
  label(pen, bar.label, right - 16 - bar.pixels / 2, bottom - 27, "#fff");
}
