import { type DatasetReader, frameShape } from "../archive/reader.ts";
import { channelColours } from "../model/display.ts";
import type { Axis } from "../model/frame.ts";
import type { ImageLayout } from "../model/outline.ts";
import type { Box } from "../model/pixels.ts";
import type { Axes } from "../model/selection.ts";
import { rounded } from "../model/units.ts";

/** What the frames along `axes` are. `all` are the dataset's, among which the channels get their colours. */
export function layoutOf(reader: DatasetReader, axes: Axes, all: Axes, box: Box): ImageLayout {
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
  return {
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
