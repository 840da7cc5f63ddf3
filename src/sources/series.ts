// Sorting a source's frames into datasets.

import type { OmeImage } from "../formats/ome-xml.ts";
import type { Acquisition } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import type { Axis, Shape } from "../model/frame.ts";
import { AXES, describeShape, sameShape } from "../model/frame.ts";
import { sortedDistinct } from "../model/numbers.ts";
import { someOf } from "../text/words.ts";
import { CALIBRATIONS } from "./calibration.ts";
import { AS_FILE_HINT } from "./foreign.ts";
import { indexSets } from "./frame-stats.ts";
import type { ScannedFrame, Series } from "./reader.ts";
import type { ScanContext } from "./scan-context.ts";

const MOST_SERIES = 9000;

export interface SeriesGroup {
  index: number;
  series: Series | undefined;
  shape: Shape;
  axes: Record<Axis, Set<number>>;
  counted: Axis | undefined;
}

export class SeriesSorter {
  readonly groups: SeriesGroup[] = [];
  readonly #ranks = new Map<Set<number>, Map<number, number>>();
  readonly #used = new Map<Axis, number[]>();
  #last: SeriesGroup | undefined;

  groupOf({ series, shape, coordinate, counted }: ScannedFrame): SeriesGroup {
    const fits = (group: SeriesGroup | undefined): boolean =>
      group !== undefined && group.series === series && sameShape(group.shape, shape);
    let group = fits(this.#last) ? this.#last : this.groups.find(fits);
    if (!group) {
      group = { index: this.groups.length, series, shape, axes: indexSets(), counted };
      if (this.groups.push(group) > MOST_SERIES) {
        throw new InputError(
          `The source has more than the limit of ${MOST_SERIES} series. ${AS_FILE_HINT}.`,
        );
      }
    }
    for (const axis of AXES) {
      group.axes[axis].add(coordinate[axis]);
    }
    this.#last = group;
    return group;
  }

  /**
   * The index in a group's own dataset, once all frames have been seen. Positions, channels and counted
   * pages that belong to other groups leave no gap. A time point or slice that the source states stays.
   */
  indexIn(group: SeriesGroup, axis: Axis, index: number): number {
    if (axis !== "position" && axis !== "channel" && axis !== group.counted) {
      return index;
    }
    const own = group.axes[axis];
    let ranks = this.#ranks.get(own);
    if (!ranks) {
      const used =
        this.#used.get(axis) ?? sortedDistinct(this.groups.flatMap(({ axes }) => [...axes[axis]]));
      this.#used.set(axis, used);
      ranks = new Map();
      let others = 0;
      for (const value of used) {
        if (own.has(value)) {
          ranks.set(value, value - others);
        } else {
          others++;
        }
      }
      this.#ranks.set(own, ranks);
    }
    return ranks.get(index) as number;
  }

  renumbered(group: SeriesGroup, frame: ScannedFrame): ScannedFrame {
    const coordinate = { ...frame.coordinate };
    for (const axis of AXES) {
      coordinate[axis] = this.indexIn(group, axis, coordinate[axis]);
    }
    return { ...frame, coordinate };
  }
}

/** Leaves in the context what holds for one group. */
export function narrowContext(
  context: ScanContext,
  sorter: SeriesSorter,
  group: SeriesGroup,
): void {
  const { facts, labels, colours, metadata } = context;
  const { series, index } = group;
  const count = sorter.groups.length;
  if (count > 1) {
    facts.planned_frames = undefined;
  }
  // What a TIFF's first page says need not hold for pages of another shape.
  for (const key of !series && index > 0 && !context.isCalibrationShared ? CALIBRATIONS : []) {
    facts[key] = undefined;
  }
  Object.assign(facts, series?.facts);
  Object.assign(metadata, series?.metadata);
  if (count > 1 || series?.name) {
    facts.series = { index, count, name: series?.name ?? describeShape(group.shape) };
  }
  const narrow = <Value>(
    target: Map<number, Value>,
    axis: Axis,
    own: Iterable<[number, Value | undefined]> = target,
  ): void => {
    const entries = [...own];
    target.clear();
    for (const [at, value] of entries) {
      if (value && group.axes[axis].has(at)) {
        target.set(sorter.indexIn(group, axis, at), value);
      }
    }
  };
  narrow(labels, "position", series?.labels);
  narrow(colours, "channel", series?.colours?.entries());
}

/** An image of OME-TIFF or OME-Zarr. */
export type PositionImage = Omit<OmeImage, "width" | "height" | "tiffData">;

/** The calibration on which the images agree. `recordedIn` names where the rest can be found. */
export function sharedCalibration(
  context: ScanContext,
  images: readonly PositionImage[],
  recordedIn: string,
): Acquisition {
  const shared: Acquisition = {};
  for (const key of CALIBRATIONS) {
    const values = images.map(({ calibration }) => calibration[key]);
    const stated = values.filter((value) => value !== undefined);
    // An image without a step may have one slice or time point, but each has pixels.
    const [first, ...rest] = key.startsWith("pixel") ? values : stated;
    if (first && rest.every((value) => Math.abs((value ?? 0) / first - 1) < 0.001)) {
      shared[key] = first;
    } else if (stated.length > 0) {
      shared[key] = undefined;
      context.warn(
        `The series differ in their calibration, so what differs is recorded only in ${recordedIn}. --positions takes them apart.`,
      );
    }
  }
  return shared;
}

/**
 * For formats whose images are positions while they have one shape. Each shape gets the calibration
 * that its images share.
 */
export class SeriesByShape {
  readonly #context: ScanContext;
  readonly #groups = new Map<string, { series: Series; images: PositionImage[] }>();

  constructor(context: ScanContext) {
    this.#context = context;
  }

  add(shape: Shape, image: PositionImage): Series {
    const group = this.#groups.get(describeShape(shape)) ?? {
      series: { facts: {}, colours: image.channelColours },
      images: [],
    };
    this.#groups.set(describeShape(shape), group);
    group.images.push(image);
    return group.series;
  }

  finish(): void {
    for (const { series, images } of this.#groups.values()) {
      const names = images.flatMap(({ name }) => name || []);
      series.name = this.#groups.size > 1 ? someOf(names, 3) || undefined : undefined;
      series.facts = sharedCalibration(this.#context, images, "the source's own metadata");
    }
  }
}
