// A selection, resolved against a dataset: which frames, and which part of each.

import { DatasetReader, frameShape } from "../archive/reader.ts";
import type { Vault } from "../archive/vault.ts";
import { openDataset } from "../catalog/cached.ts";
import type { PyramidLevel } from "../formats/ome-zarr.ts";
import type { Chunk } from "../formats/pyramid.ts";
import { coordinateOf, eachEntry, type FrameEntry, isLabels } from "../model/dataset.ts";
import type { Shift } from "../model/derivation.ts";
import { autoWindow, sortedSample, type Window } from "../model/display.ts";
import { InputError } from "../model/errors.ts";
import {
  AXES,
  type Axis,
  type Coordinate,
  describeCoordinate,
  frameBytes,
  type Image,
  SAMPLE_BYTES,
  ZERO_COORDINATE,
} from "../model/frame.ts";
import { product } from "../model/numbers.ts";
import type { ImageLayout } from "../model/outline.ts";
import { type Box, blank, cropped, cutOut, numbersOf } from "../model/pixels.ts";
import {
  type Axes,
  axesOf,
  type CropSelection,
  includes,
  nothingSelected,
  select,
} from "../model/selection.ts";
import { forEachConcurrent, mapInOrder } from "../system/concurrency.ts";
import type { PackedChunk } from "../workers/chunk-frame.ts";
import { cropOf } from "./crop.ts";
import { layoutOf } from "./layout.ts";

const MOST_COORDINATES = 2 ** 24;

function keyOf(coordinate: Coordinate): string {
  return AXES.map((axis) => coordinate[axis]).join();
}

/** What is done to the frames as they are read. */
export interface Adjustment {
  /** In place of the selection's. */
  box?: Box;
  /** By position, how far the box lies from there. */
  shifts?: ReadonlyMap<number, Shift>;
  /** Changes a whole frame in place. */
  correct?(frame: Image, channel: number): Promise<void>;
  /** The IDs of the derived datasets that are applied, and the positions at which the match was weak. */
  applied: { illumination?: string; alignments?: string[]; unaligned?: number[] };
}

interface ViewParts {
  reader: DatasetReader;
  axes: Axes;
  /** The dataset's own. */
  all: Axes;
  box: Box;
  entries: Map<string, FrameEntry>;
  concurrency: number;
  adjustment: Adjustment;
}

export class DatasetView {
  readonly reader: DatasetReader;
  readonly outline: ImageLayout;
  readonly box: Box;
  /** The dataset's first slice and time point, from which physical coordinates count. */
  readonly first: { slice: number; time: number };
  readonly #entries: Map<string, FrameEntry>;
  readonly #parallel: number;
  readonly #parts: ViewParts;

  private constructor(parts: ViewParts) {
    const { reader, axes, all, box, concurrency } = parts;
    const [slice = 0] = all.slice.keys();
    const [time = 0] = all.time.keys();
    this.first = { slice, time };
    this.reader = reader;
    this.box = box;
    this.outline = layoutOf(reader, axes, all, box);
    this.#parts = parts;
    this.#entries = parts.entries;
    this.#parallel = reader.archive.pool.concurrencyFor(
      2 * frameBytes(frameShape(reader.dataset)),
      concurrency,
    );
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
    const box = await cropOf(opened, selection, axes);
    const concurrency = await reader.connect();
    const entries = new Map<string, FrameEntry>();
    for await (const entry of eachEntry(reader.frameEntries())) {
      if (includes(axes, entry)) {
        entries.set(keyOf(coordinateOf(entry)), entry);
      }
    }
    if (entries.size === 0) {
      throw nothingSelected(id);
    }
    return new DatasetView({
      reader,
      axes,
      all,
      box,
      entries,
      concurrency,
      adjustment: { applied: {} },
    });
  }

  adjusted(adjustment: Adjustment): DatasetView {
    return new DatasetView({ ...this.#parts, box: adjustment.box ?? this.box, adjustment });
  }

  /** The same view of one of its positions. */
  ofPosition(position: number): DatasetView {
    const { axes } = this.#parts;
    const entries = new Map<string, FrameEntry>();
    for (const coordinate of this.coordinates(["time", "channel", "slice"])) {
      const key = keyOf({ ...coordinate, position });
      const entry = this.#entries.get(key);
      if (entry) {
        entries.set(key, entry);
      }
    }
    const only = new Map([[position, axes.position.get(position) ?? null]]);
    return new DatasetView({ ...this.#parts, axes: { ...axes, position: only }, entries });
  }

  /** These labels where another view has its frames, with its crop and shifts. Positions without any are left out. */
  like(other: DatasetView): DatasetView {
    const { axes, box, adjustment } = other.#parts;
    const isInside = ({ pos_idx, time_idx, slice_idx }: FrameEntry): boolean =>
      axes.position.has(pos_idx) && axes.time.has(time_idx) && axes.slice.has(slice_idx);
    const entries = new Map([...this.#entries].filter(([, entry]) => isInside(entry)));
    const used = new Set(entries.values().map(({ pos_idx }) => pos_idx));
    const position = new Map([...axes.position].filter(([index]) => used.has(index)));
    return new DatasetView({
      ...this.#parts,
      axes: { ...axes, position, channel: this.#parts.axes.channel },
      box,
      entries,
      adjustment: { shifts: adjustment.shifts, applied: {} },
    });
  }

  get applied(): Adjustment["applied"] {
    return this.#parts.adjustment.applied;
  }

  /** How the frames differ from those that are stored, in sentences. */
  get remarks(): string[] {
    const { illumination, alignments, unaligned = [] } = this.applied;
    return [
      ...(illumination ? [`Corrected for illumination with ${illumination}.`] : []),
      ...(alignments ? [`Aligned with ${alignments.join(", ")}, and cropped to the overlap.`] : []),
      ...(unaligned.length > 0
        ? [`Not aligned, as the match is weak: position ${unaligned.join(", ")}.`]
        : []),
    ];
  }

  #boxAt(position: number): Box {
    const { dx = 0, dy = 0 } = this.#parts.adjustment.shifts?.get(position) ?? {};
    return { ...this.box, x: this.box.x + dx, y: this.box.y + dy };
  }

  /** Pass its pixels to `pool.recycle` once they are used. */
  async #whole(entry: FrameEntry): Promise<Image> {
    const { bytes } = await this.reader.frame(entry, "pixels");
    const frame = { shape: frameShape(this.reader.dataset), pixels: bytes };
    await this.#parts.adjustment.correct?.(frame, entry.channel_idx);
    return frame;
  }

  async #chunked(
    entry: FrameEntry,
    levels: PyramidLevel[],
  ): Promise<{ bytes: Buffer; chunks?: PackedChunk[] }> {
    const { archive, dataset } = this.reader;
    const request = { box: this.#boxAt(entry.pos_idx), levels, isLabels: isLabels(dataset) };
    if (!this.#parts.adjustment.correct) {
      return this.reader.frame(entry, request);
    }
    const frame = await this.#whole(entry);
    return archive.pool.run("chunk", { frame, request }, frame.pixels);
  }

  /** Those that are selected along an axis, in order. */
  indices(axis: Axis): number[] {
    return [...this.#parts.axes[axis].keys()];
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
  coordinates(order: readonly Axis[] = ["position", "time", "channel", "slice"]): Coordinate[] {
    if (product(order.map((axis) => this.#parts.axes[axis].size)) > MOST_COORDINATES) {
      throw new InputError(
        `The selection spans more than the limit of ${MOST_COORDINATES} coordinates.`,
      );
    }
    let coordinates = [{ ...ZERO_COORDINATE }];
    for (const axis of order) {
      const indices = this.indices(axis);
      coordinates = coordinates.flatMap((each) =>
        indices.map((index) => ({ ...each, [axis]: index })),
      );
    }
    return coordinates;
  }

  absent(): Coordinate[] {
    return this.coordinates().filter((coordinate) => !this.has(coordinate));
  }

  /** The absent coordinates. They are an error unless the caller can do without them. */
  missing(allowed: boolean, howToAllow: string): Coordinate[] {
    const missing = this.absent();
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
    const frame = await this.#whole(entry);
    const image = cutOut(frame, this.#boxAt(coordinate.position));
    this.reader.archive.pool.recycle(frame.pixels);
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
          const { bytes, chunks = [] } = await this.#chunked(entry, levels);
          await use(
            coordinateOf(entry),
            chunks.map(({ start, end, ...chunk }) => ({
              ...chunk,
              bytes: bytes.subarray(start, end),
            })),
          );
          archive.pool.recycle(bytes);
          meter.add(1, frameBytes(this.outline.shape));
        },
      ),
    );
  }

  /**
   * Reads ahead, and yields in order. A coordinate without a frame gives zeros, so leave out those that
   * `missing` has not allowed. With `borrow`, each frame is good only until the next is taken. Without a task there is no progress.
   */
  async *stream(
    task: string | undefined,
    coordinates: readonly Coordinate[],
    { borrow = false, ahead = this.#parallel }: { borrow?: boolean; ahead?: number } = {},
  ): AsyncGenerator<Image & { coordinate: Coordinate }> {
    const { archive } = this.reader;
    const meter =
      task === undefined
        ? undefined
        : archive.meter(task, this.outline.name, { files: coordinates.length });
    try {
      const spent: (Buffer | undefined)[] = [];
      const read = async (index: number): Promise<Image & { coordinate: Coordinate }> => {
        archive.signal.throwIfAborted();
        const coordinate = coordinates[index] as Coordinate;
        const entry = this.#entries.get(keyOf(coordinate));
        if (!entry || !borrow) {
          return { ...((await this.read(coordinate)) ?? blank(this.outline.shape)), coordinate };
        }
        const frame = await this.#whole(entry);
        spent[index] = frame.pixels;
        return { ...cropped(frame, this.#boxAt(coordinate.position)), coordinate };
      };
      let taken = 0;
      const frames = mapInOrder(coordinates.length, Math.min(ahead, this.#parallel), read);
      for await (const frame of frames) {
        archive.signal.throwIfAborted();
        meter?.add(1, frame.pixels.length);
        yield frame;
        archive.pool.recycle(spent[taken]);
        spent[taken++] = undefined;
      }
    } finally {
      meter?.end();
    }
  }

  /** A contrast for each channel, from one of its frames near the middle slice. */
  async windows(): Promise<Window[]> {
    const { slices } = this.outline;
    const middle = slices[slices.length >> 1];
    const byChannel = Map.groupBy(this.present(), ({ channel }) => channel);
    const windows: Window[] = [];
    for (const { index } of this.outline.channels) {
      const own = byChannel.get(index) ?? [];
      const coordinate = own.find(({ slice }) => slice === middle) ?? own[0];
      const image = coordinate && (await this.read(coordinate));
      windows.push(image ? autoWindow(sortedSample([numbersOf(image)])) : [0, 1]);
    }
    return windows;
  }
}
