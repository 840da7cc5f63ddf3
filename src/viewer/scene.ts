// One dataset on show: the state from the address, with what the dataset makes of the parts that it
// leaves open.

import { autoWindow, type Window } from "../model/display.ts";
import { messageOf } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { Detail } from "../server/detail.ts";
import { Labels } from "./labels.ts";
import { Patch } from "./patch.ts";
import type { Tile } from "./planes.ts";
import { fetchPlane, levelOf, type Plane } from "./planes.ts";
import { current } from "./state.ts";
import { Tiles } from "./tiles.ts";

export type StepAxis = "z" | "t" | "p";
const SHOWN_AT_FIRST = 4;

export class Scene {
  readonly detail: Detail;
  readonly outline: ImageLayout;
  readonly labels: Labels;
  /** The coordinate that was last loaded. */
  whole = new Patch(new Map(), 0);
  readonly tiles: Tiles = new Tiles(this);
  /** Whether that is a projection, which is brighter and has a contrast of its own. */
  #wasProjected = false;
  troubles: string[] = [];
  loaded = "";
  readonly #automatic = new Map<string, Window>();

  constructor(detail: Detail, outline: ImageLayout) {
    this.detail = detail;
    this.outline = outline;
    this.labels = new Labels(detail, outline);
  }

  get planes(): ReadonlyMap<number, Plane> {
    return this.whole.planes;
  }

  get isProjected(): boolean {
    return current.state.max && this.outline.slices.length > 1;
  }

  get isPlate(): boolean {
    return new Set(this.outline.positions.flatMap(({ well }) => well ?? [])).size > 1;
  }

  /** A plate is shown as a grid until a position is chosen. */
  get showsPlate(): boolean {
    return current.state.p === undefined && this.isPlate;
  }

  indices(axis: StepAxis): number[] {
    return {
      z: this.outline.slices,
      t: this.outline.times,
      p: this.outline.positions.map(({ index }) => index),
    }[axis];
  }

  /** How far along an axis the view is. It starts on the middle slice. */
  rank(axis: StepAxis): number {
    const indices = this.indices(axis);
    const found = indices.indexOf(current.state[axis] ?? -1);
    return found >= 0 ? found : axis === "z" ? indices.length >> 1 : 0;
  }

  step(axis: StepAxis, by: number, wrap = false): void {
    const indices = this.indices(axis);
    const index = indices[wrap ? (this.rank(axis) + by) % indices.length : this.rank(axis) + by];
    if (index !== undefined) {
      current.change({ [axis]: index });
    }
  }

  get coordinate(): Omit<Coordinate, "channel"> {
    const [slice = 0, time = 0, position = 0] = (["z", "t", "p"] as const).map(
      (axis) => this.indices(axis)[this.rank(axis)],
    );
    return { slice, time, position };
  }

  get shown(): number[] {
    const all = this.outline.channels.map(({ index }) => index);
    return all.filter((index, at) => current.state.c?.includes(index) ?? at < SHOWN_AT_FIRST);
  }

  toggle(channel: number): void {
    const { shown } = this;
    current.change({
      c: shown.includes(channel) ? shown.filter((other) => other !== channel) : [...shown, channel],
    });
  }

  colour(channel: number): string {
    return (
      current.state.colours[channel] ??
      this.outline.channels.find(({ index }) => index === channel)?.colour ??
      "FFFFFF"
    );
  }

  /**
   * The first frame seen sets a channel's contrast, and it then stays, so that brightness can be
   * compared along an axis.
   */
  window(channel: number): Window {
    const plane = this.planes.get(channel);
    const key = `${channel} ${this.#wasProjected}`;
    if (plane && !this.#automatic.has(key)) {
      this.#automatic.set(key, autoWindow(plane.sorted));
    }
    return current.state.windows[channel] ?? this.#automatic.get(key) ?? [0, 1];
  }

  setWindow(channel: number, [low, high]: Window): void {
    if (high > low) {
      current.change({ windows: { ...current.state.windows, [channel]: [low, high] } });
    }
  }

  stretch(): void {
    for (const [channel, { sorted }] of this.planes) {
      this.setWindow(channel, autoWindow(sorted));
    }
  }

  get wanted(): string {
    return JSON.stringify([this.coordinate, this.shown, this.isProjected, this.labels.name]);
  }

  async fetchPlanes(tile?: Tile): Promise<{ planes: Map<number, Plane>; troubles: string[] }> {
    const { coordinate, shown, isProjected } = this;
    const results = await Promise.allSettled(
      shown.map((channel) =>
        fetchPlane(this.outline, { ...coordinate, channel }, isProjected, tile),
      ),
    );
    return {
      planes: new Map(
        results.flatMap((result, at) =>
          result.status === "fulfilled" ? [[shown[at] as number, result.value]] : [],
        ),
      ),
      troubles: results.flatMap((result) =>
        result.status === "rejected" ? [messageOf(result.reason)] : [],
      ),
    };
  }

  async load(): Promise<void> {
    const { wanted, isProjected } = this;
    const [{ planes, troubles }, showLabels] = await Promise.all([
      this.fetchPlanes(),
      this.labels.load(this.coordinate, isProjected),
    ]);
    showLabels();
    this.whole = new Patch(planes, levelOf(this.outline));
    this.troubles = [...new Set(troubles)];
    this.#wasProjected = isProjected;
    this.loaded = wanted;
  }
}
