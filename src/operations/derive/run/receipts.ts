// What the finished positions amount to together.

import { describeAxes, spannedAxes } from "../../../frames/order.ts";
import { InputError } from "../../../model/errors.ts";
import { describeShape } from "../../../model/frame.ts";
import type { StagedFrame } from "../../../sources/derived/derived.ts";
import { someOf } from "../../../text/words.ts";
import type { Receipt } from "./position.ts";

export function checkOneShape(receipts: ReadonlyMap<number, Receipt>): void {
  const layoutOf = ({ frames }: Receipt): string => {
    const axes = spannedAxes(frames.map(({ coordinate }) => coordinate));
    return `${describeAxes(axes)} of ${describeShape((frames[0] as StagedFrame).shape)}`;
  };
  const layouts = Map.groupBy(receipts.keys(), (position) =>
    layoutOf(receipts.get(position) as Receipt),
  );
  if (layouts.size > 1) {
    const each = [...layouts].map(
      ([layout, positions]) => `${layout} at position ${someOf(positions, 3)}`,
    );
    throw new InputError(
      `The program's frames differ: ${someOf(each, 3)}. Correct it, and add --restart.`,
    );
  }
}

export function versionsOf(
  receipts: Iterable<Receipt>,
  warn: (message: string) => void,
): Record<string, string> {
  const all = Map.groupBy(
    [...receipts].flatMap(({ versions }) => Object.entries(versions)),
    ([name]) => name,
  );
  const versions: Record<string, string> = {};
  for (const [name, entries] of all) {
    const checksums = new Set(entries.map(([, checksum]) => checksum));
    if (checksums.size > 1) {
      warn(
        `The positions were made with ${checksums.size} versions of the ${name.replace(":", " ")}, as each frame records. --restart --overwrite makes them all anew.`,
      );
    }
    versions[name] = [...checksums].join(" ");
  }
  return versions;
}
