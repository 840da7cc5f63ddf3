// The picture, with zoom and pan.
import { addLight, SAMPLE_COLOURS } from "../model/display.ts";
import { fill, find, make, rounded } from "./dom.ts";
import { appliesTo, drawRegions, drawScaleBar, type ToScreen } from "./overlay.ts";
import { levelOf } from "./planes.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";

const ZOOMS = { least: 1 / 512, most: 128 };
const canvas = find<HTMLCanvasElement>("#view");
const composite = make("canvas");
let composed = "";
let scene: Scene | undefined;
let pointer: [number, number] | undefined;

function camera(): { zoom: number; x: number; y: number } {
  const { width = 1, height = 1 } = scene?.outline.shape ?? {};
  const fit = Math.max(
    ZOOMS.least,
    Math.min((canvas.clientWidth - 24) / width, (canvas.clientHeight - 8) / height),
  );
  const { zoom = fit, x = width / 2, y = height / 2 } = current.state;
  return { zoom, x, y };
}

function toFrame(left: number, top: number): [number, number] {
  const { zoom, x, y } = camera();
  return [x + (left - canvas.clientWidth / 2) / zoom, y + (top - canvas.clientHeight / 2) / zoom];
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

function compose(shown: Scene): void {
  const layers = [...shown.planes].map(([channel, plane]) => ({
    plane,
    window: shown.window(channel),
    colour: shown.colour(channel),
  }));
  const key = JSON.stringify([
    shown.outline.name,
    shown.loaded,
    layers.map(({ window, colour }) => [window, colour]),
  ]);
  if (key === composed) {
    return;
  }
  composed = key;
  const { width = 1, height = 1, colors = 1 } = layers[0]?.plane.shape ?? {};
  const image = new ImageData(width, height);
  new Uint32Array(image.data.buffer).fill(0xff000000);
  for (const { plane, window, colour } of layers) {
    const colours = colors >= 3 ? SAMPLE_COLOURS.map(([, own]) => own) : [colour];
    for (const [first, own] of colours.entries()) {
      addLight(image.data, 4, { values: plane.values, first, stride: colors }, window, own);
    }
  }
  Object.assign(composite, { width, height }).getContext("2d")?.putImageData(image, 0, 0);
}

function readOut(): void {
  const [x = -1, y = -1] = pointer ? toFrame(...pointer).map(Math.floor) : [];
  const shown = scene;
  if (
    !shown ||
    x < 0 ||
    y < 0 ||
    x >= shown.outline.shape.width ||
    y >= shown.outline.shape.height
  ) {
    fill("#readout");
    return;
  }
  const level = levelOf(shown.outline);
  const values = [...shown.planes].map(([channel, { shape, values: all }]) => {
    const at = ((y >> level) * shape.width + (x >> level)) * shape.colors;
    const name =
      shown.outline.channels.find(({ index }) => index === channel)?.name ?? `channel ${channel}`;
    return `${name} ${level > 0 ? "≈" : ""}${Array.from({ length: shape.colors }, (_, color) => rounded(all[at + color] ?? 0)).join(" ")}`;
  });
  fill("#readout", [`x ${x}  y ${y}`, ...values].join("    "));
}

export function drawStage(next: Scene | undefined): void {
  scene = next;
  const { clientWidth, clientHeight } = canvas;
  const pen = Object.assign(canvas, {
    width: clientWidth * devicePixelRatio,
    height: clientHeight * devicePixelRatio,
  }).getContext("2d");
  readOut();
  if (!pen || !next) {
    return;
  }
  pen.scale(devicePixelRatio, devicePixelRatio);
  const { zoom, x, y } = camera();
  const { shape, pixelWidthUm } = next.outline;
  const toScreen: ToScreen = (column, row) => [
    clientWidth / 2 + (column - x) * zoom,
    clientHeight / 2 + (row - y) * zoom,
  ];
  const [left, top] = toScreen(0, 0);
  const [right, bottom] = toScreen(shape.width, shape.height);
  if (next.planes.size > 0) {
    compose(next);
    // Enlarged pixels stay squares, as they were measured.
    Object.assign(pen, { imageSmoothingEnabled: zoom < 1, imageSmoothingQuality: "high" });
    pen.drawImage(composite, left, top, right - left, bottom - top);
  } else {
    Object.assign(pen, { strokeStyle: "#2c323c" }).strokeRect(
      left,
      top,
      right - left,
      bottom - top,
    );
  }
  const { place, shown } = next;
  const regions = current.state.regions
    ? Object.entries(next.detail.regions).filter(([, region]) => appliesTo(region, place, shown))
    : [];
  drawRegions(pen, regions, toScreen, zoom, place.time);
  drawScaleBar(
    pen,
    Math.min(right, clientWidth),
    Math.min(bottom, clientHeight),
    zoom,
    pixelWidthUm,
  );
}

canvas.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    zoomBy(
      Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)),
      event.offsetX,
      event.offsetY,
    );
  },
  { passive: false },
);
canvas.addEventListener("pointerdown", (event) => {
  pointer = [event.offsetX, event.offsetY];
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", ({ offsetX, offsetY, pointerId }) => {
  if (pointer && canvas.hasPointerCapture(pointerId)) {
    panBy(pointer[0] - offsetX, pointer[1] - offsetY);
  }
  pointer = [offsetX, offsetY];
  readOut();
});
canvas.addEventListener("pointerleave", () => {
  pointer = undefined;
  readOut();
});
canvas.addEventListener("dblclick", fit);
new ResizeObserver(() => drawStage(scene)).observe(canvas);
