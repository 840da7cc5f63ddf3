// A dataset's objects as the lines of a CSV.

import { FrameObjects, STATISTICS } from "../../../analysis/objects.ts";
import { frameShape } from "../../../archive/reader.ts";
import { ancestorsOf } from "../../../catalog/derived.ts";
import type { DatasetView } from "../../../frames/dataset-view.ts";
import { frameOrder } from "../../../frames/order.ts";
import { acquisitionOf, isLabels } from "../../../model/dataset.ts";
import { InputError } from "../../../model/errors.ts";
import type { Coordinate, Image } from "../../../model/frame.ts";
import type { ImageLayout } from "../../../model/outline.ts";
import { normalWell } from "../../../model/well.ts";

export const COORDINATE_COLUMNS = ["position", "well", "time", "slice"] as const;
export type CoordinateColumn = (typeof COORDINATE_COLUMNS)[number];

const LENGTHS = ["x", "y", "left", "top", "width", "height"] as const;
const LINES_AT_ONCE = 500;
// Measuring is the slower side, so more would only take memory.
const FRAMES_AHEAD = 4;
const LABELS_AHEAD = 2;

/** Only the well is text, and it holds nothing that a CSV would have to quote. */
export function coordinateCells(
  { positions }: ImageLayout,
  { position, time, slice }: Coordinate,
): Record<CoordinateColumn, string> {
  const well = normalWell(positions.find(({ index }) => index === position)?.well) ?? "";
  return { position: String(position), well, time: String(time), slice: String(slice) };
}

export function columnsOf({ channels, shape, pixelWidthUm }: ImageLayout): string[] {
  const samples = Array.from({ length: shape.colors }, (_, sample) =>
    shape.colors > 1 ? `_${sample}` : "",
  );
  return [
    ...COORDINATE_COLUMNS,
    "label",
    "area_px",
    ...LENGTHS.map((name) => `${name}_px`),
    ...(pixelWidthUm ? ["area_um2", ...LENGTHS.map((name) => `${name}_um`)] : []),
    ...channels.flatMap(({ index }) =>
      samples.flatMap((sample) => STATISTICS.map((name) => `${name}_${index}${sample}`)),
    ),
  ];
}

/** It leaves out the digits that are only the error of multiplying in binary. */
function scaledBy(unit: number): (value: number) => number {
  const steps = 10 ** (9 - Math.floor(Math.log10(unit)));
  return (value) => Math.round(value * unit * steps) / steps;
}

/** One frame's objects, with what has been measured of them so far. */
export class ObjectLines {
  readonly objects: FrameObjects;
  readonly #start: string;
  readonly #colors: number;
  readonly #scales: Record<"area" | "across" | "down", (value: number) => number> | undefined;
  readonly #intensities: (Float64Array | undefined)[] = [];

  constructor(outline: ImageLayout, coordinate: Coordinate, labels: Image) {
    const { pixelWidthUm: across, pixelHeightUm: down = across ?? 0 } = outline;
    this.objects = new FrameObjects(labels);
    this.#start = Object.values(coordinateCells(outline, coordinate)).join();
    this.#colors = outline.shape.colors;
    this.#scales = across
      ? { area: scaledBy(across * down), across: scaledBy(across), down: scaledBy(down) }
      : undefined;
  }

  /** In the order of the channels. Without a frame its cells stay empty. */
  addChannel(frame: Image | undefined): void {
    const samples = frame
      ? this.objects.measure(frame)
      : Array.from({ length: this.#colors }, () => undefined);
    this.#intensities.push(...samples.flatMap((own) => STATISTICS.map((name) => own?.[name])));
  }

  line(at: number): string {
    const { objects } = this;
    const area = objects.area[at] as number;
    const x = objects.x[at] as number;
    const y = objects.y[at] as number;
    const left = objects.left[at] as number;
    const top = objects.top[at] as number;
    const width = (objects.right[at] as number) - left;
    const height = (objects.bottom[at] as number) - top;
    const numbers = [objects.labels[at] as number, area, x, y, left, top, width, height];
    if (this.#scales) {
      const { across, down } = this.#scales;
      numbers.push(
        this.#scales.area(area),
        across(x),
        down(y),
        across(left),
        down(top),
        across(width),
        down(height),
      );
    }
    for (const values of this.#intensities) {
      numbers.push(values ? (values[at] as number) : Number.NaN);
    }
    // It writes numbers several times as fast as `join`, and null for those that are not finite.
    return `${this.#start},${JSON.stringify(numbers).slice(1, -1).replaceAll("null", "")}`;
  }
}

/** Labels of a later step lie on these frames only if no step between has cropped, resized or projected them. */
export async function checkSameFrames(frames: DatasetView, labels: DatasetView): Promise<void> {
  const line = [...(await ancestorsOf(labels.reader)), labels.reader.dataset];
  const { name, shape } = frames.outline;
  for (const step of line.slice(line.findIndex(({ id }) => id === name) + 1)) {
    const { width, height } = frameShape(step);
    const { selection } = acquisitionOf(step).derivation ?? {};
    const keepsAxes =
      isLabels(step) ||
      (step.frames?.nbr_slices === selection?.slices?.length &&
        step.frames?.nbr_timepoints === selection?.times?.length);
    if (width !== shape.width || height !== shape.height || selection?.crop || !keepsAxes) {
      throw new InputError(
        `The labels ${labels.outline.name} do not lie on the frames of ${name}, since ${step.id} has another size, or other slices or time points.`,
      );
    }
  }
}

export async function* measuredTable(
  frames: DatasetView,
  labels: DatasetView,
): AsyncGenerator<Buffer> {
  const { outline } = frames;
  const coordinates = labels.present().sort(frameOrder);
  const channelsAt = (coordinate: Coordinate): Coordinate[] =>
    outline.channels.map(({ index }) => ({ ...coordinate, channel: index }));
  const images = frames.stream(
    "measure",
    coordinates.flatMap(channelsAt).filter((each) => frames.has(each)),
    { borrow: true, ahead: FRAMES_AHEAD },
  );
  const masks = labels.stream(undefined, coordinates, { borrow: true, ahead: LABELS_AHEAD });
  try {
    yield Buffer.from(`${columnsOf(outline)}\n`);
    for (const coordinate of coordinates) {
      const lines = new ObjectLines(outline, coordinate, (await masks.next()).value);
      for (const inChannel of channelsAt(coordinate)) {
        lines.addChannel(frames.has(inChannel) ? (await images.next()).value : undefined);
      }
      const { length } = lines.objects.labels;
      for (let first = 0; first < length; first += LINES_AT_ONCE) {
        const batch = Array.from({ length: Math.min(LINES_AT_ONCE, length - first) }, (_, at) =>
          lines.line(first + at),
        );
        yield Buffer.from(`${batch.join("\n")}\n`, "latin1");
      }
    }
  } finally {
    await images.return(undefined);
    await masks.return(undefined);
  }
}
