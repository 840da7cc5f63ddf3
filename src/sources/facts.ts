import type { Acquisition, FrameSummary } from "../model/dataset.ts";
import { sortedDistinct } from "../model/numbers.ts";
import { count, someOf } from "../text/words.ts";
import type { FrameStats } from "./frame-stats.ts";
import type { ScanContext } from "./scan-context.ts";

/** Adds what only the whole scan shows, and warns of frames that seem to be missing. */
export function completeFacts(context: ScanContext, stats: FrameStats, frames: FrameSummary): void {
  const channels = stats.channelNames;
  const { facts, source } = context;
  const byIndex = <T extends { index: number }>(items: T[]): T[] | undefined =>
    items.length > 0 ? items.sort((a, b) => a.index - b.index) : undefined;
  const { nbr_frames, nbr_channels, nbr_slices, nbr_timepoints, nbr_positions } = frames;
  const planned = facts.planned_frames ?? 0;
  const grid = nbr_channels * nbr_slices * nbr_timepoints * nbr_positions;
  const fellShort = planned > nbr_frames && !source.positions;
  if (fellShort) {
    context.warn(
      `The acquisition was planned with ${count(planned, "frame")}, and ${nbr_frames} of them are there.`,
    );
  } else if (grid > nbr_frames) {
    context.warn(
      `The source has frames at ${nbr_frames} of its ${grid} combinations of channel, slice, time and position.`,
    );
  }
  for (const [index, names] of channels) {
    if (names.size > 1) {
      context.warn(`Channel ${index} has several names: ${someOf([...names])}.`);
    }
  }
  for (const axis of ["slice", "time"] as const) {
    const sorted = sortedDistinct(stats.axes[axis]);
    const steps = sorted.slice(1).map((index, at) => index - (sorted[at] ?? 0));
    const usual = steps.reduce((least, step) => Math.min(least, step), Number.POSITIVE_INFINITY);
    const gap = steps.findIndex((step) => step > usual);
    if (gap >= 0) {
      context.warn(
        `The source skips from ${axis} ${sorted[gap]} to ${sorted[gap + 1]}. Is a file missing?`,
      );
    }
  }
  const completed: Acquisition = {
    planned_frames: fellShort ? planned : undefined,
    pixel_height_um:
      facts.pixel_height_um === facts.pixel_size_um ? undefined : facts.pixel_height_um,
    channels: byIndex(
      [...channels].flatMap(([index, names]) => [...names].map((name) => ({ index, name }))),
    ),
    channel_colors: byIndex(statedColours(context.colours)),
    positions: byIndex(
      [...context.labels]
        .filter(([index]) => stats.axes.position.has(index))
        .map(([index, label]) => ({ index, ...label })),
    ),
    ...(context.damage.length > 0 ? { salvaged: true, damage: context.damage } : {}),
  };
  Object.assign(facts, completed);
}

/** Programs that know no colour write black, or white for every channel. */
function statedColours(colours: ReadonlyMap<number, string>): { index: number; color: string }[] {
  const stated = [...colours]
    .filter(([, color]) => color !== "000000")
    .map(([index, color]) => ({ index, color }));
  return stated.every(({ color }) => color === "FFFFFF") ? [] : stated;
}
