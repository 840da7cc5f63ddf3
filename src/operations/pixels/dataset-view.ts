// A selection, resolved against a dataset: which frames, and which part of each.

import { DatasetReader, frameShape } from "../../archive/reader.ts";
import { openDataset } from "../../catalog/cached.ts";
import type { OpenDataset } from "../../catalog/datasets.ts";
import { notesOf } from "../../catalog/notes.ts";
import type { PyramidLevel } from "../../formats/ome-zarr.ts";
import type { Chunk } from "../../formats/pyramid.ts";
import { coordinateOf, eachEntry, type FrameEntry } from "../../model/dataset.ts";
import { autoWindow, channelColours, sortedSample, type Window } from "../../model/display.ts";
import { InputError } from "../../model/errors.ts";
import {
  AXES,
  type Axis,
  type Coordinate,
  describeCoordinate,
  frameBytes,
  type Image,
  SAMPLE_BYTES,
  ZERO_COORDINATE,
} from "../../model/frame.ts";
import type { ImageLayout } from "../../model/outline.ts";
import { type Box, blank, cropped, cutOut, numbersOf } from "../../model/pixels.ts";
import { pixelsOf, type Region } from "../../model/region.ts";
import {
  type Axes,
  axesOf,
  type CropSelection,
  parseRange,
  select,
} from "../../model/selection.ts";
import { rounded } from "../../model/units.ts";
import { forEachConcurrent, mapInOrder } from "../../system/concurrency.ts";
import { suggest } from "../../text/words.ts";
import type { Vault } from "../vault/vault.ts";

const MOST_PLACES = 2 ** 24;

function keyOf(coordinate: Coordinate): string {
  return AXES.map((axis) => coordinate[axis]).join();
}

/** The first index and the length of a crop along x or y. */
function span(
  term: string | undefined,
  axis: string,
  size: number,
  stepUm: number | undefined,
  within: readonly [number, number],
): [number, number] {
  if (term === undefined) {
    return [within[0], within[1] - within[0] + 1];
  }
  const range = parseRange(term, { name: "pixel size", unit: "um", step: stepUm });
  if (!range) {
    throw new InputError(`-${axis} ${term} is not a range such as 100-355 or 10um..40um.`);
  }
  // A length may end on the frame's far edge, which is one past the last pixel.
  const last = /\p{L}/u.test(term) && range[1] === size ? size - 1 : range[1];
  if (range[0] < 0 || last >= size) {
    throw new InputError(
      `-${axis} ${term} reaches outside the frame, whose pixels are 0-${size - 1}.`,
    );
  }
  const from = Math.max(range[0], within[0]);
  const to = Math.min(last, within[1]);
  if (from > to) {
    throw new InputError(`-${axis} ${term} leaves no pixel.`);
  }
  return [from, to - from + 1];
}

async function regionOf({ catalog, dataset }: OpenDataset, name: string): Promise<Region> {
  const regions = (await notesOf(catalog, dataset)).region;
  const region = regions.get(name);
  if (region) {
    return region;
  }
  throw new InputError(
    `${dataset.id} has no region ${name}. ${regions.size > 0 ? suggest(name, [...regions.keys()].slice(0, 50)) : "It has none."}`,
  );
}

function narrowTo(axes: Axes, { frames, shape, points }: Region, name: string): void {
  for (const axis of AXES) {
    const indices =
      frames[`${axis}s`] ??
      (shape === "track" && axis === "time" ? points.map(([, , time]) => time) : undefined);
    if (indices) {
      axes[axis] = new Map([...axes[axis]].filter(([index]) => indices.includes(index)));
    }
    if (axes[axis].size === 0) {
      throw new InputError(`The region ${name} applies to none of the selected frames.`);
    }
  }
}

export class DatasetView {
  readonly reader: DatasetReader;
  readonly outline: ImageLayout;
  readonly box: Box;
  /** The dataset's first slice and time point, from which physical coordinates count. */
  readonly first: { slice: number; time: number };
  readonly #axes: Record<Axis, number[]>;
  readonly #entries: Map<string, FrameEntry>;
  readonly #parallel: number;

  private constructor(
    reader: DatasetReader,
    axes: Axes,
    box: Box,
    entries: Map<string, FrameEntry>,
    all: Axes,
    concurrency: number,
  ) {
    const { dataset, acquisition, archive } = reader;
    const indices = (axis: Axis): number[] => [...axes[axis].keys()];
    const evenStep = (axis: Axis, step: number | undefined): number | undefined => {
      const [first = 0, second = first + 1] = indices(axis);
      if (indices(axis).every((index, at) => index === first + at * (second - first))) {
        return step && rounded(step * (second - first));
      }
      if (step) {
        archive.warn(
          `The selected ${axis}s are unevenly spaced, so the result states no step for them.`,
        );
      }
      return undefined;
    };
    const wells = new Map(acquisition.positions?.map(({ index, well }) => [index, well]));
    const palette = channelColours(
      [...all.channel.values()],
      [...all.channel.keys()].map(
        (index) => acquisition.channel_colors?.find((own) => own.index === index)?.color,
      ),
    );
    const colours = new Map([...all.channel.keys()].map((index, at) => [index, palette[at]]));
    const [slice = 0] = all.slice.keys();
    const [time = 0] = all.time.keys();
    this.first = { slice, time };
    this.reader = reader;
    this.box = box;
    this.#axes = {
      channel: indices("channel"),
      slice: indices("slice"),
      time: indices("time"),
      position: indices("position"),
    };
    this.#entries = entries;
    this.#parallel = archive.pool.concurrencyFor(2 * frameBytes(frameShape(dataset)), concurrency);
    this.outline = {
      name: dataset.id,
      description: dataset.description,
      acquiredAt: acquisition.acquired_at,
      shape: { ...frameShape(dataset), width: box.width, height: box.height },
      channels: [...axes.channel].map(([index, name]) => ({
        index,
        name,
        colour: colours.get(index) ?? "FFFFFF",
      })),
      slices: indices("slice"),
      times: indices("time"),
      positions: [...axes.position].map(([index, label]) => ({
        index,
        label,
        well: wells.get(index),
      })),
      pixelWidthUm: acquisition.pixel_size_um,
      pixelHeightUm: acquisition.pixel_height_um ?? acquisition.pixel_size_um,
      zStepUm: evenStep("slice", acquisition.z_step_um),
      timeStepS: evenStep("time", acquisition.time_interval_s),
    };
  }

  static async open(vault: Vault, id: string, selection: CropSelection = {}): Promise<DatasetView> {
    const opened = await openDataset(vault.catalogs, id);
    const shape = frameShape(opened.dataset);
    if (!Object.hasOwn(SAMPLE_BYTES, shape.type)) {
      throw new InputError(`${id} has frames of the type ${shape.type}, which is not read.`);
    }
    vault.pool.warm();
    const reader = await DatasetReader.open(vault, opened);
    const { acquisition } = reader;
    const all = await axesOf(reader.frameEntries(), acquisition);
    const axes = select(all, selection, acquisition, vault.warn);
    const region = selection.roi === undefined ? undefined : await regionOf(opened, selection.roi);
    if (region) {
      narrowTo(axes, region, selection.roi ?? "");
    }
    const bounds = (region && pixelsOf(region, shape)) ?? {
      x: [0, shape.width - 1] as const,
      y: [0, shape.height - 1] as const,
    };
    const [x, width] = span(selection.x, "x", shape.width, acquisition.pixel_size_um, bounds.x);
    const [y, height] = span(
      selection.y,
      "y",
      shape.height,
      acquisition.pixel_height_um ?? acquisition.pixel_size_um,
      bounds.y,
    );

    const concurrency = await reader.connect();
    const entries = new Map<string, FrameEntry>();
    for await (const entry of eachEntry(reader.frameEntries())) {
      const coordinate = coordinateOf(entry);
      if (AXES.every((axis) => axes[axis].has(coordinate[axis]))) {
        entries.set(keyOf(coordinate), entry);
      }
    }
    if (entries.size === 0) {
      throw new InputError(
        `${id} has no frame at that combination of channel, slice, time and position.`,
      );
    }
    return new DatasetView(reader, axes, { x, y, width, height }, entries, all, concurrency);
  }

  /** How many of the selected coordinates have a frame. */
  get size(): number {
    return this.#entries.size;
  }

  has(coordinate: Coordinate): boolean {
    return this.#entries.has(keyOf(coordinate));
  }

  /** The frames that there are, by channel, slice, time and position. */
  present(): Coordinate[] {
    return [...this.#entries.values()].map(coordinateOf);
  }

  /** Every selected coordinate, with or without a frame. `order` lists the axes, slowest first. */
  places(order: readonly Axis[] = ["position", "time", "channel", "slice"]): Coordinate[] {
    if (order.reduce((total, axis) => total * this.#axes[axis].length, 1) > MOST_PLACES) {
      throw new InputError(
        `The selection spans more than the limit of ${MOST_PLACES} coordinates.`,
      );
    }
    return order.reduce(
      (outer, axis) =>
        outer.flatMap((place) => this.#axes[axis].map((index) => ({ ...place, [axis]: index }))),
      [{ ...ZERO_COORDINATE }],
    );
  }

  /**
   * The coordinates without a frame. They are an error unless the caller has said that it can do
   * without them.
   */
  missing(allowed: boolean, howToAllow: string): Coordinate[] {
    const missing = this.places().filter((place) => !this.has(place));
    const examples = missing.slice(0, 3).map(describeCoordinate).join("; ");
    const message = `${this.outline.name} has no frame at ${missing.length} of the selected coordinates: ${examples}${missing.length > 3 ? "; …" : "."}`;
    if (missing.length > 0 && !allowed) {
      throw new InputError(`${message} Narrow the selection, or use ${howToAllow}.`);
    }
    if (missing.length > 0) {
      this.reader.archive.warn(message);
    }
    return missing;
  }

  /** The cropped frame, in memory of its own. Undefined where the dataset has none. */
  async read(coordinate: Coordinate): Promise<Image | undefined> {
    const entry = this.#entries.get(keyOf(coordinate));
    if (!entry) {
      return undefined;
    }
    const { bytes } = await this.reader.frame(entry, "pixels");
    const image = cutOut({ shape: frameShape(this.reader.dataset), pixels: bytes }, this.box);
    this.reader.archive.pool.recycle(bytes);
    return image;
  }

  /** Hands each frame's gzipped Zarr chunks to `use`, in any order. They are good until that resolves. */
  async eachChunked(
    levels: PyramidLevel[],
    use: (coordinate: Coordinate, chunks: Chunk[]) => Promise<void>,
  ): Promise<void> {
    const { archive } = this.reader;
    const meter = archive.meter("export", this.outline.name, { files: this.size });
    await meter.during(() =>
      forEachConcurrent(
        this.#entries.values(),
        2 * this.#parallel,
        archive.signal,
        async (entry) => {
          const { bytes, chunks = [] } = await this.reader.frame(entry, { box: this.box, levels });
          await use(
            coordinateOf(entry),
            chunks.map(({ start, end, ...place }) => ({
              ...place,
              bytes: (bytes as Buffer).subarray(start, end),
            })),
          );
          archive.pool.recycle(bytes);
          meter.add(1, frameBytes(this.outline.shape));
        },
      ),
    );
  }

  /**
   * Reads ahead, and yields in order. A place without a frame gives zeros, so leave out those that
   * `missing` has not allowed. With `borrow`, each frame is good only until the next is taken.
   */
  async *stream(
    task: string,
    places: readonly Coordinate[],
    { borrow = false }: { borrow?: boolean } = {},
  ): AsyncGenerator<Image & { coordinate: Coordinate }> {
    const { archive } = this.reader;
    const meter = archive.meter(task, this.outline.name, { files: places.length });
    try {
      const spent: (Buffer | undefined)[] = [];
      const read = async (index: number): Promise<Image & { coordinate: Coordinate }> => {
        archive.signal.throwIfAborted();
        const coordinate = places[index] as Coordinate;
        const entry = this.#entries.get(keyOf(coordinate));
        if (!entry || !borrow) {
          return { ...((await this.read(coordinate)) ?? blank(this.outline.shape)), coordinate };
        }
        const { bytes } = await this.reader.frame(entry, "pixels");
        spent[index] = bytes;
        return {
          ...cropped({ shape: frameShape(this.reader.dataset), pixels: bytes }, this.box),
          coordinate,
        };
      };
      let taken = 0;
      for await (const frame of mapInOrder(places.length, this.#parallel, read)) {
        archive.signal.throwIfAborted();
        meter.add(1, frame.pixels.length);
        yield frame;
        archive.pool.recycle(spent[taken]);
        spent[taken++] = undefined;
      }
    } finally {
      meter.end();
    }
  }

  /** A contrast for each channel, from one of its frames near the middle slice. */
  async windows(): Promise<Window[]> {
    const middle = this.#axes.slice[this.#axes.slice.length >> 1];
    const byChannel = Map.groupBy(this.present(), ({ channel }) => channel);
    const windows: Window[] = [];
    for (const { index } of this.outline.channels) {
      const own = byChannel.get(index) ?? [];
      const place = own.find(({ slice }) => slice === middle) ?? own[0];
      const image = place && (await this.read(place));
      windows.push(image ? autoWindow(sortedSample([numbersOf(image)])) : [0, 1]);
    }
    return windows;
  }
}
