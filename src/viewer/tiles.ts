import { TILE_SIDE } from "../model/display.ts";
import { camera, visibleBox } from "./camera.ts";
import { Patch } from "./patch.ts";
import type { Tile } from "./planes.ts";
import { levelOf } from "./planes.ts";
import type { Scene } from "./scene.ts";
import { current } from "./state.ts";

// The finer levels of a large frame, fetched for the part that is in view.

export class Tiles {
  readonly #scene: Scene;
  /** Undefined while one is on its way, and null if it has failed. */
  #patches = new Map<string, Patch | null | undefined>();

  constructor(scene: Scene) {
    this.#scene = scene;
  }

  get isLoading(): boolean {
    return [...this.#patches.values()].includes(undefined);
  }

  get ready(): Patch[] {
    return [...this.#patches.values()].flatMap((patch) => patch ?? []);
  }

  async #fetch(key: string, tile: Tile): Promise<void> {
    const scene = this.#scene;
    const side = TILE_SIDE * 2 ** tile.level;
    const { planes, troubles } = await scene.fetchPlanes(tile);
    if (this.#patches.has(key)) {
      this.#patches.set(
        key,
        troubles.length > 0
          ? null
          : new Patch(planes, tile.level, tile.column * side, tile.row * side),
      );
      scene.troubles = [...new Set([...scene.troubles, ...troubles])];
      current.change({});
    }
  }

  /** Asks for those that the view needs now, and drops the others. */
  update(): void {
    const scene = this.#scene;
    const level = Math.max(0, Math.floor(-Math.log2(camera().zoom * devicePixelRatio)));
    const box = visibleBox();
    const before = this.#patches;
    this.#patches = new Map();
    if (!box || level >= levelOf(scene.outline) || scene.loaded !== scene.wanted) {
      return;
    }
    const side = TILE_SIDE * 2 ** level;
    for (let row = Math.floor(box.y / side); row * side < box.y + box.height; row++) {
      for (let column = Math.floor(box.x / side); column * side < box.x + box.width; column++) {
        const key = `${scene.loaded} ${level} ${column} ${row}`;
        this.#patches.set(key, before.get(key));
        if (!before.has(key)) {
          void this.#fetch(key, { level, column, row });
        }
      }
    }
  }
}
