// Each channel's statistics as two frames of a child.

import { PixelStatistics } from "../../analysis/illumination.ts";
import type { Vault } from "../../archive/vault.ts";
import { STATISTIC_SLICES } from "../../frames/correct.ts";
import { DatasetView } from "../../frames/dataset-view.ts";
import { InputError } from "../../model/errors.ts";
import type { Coordinate } from "../../model/frame.ts";
import { describeCoordinate, describeShape, ZERO_COORDINATE } from "../../model/frame.ts";
import { isPlainNumber } from "../../model/pixels.ts";
import type { Selection } from "../../model/selection.ts";
import type { StagedFrame } from "../../sources/derived/derived.ts";
import { count } from "../../text/words.ts";
import type { DeriveResult } from "./commit.ts";
import { commandOf, completed, selectionOfView } from "./commit.ts";
import { derive } from "./derive.ts";
import { reading } from "./planes.ts";

/** With fewer, the specimen shows in the statistics, and is then corrected away. */
const ENOUGH_FRAMES = 100;
const FRAMES_AHEAD = 4;

function checkCorrectable({ outline: { name, shape } }: DatasetView): void {
  if (shape.colors > 1 || !isPlainNumber(shape.type)) {
    throw new InputError(
      `${name} has frames of ${describeShape(shape)}. Illumination is corrected in grey frames, of integers up to 32 bits or of float32 or float64.`,
    );
  }
}

function coordinatesByChannel(
  view: DatasetView,
  warn: (message: string) => void,
): Map<number, Coordinate[]> {
  const byChannel = Map.groupBy(view.present(), ({ channel }) => channel);
  const fewest = Math.min(...byChannel.values().map(({ length }) => length));
  if (fewest < 2) {
    throw new InputError(
      `A channel of ${view.outline.name} has one selected frame, which is too few for a standard deviation.`,
    );
  }
  if (fewest < ENOUGH_FRAMES) {
    warn(
      `A channel has only ${fewest} frames, which is too few to tell the illumination from the specimen. ${ENOUGH_FRAMES} or more, of different fields, are advisable.`,
    );
  }
  return byChannel;
}

async function addFrames(
  statistics: PixelStatistics,
  view: DatasetView,
  coordinates: readonly Coordinate[],
): Promise<void> {
  const { name } = view.outline;
  for await (const frame of view.stream("illumination", coordinates, {
    borrow: true,
    ahead: FRAMES_AHEAD,
  })) {
    await reading(`${name} at ${describeCoordinate(frame.coordinate)}`, () =>
      statistics.add(frame),
    );
  }
}

export async function deriveIllumination(
  vault: Vault,
  id: string,
  options: Selection & { overwrite?: boolean },
): Promise<DeriveResult> {
  const view = await DatasetView.open(vault, id, options);
  checkCorrectable(view);
  const byChannel = coordinatesByChannel(view, vault.warn);
  const derivation = completed({
    kind: "illumination",
    name: "illumination",
    inputs: { frames: id },
    selection: selectionOfView(view),
    command: commandOf(["derive", "illumination", id], {}, options),
    method: `From ${count(view.size, "frame")}. Slice ${STATISTIC_SLICES.mean} is the mean of each pixel's log10, and slice ${STATISTIC_SLICES.std} its standard deviation.`,
  });
  return derive(
    vault,
    { parent: view.reader, derivation, overwrite: options.overwrite },
    async (stage) => {
      const statistics = new PixelStatistics(view.outline.shape);
      const frames: StagedFrame[] = [];
      for (const { index, name } of view.outline.channels.filter((own) =>
        byChannel.has(own.index),
      )) {
        const coordinates = byChannel.get(index) as Coordinate[];
        await addFrames(statistics, view, coordinates);
        const images = statistics.take();
        for (const statistic of ["mean", "std"] as const) {
          const coordinate = {
            ...ZERO_COORDINATE,
            channel: index,
            slice: STATISTIC_SLICES[statistic],
          };
          frames.push(
            await stage.addFrame(images[statistic], coordinate, name, {
              statistic,
              frames: coordinates.length,
            }),
          );
        }
      }
      const { pixel_size_um, pixel_height_um } = view.reader.acquisition;
      await stage.listFrames(frames, { pixel_size_um, pixel_height_um });
    },
  );
}
