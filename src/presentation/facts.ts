// A dataset in words, for the terminal and the web page.
import { type Acquisition, type FrameSummary, shapeOf } from "../model/dataset.ts";
import { describeShape } from "../model/frame.ts";
import { byteSize, count, someOf } from "../text/words.ts";

export function describeFrames(frames: FrameSummary): string {
  const { nbr_frames, nbr_channels, nbr_slices, nbr_timepoints, nbr_positions } = frames;
  const axes = [
    count(nbr_channels, "channel"),
    count(nbr_slices, "slice"),
    count(nbr_timepoints, "time point"),
    count(nbr_positions, "position"),
  ];
  return `${count(nbr_frames, "frame")} of ${describeShape(shapeOf(frames))}: ${axes.join(", ")}`;
}

/** `storedBytes` is what they take in a store beside the frames, once that is known. */
export function describeOriginals(
  originals: Acquisition["originals"],
  storedBytes?: number,
): string {
  const cost =
    storedBytes === undefined
      ? undefined
      : `${byteSize(storedBytes)} in the store beside the frames`;
  if (!originals) {
    return cost ? `kept, with ${cost}` : "not kept; only the pixels are held";
  }
  const { files, bytes, kept_bytes } = originals;
  return `${count(files, "file")}, ${byteSize(bytes)}; ${cost ?? `${byteSize(kept_bytes)} of that cannot be rebuilt from frames, and is stored beside them`}`;
}

function measure(value: number | undefined, unit: string): string | undefined {
  return value === undefined ? undefined : `${Number(value.toPrecision(6))} ${unit}`;
}

export type Facts = [string, string | null | undefined | false][];

export function acquisitionFacts(
  acquisition: Acquisition,
  channels: readonly { index: number; name: string | null }[],
): Facts {
  const {
    positions = [],
    pixel_size_um,
    pixel_height_um,
    planned_frames,
    damage,
    series,
    value_scale,
  } = acquisition;
  const wells = [...new Set(positions.flatMap(({ well }) => well ?? []))];
  return [
    ["Layout", acquisition.layout],
    [
      "Series",
      series &&
        [series.name, series.count > 1 && `(${series.index + 1} of ${series.count})`]
          .filter(Boolean)
          .join(" "),
    ],
    ["Values", value_scale && `${value_scale.offset} + ${value_scale.slope} × the stored value`],
    [
      "Inner axes",
      acquisition.inner_axes
        ?.map(({ within, name, size }) => `${size} ${name} steps within each ${within}`)
        .join(", "),
    ],
    ["Acquired", acquisition.acquired_at?.replace("T", " ")],
    [
      "Channels",
      someOf(
        channels.map(({ index, name }) => (name ? `${index} ${name}` : index)),
        16,
      ),
    ],
    [
      "Positions",
      someOf(
        positions.map(({ index, label }) => `${index} ${label}`),
        12,
      ),
    ],
    ["Wells", someOf(wells, 24)],
    [
      "Pixel size",
      [measure(pixel_size_um, "µm"), measure(pixel_height_um, "µm")].filter(Boolean).join(" x "),
    ],
    ["Z step", measure(acquisition.z_step_um, "µm")],
    ["Time interval", measure(acquisition.time_interval_s, "s")],
    [
      "Planned",
      planned_frames !== undefined &&
        `${count(planned_frames, "frame")}, of which not all are there`,
    ],
    ["Salvaged", damage?.join("; ")],
  ];
}

export function known(facts: Facts): [string, string][] {
  return facts.filter((fact): fact is [string, string] => Boolean(fact[1]));
}
