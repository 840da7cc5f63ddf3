import type { FrameSummary } from "../model/dataset.ts";
import { InputError } from "../model/errors.ts";
import {
  AXES,
  type Axis,
  describeCoordinate,
  describeShape,
  LARGEST_INDEX,
  type Shape,
  sameShape,
} from "../model/frame.ts";
import type { ScannedFrame } from "./reader.ts";

export const MOST_FRAMES = 2 ** 23;

/** For the indices that occur along each axis. */
export function indexSets(): Record<Axis, Set<number>> {
  return { channel: new Set(), slice: new Set(), time: new Set(), position: new Set() };
}

/** Counts a source's frames, and refuses those that cannot share a dataset. */
export class FrameStats {
  readonly axes = indexSets();
  readonly channelNames = new Map<number, Set<string>>();
  /** The file of each frame, by its coordinate. */
  readonly #files = new Map<string, string>();
  #first: { shape: Shape; file: string } | undefined;

  add({ ref: { file }, coordinate, shape, channelName }: ScannedFrame): void {
    if (channelName) {
      const names = this.channelNames.get(coordinate.channel) ?? new Set();
      this.channelNames.set(coordinate.channel, names.add(channelName));
    }
    for (const axis of AXES) {
      const index = coordinate[axis];
      if (!Number.isInteger(index) || index < 0 || index > LARGEST_INDEX) {
        throw new InputError(
          `${file} gives a frame the ${axis} ${index}. An index is a whole number from 0 to ${LARGEST_INDEX}.`,
        );
      }
      this.axes[axis].add(index);
    }
    this.#first ??= { shape, file };
    if (!sameShape(shape, this.#first.shape)) {
      throw new InputError(
        `The frames differ in shape: ${this.#first.file} has ${describeShape(this.#first.shape)}, and ${file} has ` +
          `${describeShape(shape)} at ${describeCoordinate(coordinate)}. Upload them apart, by folder or with --positions, or use --as-file.`,
      );
    }
    const key = AXES.map((axis) => coordinate[axis]).join();
    const earlier = this.#files.get(key);
    if (earlier !== undefined) {
      const where =
        earlier === file
          ? `both in ${file}`
          : `in ${earlier} and ${file}. Give each acquisition a folder of its own, or say how the files are placed with --pattern or --axes`;
      throw new InputError(`Two frames lie at ${describeCoordinate(coordinate)}: ${where}.`);
    }
    if (this.#files.set(key, file).size > MOST_FRAMES) {
      throw new InputError(`The source has more than the limit of ${MOST_FRAMES} frames.`);
    }
  }

  summary(): FrameSummary | undefined {
    const { channel, slice, time, position } = this.axes;
    return (
      this.#first && {
        nbr_frames: this.#files.size,
        im_width: this.#first.shape.width,
        im_height: this.#first.shape.height,
        nbr_slices: slice.size,
        nbr_channels: channel.size,
        im_colors: this.#first.shape.colors,
        nbr_timepoints: time.size,
        nbr_positions: position.size,
        bit_depth: this.#first.shape.type,
      }
    );
  }
}
