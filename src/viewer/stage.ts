// The picture, and what is read out under the pointer.
import type { ImageLayout } from "../model/outline.ts";
import { camera, canvas, toFrame, toScreen } from "./camera.ts";
import { fill, make, rounded } from "./dom.ts";
import { listenToGestures, pointer } from "./gestures.ts";
import { drawOutlines } from "./outlines.ts";
import { appliesTo, drawRegions, drawRuler, drawScaleBar } from "./overlay.ts";
import { levelOf } from "./planes.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";

let scene: Scene | undefined;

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
  const patch = [...shown.tiles.ready, shown.whole].find((each) => each.valuesAt(x, y));
  const values = [...(patch?.valuesAt(x, y) ?? [])].map(([channel, samples]) => {
    const name =
      shown.outline.channels.find(({ index }) => index === channel)?.name ?? `channel ${channel}`;
    return `${name} ${patch?.level ? "≈" : ""}${samples.map(rounded).join(" ")}`;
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
  if (pen && next && clientWidth > 0) {
    next.tiles.update();
    pen.scale(devicePixelRatio, devicePixelRatio);
    paint(pen, next);
  }
  readOut();
}

function paint(pen: CanvasRenderingContext2D, shown: Scene): void {
  const { zoom } = camera();
  const { outline, coordinate } = shown;
  const [left, top] = toScreen(0, 0);
  const [right, bottom] = toScreen(outline.shape.width, outline.shape.height);
  if (shown.planes.size > 0) {
    // Enlarged pixels stay squares, as they were measured.
    Object.assign(pen, { imageSmoothingEnabled: zoom < 1, imageSmoothingQuality: "high" });
    for (const patch of [shown.whole, ...shown.tiles.ready]) {
      patch.draw(pen, shown);
    }
  } else {
    Object.assign(pen, { strokeStyle: "#2c323c" }).strokeRect(
      left,
      top,
      right - left,
      bottom - top,
    );
  }
  if (shown.labels.plane) {
    drawOutlines(pen, shown.labels.plane, levelOf(outline), shown.labels.pickedLabel);
  }
  const at = { ...coordinate, slice: shown.isProjected ? undefined : coordinate.slice };
  const regions = current.state.regions
    ? Object.entries(shown.detail.regions).filter(([, region]) =>
        appliesTo(region, at, shown.shown),
      )
    : [];
  drawRegions(pen, regions, zoom, coordinate.time);
  const { ruler } = current.state;
  const length = ruler ? lengthOf(ruler, outline) : "";
  fill("#length", length);
  if (ruler) {
    drawRuler(pen, ruler, length);
  }
  drawScaleBar(
    pen,
    Math.min(right, canvas.clientWidth),
    Math.min(bottom, canvas.clientHeight),
    zoom,
    outline.pixelWidthUm,
  );
}

function lengthOf(
  [x0 = 0, y0 = 0, x1 = 0, y1 = 0]: readonly number[],
  { pixelWidthUm, pixelHeightUm = 0 }: ImageLayout,
): string {
  const pixels = `${Math.hypot(x1 - x0, y1 - y0).toFixed(1)} px`;
  return pixelWidthUm
    ? `${Number(Math.hypot((x1 - x0) * pixelWidthUm, (y1 - y0) * pixelHeightUm).toPrecision(4))} µm (${pixels})`
    : pixels;
}

/** What is in view of the frame, with all that is drawn over it. */
export function snapshot(): HTMLCanvasElement {
  const { width = 1, height = 1 } = scene?.outline.shape ?? {};
  const [left = 0, top = 0, right = 1, bottom = 1] = [
    ...toScreen(0, 0),
    ...toScreen(width, height),
  ].map((edge, at) =>
    Math.max(
      0,
      Math.min(at % 2 ? canvas.height : canvas.width, Math.round(edge * devicePixelRatio)),
    ),
  );
  const copy = make("canvas", {
    width: Math.max(1, right - left),
    height: Math.max(1, bottom - top),
  });
  copy.getContext("2d")?.drawImage(canvas, -left, -top);
  return copy;
}

listenToGestures(readOut, (x, y) => void scene?.labels.pick(Math.floor(x), Math.floor(y)));
new ResizeObserver(() => current.change({})).observe(canvas);
