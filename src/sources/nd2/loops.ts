// The loops of an ND2 experiment, which say where each frame belongs.

import type { Acquisition } from "../../model/dataset.ts";
import { UnsupportedError } from "../../model/errors.ts";
import type { Axis } from "../../model/frame.ts";
import { calibration } from "../../model/units.ts";
import type { Order } from "../axes.ts";
import { AXIS_WORDS } from "../axes.ts";
import type { Item } from "./tree.ts";
import { itemAt, numberAt } from "./tree.ts";

const LOOP = { time: 1, position: 2, slice: 4, channels: 6, phases: 8 };

export interface Loops {
  /** Fastest first. */
  order: Order;
  facts: Acquisition;
  positions: Item[];
  /** Among the periods of its time phases. */
  longestPauseS?: number;
}

function ticked(list: Item | undefined, flags: Item | undefined): Item[] {
  const bytes = Buffer.isBuffer(flags?.value)
    ? [...flags.value]
    : (flags?.children?.map(({ value }) => Number(value)) ?? []);
  return list?.children?.filter((_member, at) => bytes.length === 0 || bytes[at]) ?? [];
}

function seconds(periods: readonly Item[]): number | undefined {
  const [period, another] = new Set(periods.map((each) => numberAt(each, "dPeriod")));
  return another === undefined ? calibration(period, "ms", "s") : undefined;
}

function readLoop(loop: Item, loops: Loops): [Axis, number] | undefined {
  const type = numberAt(loop, "eType");
  const own = itemAt(loop, "uLoopPars");
  const size = numberAt(own, "uiCount") ?? 0;
  if (type === LOOP.channels || own === undefined) {
    return undefined;
  }
  if (type === LOOP.time) {
    loops.facts.time_interval_s = seconds([own]);
    return ["time", size];
  }
  if (type === LOOP.phases) {
    const phases = ticked(itemAt(own, "pPeriod"), itemAt(own, "pPeriodValid"));
    if (
      phases.some((phase) =>
        itemAt(phase, "pSubLoops")?.children?.some(({ children }) => children?.length),
      )
    ) {
      throw new UnsupportedError("its time phases have loops of their own, which are not read");
    }
    loops.facts.time_interval_s = seconds(phases);
    loops.longestPauseS = phases.reduce((most, phase) => Math.max(most, seconds([phase]) ?? 0), 0);
    return ["time", phases.reduce((sum, phase) => sum + (numberAt(phase, "uiCount") ?? 0), 0)];
  }
  if (type === LOOP.position) {
    loops.positions = ticked(itemAt(own, "Points"), itemAt(loop, "pItemValid"));
    return ["position", loops.positions.length];
  }
  if (type !== LOOP.slice) {
    throw new UnsupportedError(`it has a loop of type ${type}, which is not read`);
  }
  const span = Math.abs((numberAt(own, "dZHigh") ?? 0) - (numberAt(own, "dZLow") ?? 0));
  loops.facts.z_step_um =
    size > 1
      ? calibration(Math.abs(numberAt(own, "dZStep") ?? 0) || span / (size - 1), "um", "um")
      : undefined;
  return ["slice", size];
}

export function readLoops(root: Item | undefined): Loops {
  const loops: Loops = { order: [], facts: {}, positions: [] };
  for (let loop = root; loop;) {
    const [axis, size = 0] = readLoop(loop, loops) ?? [];
    if (axis && loops.order.some(([known]) => known === axis)) {
      throw new UnsupportedError(`it has two loops along ${AXIS_WORDS[axis]}, which is not read`);
    }
    if (axis && size > 0) {
      loops.order.unshift([axis, size]);
    }
    const [next, another] = itemAt(loop, "ppNextLevelEx")?.children ?? [];
    if (another) {
      throw new UnsupportedError("its loops branch, which is not read");
    }
    loop = next;
  }
  return loops;
}
