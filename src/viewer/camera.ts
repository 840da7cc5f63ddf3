import type { Box } from "../model/pixels.ts";
import { find } from "./dom.ts";
import { current } from "./state.ts";

// Which part of the frame is in view.

const ZOOMS = { least: 1 / 512, most: 128 };

export const canvas = find<HTMLCanvasElement>("#view");
let frame = { width: 1, height: 1 };

export function aimAt(size: { width: number; height: number }): void {
  frame = size;
}

export function camera(): { zoom: number; x: number; y: number } {
  const { width, height } = frame;
  const fitting = Math.max(
    ZOOMS.least,
    Math.min((canvas.clientWidth - 24) / width, (canvas.clientHeight - 8) / height),
  );
  const { zoom = fitting, x = width / 2, y = height / 2 } = current.state;
  return { zoom, x, y };
}

export function toFrame(left: number, top: number): [number, number] {
  const { zoom, x, y } = camera();
  return [x + (left - canvas.clientWidth / 2) / zoom, y + (top - canvas.clientHeight / 2) / zoom];
}

export function toScreen(column: number, row: number): [number, number] {
  const { zoom, x, y } = camera();
  return [canvas.clientWidth / 2 + (column - x) * zoom, canvas.clientHeight / 2 + (row - y) * zoom];
}

/** Undefined if the frame has been moved out of view. */
export function visibleBox(): Box | undefined {
  const [x, y] = toFrame(0, 0).map((edge) => Math.max(0, Math.floor(edge))) as [number, number];
  const [right, bottom] = toFrame(canvas.clientWidth, canvas.clientHeight);
  const width = Math.min(frame.width, Math.ceil(right)) - x;
  const height = Math.min(frame.height, Math.ceil(bottom)) - y;
  return width > 0 && height > 0 ? { x, y, width, height } : undefined;
}

/** The pixel under `left`, `top` stays where it is. */
export function zoomBy(
  factor: number,
  left = canvas.clientWidth / 2,
  top = canvas.clientHeight / 2,
): void {
  const [x, y] = toFrame(left, top);
  const zoom = Math.min(ZOOMS.most, Math.max(ZOOMS.least, camera().zoom * factor));
  current.change({
    zoom,
    x: x - (left - canvas.clientWidth / 2) / zoom,
    y: y - (top - canvas.clientHeight / 2) / zoom,
  });
}

export function panBy(across: number, down: number): void {
  const { zoom, x, y } = camera();
  current.change({ zoom, x: x + across / zoom, y: y + down / zoom });
}

export function fit(): void {
  current.change({ zoom: undefined, x: undefined, y: undefined });
}
