// One dataset on show: the state from the address, with what the dataset makes of the parts that it
// leaves open.
import { autoWindow, type Window } from "../model/display.ts";
import { messageOf } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { Detail } from "../server/page-routes.ts";
import { fetchPlane, type Plane } from "./planes.ts";
import { current } from "./state.ts";

export type StepAxis = "z" | "t" | "p";
const SHOWN_AT_FIRST = 4;

export class Scene {
  readonly detail: Detail;
  readonly outline: ImageLayout;
  /** By channel, for the place that was last loaded. */
  planes = new Map<number, Plane>();
  troubles: string[] = [];
  loaded = "";
  readonly #automatic = new Map<number, Window>();

  constructor(detail: Detail, outline: ImageLayout) {
    this.detail = detail;
    this.outline = outline;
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

  get place(): Omit<Coordinate, "channel"> {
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
    if (plane && !this.#automatic.has(channel)) {
      this.#automatic.set(channel, autoWindow(plane.sorted));
    }
    return current.state.windows[channel] ?? this.#automatic.get(channel) ?? [0, 1];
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
    return JSON.stringify([this.place, this.shown]);
  }

  async load(): Promise<void> {
    const { place, shown, wanted } = this;
    const results = await Promise.allSettled(
      shown.map((channel) => fetchPlane(this.outline, { ...place, channel })),
    );
    this.planes = new Map(
      results.flatMap((result, at) =>
        result.status === "fulfilled" ? [[shown[at] as number, result.value]] : [],
      ),
    );
    this.troubles = results.flatMap((result) =>
      result.status === "rejected" ? [messageOf(result.reason)] : [],
    );
    this.loaded = wanted;
  }
}
