// Applying a dataset's illumination statistics to its frames.
import { Correction } from "../analysis/illumination.ts";
import type { Vault } from "../archive/vault.ts";
import { findIllumination } from "../catalog/find-derived.ts";
import { InputError } from "../model/errors.ts";
import type { Image } from "../model/frame.ts";
import { ZERO_COORDINATE } from "../model/frame.ts";
import type { Adjustment } from "./dataset-view.ts";
import { DatasetView } from "./dataset-view.ts";

/** The slices of the statistics' dataset. */
export const STATISTIC_SLICES = { mean: 0, std: 1 } as const;

export async function correctorOf(
  vault: Vault,
  view: DatasetView,
): Promise<{ id: string; correct: NonNullable<Adjustment["correct"]> }> {
  const { id } = await findIllumination(view.reader);
  const statistics = await DatasetView.open(vault, id);
  const lacking = view.outline.channels.find(
    ({ index }) => !statistics.has({ ...ZERO_COORDINATE, channel: index }),
  );
  if (lacking) {
    throw new InputError(
      `The illumination statistics ${id} lack channel ${lacking.name ?? lacking.index}. Select other channels, or derive them for all.`,
    );
  }
  const load = async (channel: number): Promise<Correction> => {
    const read = async (slice: number): Promise<Image> =>
      (await statistics.read({ ...ZERO_COORDINATE, channel, slice })) as Image;
    return new Correction(await read(STATISTIC_SLICES.mean), await read(STATISTIC_SLICES.std));
  };
  const corrections = new Map<number, Promise<Correction>>();
  return {
    id,
    async correct(frame, channel) {
      const correction = corrections.get(channel) ?? load(channel);
      corrections.set(channel, correction);
      if ((await correction).apply(frame) > 0) {
        vault.warn(
          `Some corrected pixels of channel ${channel} are too bright for ${frame.shape.type}, and are clipped.`,
        );
      }
    },
  };
}
