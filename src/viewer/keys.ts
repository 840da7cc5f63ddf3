import { fit, panBy, zoomBy } from "./camera.ts";
import { stepDataset } from "./catalog.ts";
import { find } from "./dom.ts";
import { toggleRuler } from "./gestures.ts";
import { togglePlaying } from "./play.ts";
import type { Scene } from "./scene.ts";
import { current, NO_LABELS } from "./state.ts";

const PAN = 80;

const ARROWS: Readonly<Record<string, readonly [number, number]>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
function actionFor(
  { key, shiftKey }: KeyboardEvent,
  scene: Scene | undefined,
): (() => void) | undefined {
  const [across, down] = ARROWS[key] ?? [];
  if (across !== undefined && down !== undefined) {
    return () =>
      shiftKey ? panBy(PAN * across, PAN * down) : scene?.step(across ? "t" : "z", across || -down);
  }
  const channel = /^[1-9]$/.test(key) ? scene?.outline.channels[Number(key) - 1] : undefined;
  if (channel) {
    return () => scene?.toggle(channel.index);
  }
  const actions: Record<string, () => void> = {
    "[": () => scene?.step("p", -1),
    "]": () => scene?.step("p", 1),
    " ": () => scene && togglePlaying(scene),
    "+": () => zoomBy(Math.SQRT2),
    "=": () => zoomBy(Math.SQRT2),
    "-": () => zoomBy(Math.SQRT1_2),
    0: fit,
    a: () => scene?.stretch(),
    m: () => current.change({ max: !current.state.max }),
    l: toggleRuler,
    r: () => current.change({ regions: !current.state.regions }),
    o: () => current.change({ labels: current.state.labels === NO_LABELS ? "" : NO_LABELS }),
    j: () => stepDataset(1),
    k: () => stepDataset(-1),
    "/": () => find<HTMLInputElement>("#search").select(),
    "?": () => find<HTMLDialogElement>("#help").showModal(),
  };
  return actions[key];
}

export function onKey(event: KeyboardEvent, scene: Scene | undefined): void {
  const target = event.target as HTMLElement;
  const isTyping = target.matches("input[type=search], input[type=number]");
  if (isTyping && (event.key === "Escape" || event.key === "Enter")) {
    event.preventDefault();
    find("#view").focus();
  }
  // A control that has the focus keeps the keys that it needs. AltGr, which some layouts need for [
  // and ], is Ctrl with Alt.
  const isOwn =
    (event.key === " " && target.matches("button, summary, input")) ||
    (event.key in ARROWS && target.matches("input[type=range]"));
  if (
    isTyping ||
    isOwn ||
    event.metaKey ||
    event.ctrlKey !== event.altKey ||
    target.closest("dialog")
  ) {
    return;
  }
  // Without a picture, arrows and the space bar scroll the page.
  const action =
    (scene && !scene.showsPlate) || /^[jk/?[\]]$/.test(event.key)
      ? actionFor(event, scene)
      : undefined;
  if (!action) {
    return;
  }
  event.preventDefault();
  action();
}
