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

function pinch(before: Point, now: Point, other: Point): void {
  const apart = ([x, y]: Point): number => Math.max(1, Math.hypot(x - other[0], y - other[1]));
  panBy((before[0] - now[0]) / 2, (before[1] - now[1]) / 2);
  zoomBy(apart(now) / apart(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
}

function drag(id: number, before: Point, now: Point): void {
  const [, other] = [...pressed].find(([own]) => own !== id) ?? [];
  if (other) {
    pinch(before, now, other);
  } else if (isMeasuring() && start) {
    current.change({ ruler: [...toFrame(...start), ...toFrame(...now)] });
  } else {
    panBy(before[0] - now[0], before[1] - now[1]);
  }
}

/** Where a drag with one pointer began. */
let start: Point | undefined;

/** `onClick` gets a place in the frame. */
export function listenToGestures(
  onPoint: () => void,
  onClick: (x: number, y: number) => void,
): void {
  canvas.addEventListener("pointerup", ({ offsetX, offsetY }) => {
    if (
      start &&
      !isMeasuring() &&
      Math.hypot(offsetX - start[0], offsetY - start[1]) < CLICK_SLACK
    ) {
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
