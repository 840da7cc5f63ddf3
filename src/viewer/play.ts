import type { Scene, StepAxis } from "./scene.ts";
import { current } from "./state.ts";

// Stepping along an axis by itself.

const PLAY_MS = 150;

let playing: ReturnType<typeof setInterval> | undefined;

export function isPlaying(): boolean {
  return playing !== undefined;
}

export function stopPlaying(): void {
  clearInterval(playing);
  playing = undefined;
}

export function playAxis(scene: Scene): StepAxis | undefined {
  return (["t", "z", "p"] as const).find((axis) => scene.indices(axis).length > 1);
}

export function togglePlaying(scene: Scene): void {
  const axis = playAxis(scene);
  if (isPlaying() || !axis) {
    stopPlaying();
  } else {
    // No frame is skipped, however slowly they come.
    playing = setInterval(
      () => scene.loaded === scene.wanted && !scene.tiles.isLoading && scene.step(axis, 1, true),
      PLAY_MS,
    );
  }
  current.change({});
}
