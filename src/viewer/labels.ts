// A dataset's labels: those on show, the object that was clicked, and each well's features.

import { messageOf } from "../model/errors.ts";
import type { Coordinate } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { WellSummary } from "../server/dataset-cache.ts";
import type { Detail } from "../server/detail.ts";
import type { ObjectRow } from "../server/object-routes.ts";
import { ask } from "./dom.ts";
import type { Plane } from "./planes.ts";
import { fetchPlane } from "./planes.ts";
import { current } from "./state.ts";

const GONE = 410;

export class Labels {
  readonly names: string[];
  /** Of the coordinate that was last loaded. */
  plane: Plane | undefined;
  /** Why there is none. */
  trouble = "";
  picked: ObjectRow = [];
  readonly #outline: ImageLayout;
  readonly #ids: Map<string, string>;
  readonly #summaries = new Map<string, WellSummary | undefined>();
  #coordinate: Omit<Coordinate, "channel"> | undefined;

  constructor({ derived }: Detail, outline: ImageLayout) {
    const own = derived.filter(({ kind, current: isCurrent }) => kind === "labels" && isCurrent);
    this.#ids = new Map(own.map(({ name, id }) => [name, id]));
    this.#outline = outline;
    this.names = [...this.#ids.keys()];
  }

  get name(): string | undefined {
    const { labels } = current.state;
    return labels === "" ? this.names[0] : this.names.find((name) => name === labels);
  }

  get id(): string | undefined {
    return this.#ids.get(this.name ?? "");
  }

  get pickedLabel(): number {
    return Number(this.picked.find(([column]) => column === "label")?.[1] ?? 0);
  }

  /** Gives the step that puts it on show, so that it changes together with the frame. */
  async load(coordinate: Omit<Coordinate, "channel">, isProjected: boolean): Promise<() => void> {
    const { id } = this;
    let plane: Plane | undefined;
    let trouble = id && isProjected ? "Outlines are drawn on single slices." : "";
    if (id && !isProjected) {
      try {
        const outline = { ...this.#outline, name: id };
        plane = await fetchPlane(outline, { ...coordinate, channel: 0 }, false);
      } catch (error) {
        trouble = (error as Error).cause === GONE ? "This frame has no labels." : messageOf(error);
      }
    }
    return () => {
      this.picked = plane === this.plane ? this.picked : [];
      this.plane = plane;
      this.trouble = trouble;
      this.#coordinate = coordinate;
    };
  }

  async pick(x: number, y: number): Promise<void> {
    const { plane, name: labels } = this;
    const { name: id, shape } = this.#outline;
    if (!plane || !this.#coordinate || x < 0 || y < 0 || x >= shape.width || y >= shape.height) {
      return;
    }
    const { slice: z, time: t, position: p } = this.#coordinate;
    try {
      const row: ObjectRow = await (await ask("object", { id, labels, z, t, p, x, y })).json();
      this.picked = plane === this.plane ? row : [];
    } catch (error) {
      this.trouble = messageOf(error);
    }
    current.change({});
  }

  /** Undefined while it is on its way, and empty if the objects have not been measured. */
  summary(): WellSummary | undefined {
    const { name: labels } = this;
    if (labels !== undefined && !this.#summaries.has(labels)) {
      this.#summaries.set(labels, undefined);
      ask("wells", { id: this.#outline.name, labels })
        .then(async (reply) => this.#summaries.set(labels, await reply.json()))
        .catch((error: unknown) => {
          this.trouble = messageOf(error);
        })
        .finally(() => current.change({}));
    }
    return this.#summaries.get(labels ?? "");
  }

  /** The chosen feature's value by well. */
  get wellValues(): Map<string, number> {
    const { feature } = current.state;
    const summary = feature === "" ? undefined : this.summary();
    return new Map(
      summary && Object.hasOwn(summary, feature) ? Object.entries(summary[feature] ?? {}) : [],
    );
  }
}
