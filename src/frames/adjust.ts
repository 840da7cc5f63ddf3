import type { Vault } from "../archive/vault.ts";
import { InputError } from "../model/errors.ts";
import type { CropSelection } from "../model/selection.ts";
import { correctorOf } from "./correct.ts";
import { DatasetView } from "./dataset-view.ts";
import { overlapOf } from "./shifts.ts";

export interface AdjustOptions {
  /** Apply the dataset's illumination statistics. */
  correct?: boolean;
  /** Apply its alignment, and crop to the overlap. */
  align?: boolean;
  /** Other cycles of the same reference that the overlap has to lie in too. */
  alignWith?: readonly string[];
}

/** A selection, with what is asked for of the dataset's derived data applied to its frames. */
export async function openAdjusted(
  vault: Vault,
  id: string,
  options: CropSelection & AdjustOptions,
): Promise<DatasetView> {
  const isAligned = options.align || options.alignWith !== undefined;
  const view = await DatasetView.open(vault, id, options);
  const corrector = options.correct ? await correctorOf(vault, view) : undefined;
  const overlap = isAligned ? await overlapOf(vault, view, options.alignWith ?? []) : undefined;
  if (overlap?.shifts && options.roi !== undefined) {
    throw new InputError(
      "An aligned crop counts in the reference's pixels, and a region does not. Give -x and -y in place of --roi.",
    );
  }
  return corrector || overlap
    ? view.adjusted({
        box: overlap?.box,
        shifts: overlap?.shifts,
        correct: corrector?.correct,
        applied: {
          illumination: corrector?.id,
          alignments: overlap?.ids,
          unaligned: overlap?.unaligned,
        },
      })
    : view;
}
