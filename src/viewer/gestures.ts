// The mouse and fingers on the picture: panning, zooming and measuring.
import { canvas, fit, panBy, toFrame, zoomBy } from "./camera.ts";
import { find } from "./dom.ts";
import { current } from "./state.ts";

type Point = [number, number];

const CLICK_SLACK = 5;

const pressed = new Map<number, Point>();
const rulerButton = find("#ruler");
/** Where the mouse is, or the last finger was. */
export let pointer: Point | undefined;

function isMeasuring(): boolean {
  return rulerButton.ariaPressed === "true";
}

export function toggleRuler(): void {
  rulerButton.ariaPressed = String(!isMeasuring());
  canvas.classList.toggle("measuring", isMeasuring());
  current.change({ ruler: undefined });
}

function offset([x, y]: Point, [fromX, fromY]: Point): Point {
  return [x - fromX, y - fromY];
}

function pinch([beforeX, beforeY]: Point, [x, y]: Point, other: Point): void {
  const apart = (...point: Point): number => Math.max(1, Math.hypot(...offset(point, other)));
  const [otherX, otherY] = other;
  panBy((beforeX - x) / 2, (beforeY - y) / 2);
  zoomBy(apart(x, y) / apart(beforeX, beforeY), (x + otherX) / 2, (y + otherY) / 2);
}

function drag(id: number, before: Point, now: Point): void {
  const [, other] = [...pressed].find(([own]) => own !== id) ?? [];
  if (other) {
    pinch(before, now, other);
  } else if (isMeasuring() && start) {
    current.change({ ruler: [...toFrame(...start), ...toFrame(...now)] });
  } else {
    panBy(...offset(before, now));
  }
}

/** Where a drag with one pointer began. */
let start: Point | undefined;

/** `onClick` gets a point in the frame. */
export function listenToGestures(
  onPoint: () => void,
  onClick: (x: number, y: number) => void,
): void {
  canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
    if (start && !isMeasuring() && Math.hypot(...offset([offsetX, offsetY], start)) < CLICK_SLACK) {
      onClick(...toFrame(offsetX, offsetY));
    }
  });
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
  canvas.addEventListener("pointerdown", ({ offsetX, offsetY, pointerId }) => {
    pointer = [offsetX, offsetY];
    start = pressed.set(pointerId, pointer).size === 1 ? pointer : undefined;
    canvas.setPointerCapture(pointerId);
    onPoint();
  });
  canvas.addEventListener("pointermove", ({ offsetX, offsetY, pointerId }) => {
    const before = pressed.get(pointerId);
    pointer = [offsetX, offsetY];
    if (before) {
      drag(pointerId, before, pointer);
      pressed.set(pointerId, pointer);
    }
    onPoint();
  });
  for (const name of ["pointerup", "pointercancel"] as const) {
    canvas.addEventListener(name, ({ pointerId }) => pressed.delete(pointerId));
  }
  canvas.addEventListener("pointerleave", ({ pointerType }) => {
    pointer = pointerType === "mouse" ? undefined : pointer;
    onPoint();
  });
  canvas.addEventListener("dblclick", fit);
  rulerButton.onclick = toggleRuler;
}
