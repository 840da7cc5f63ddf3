import type { Crop, Selection } from "../api.d.ts";
import { someOf } from "../text/words.ts";
import type { FrameEntry } from "./dataset.ts";
import { type Acquisition, coordinateOf, type EntryPages } from "./dataset.ts";
import { InputError } from "./errors.ts";
import { AXES, type Axis } from "./frame.ts";
import { convert, rounded } from "./units.ts";
import { normalWell, parseWell } from "./well.ts";

type Terms = readonly (string | number)[];

export type { Crop as CropSelection, Selection };

/** The indices along each axis, in order, and the names of those that have one. */
export type Axes = Record<Axis, Map<number, string | null>>;

export async function axesOf(
  pages: EntryPages<FrameEntry>,
  acquisition: Acquisition,
): Promise<Axes> {
  const labels = new Map(acquisition.positions?.map(({ index, label }) => [index, label]));
  const axes: Axes = { channel: new Map(), slice: new Map(), time: new Map(), position: new Map() };
  for await (const page of pages) {
    for (const entry of page) {
      // The series of one file can each have their own dye at an index.
      const known = axes.channel.get(entry.channel_idx);
      const name = entry.channel_name;
      if (!known) {
        axes.channel.set(entry.channel_idx, name);
      } else if (name && name !== known && !` / ${known} / `.includes(` / ${name} / `)) {
        axes.channel.set(entry.channel_idx, `${known} / ${name}`);
      }
      axes.slice.set(entry.slice_idx, null);
      axes.time.set(entry.time_idx, null);
      axes.position.set(entry.pos_idx, labels.get(entry.pos_idx) ?? null);
    }
  }
  for (const axis of AXES) {
    axes[axis] = new Map([...axes[axis]].sort(([a], [b]) => a - b));
  }
  return axes;
}

export function isSelective(selection: Selection): boolean {
  return SELECTION_KEYS.some((key) => selection[key]);
}

export function includes(axes: Axes, entry: FrameEntry): boolean {
  const coordinate = coordinateOf(entry);
  return AXES.every((axis) => axes[axis].has(coordinate[axis]));
}

export interface Scale {
  /** What is measured, for messages. */
  name: string;
  unit: "um" | "s";
  step: number | undefined;
}

/** A number with a unit, in steps of the scale. Undefined if the text has another form. */
export function stepsFrom(
  text: string,
  scale: Scale | undefined,
  fallbackUnit = "",
): number | undefined {
  const [, amount, given] = /^(-?\d+(?:\.\d*)?|-?\.\d+) ?(\p{L}*)$/u.exec(text.trim()) ?? [];
  const unit = given || fallbackUnit;
  if (amount === undefined || !unit || !scale) {
    return undefined;
  }
  const value = convert(Number(amount), unit, scale.unit);
  if (value === undefined) {
    throw new InputError(`${text} is not a ${scale.unit === "s" ? "time" : "length"}.`);
  }
  if (!scale.step) {
    throw new InputError(
      `${text} needs a ${scale.name}, and this dataset records none. Give plain indices.`,
    );
  }
  return rounded(value / scale.step);
}

/**
 * The first and last index of a term, both included. Physical spans count from the index `origin`.
 */
export function parseRange(term: string, scale?: Scale, origin = 0): [number, number] | undefined {
  const plain = /^(\d+)(?:(?:-|\.\.)(\d+))?$/.exec(term);
  let range: [number, number] | undefined = plain
    ? [Number(plain[1]), Number(plain[2] ?? plain[1])]
    : undefined;
  if (!plain) {
    const [low = "", high = low, extra] = term.split(/\.\.|(?<=[\d\p{L}])-/u);
    const to = extra === undefined ? stepsFrom(high, scale) : undefined;
    const from = stepsFrom(low, scale, /\p{L}*$/u.exec(high)?.[0]);
    if (from !== undefined && to !== undefined) {
      range = [origin + from, origin + to];
    }
  }
  if (!range) {
    return undefined;
  }
  const [first, last] = range;
  if (first > last) {
    throw new InputError(`The range ${term} runs backwards.`);
  }
  return [Math.ceil(first), Math.floor(last)];
}

function matching(
  axis: Axis,
  term: string,
  available: Axes[Axis],
  scale: Scale | undefined,
): number[] {
  const indices = [...available.keys()];
  const named = indices.filter(
    (index) => ` / ${available.get(index) ?? ""} / `.includes(` / ${term} / `) && term !== "",
  );
  if (named.length === 0 && term.includes(",")) {
    return term
      .split(",")
      .filter(Boolean)
      .flatMap((part) => matching(axis, part.trim(), available, scale));
  }
  const range = parseRange(term, scale, indices[0]);
  if (!range && scale) {
    throw new InputError(
      `${term} is not a ${axis}. Give an index, a range such as 0-9, or a span with units.`,
    );
  }
  const [first, last] = range ?? [0, -1];
  const numbered = indices.filter((index) => index >= first && index <= last);
  // As in imagingDB a number is an index first, but a channel called 488 can be had by its name.
  return numbered.length > 0 ? numbered : named;
}

function inWells(term: string, acquisition: Acquisition): number[] {
  const [first, last] = (normalWell(term) ? [term, term] : term.split(/-|\.\.|:/)).map(parseWell);
  if (!first || !last) {
    throw new InputError(`${term} is not a well such as B03, or a block such as C1-C12.`);
  }
  const between = (value: number, a: number, b: number): boolean => (value - a) * (value - b) <= 0;
  return (acquisition.positions ?? []).flatMap(({ index, well: name }) => {
    const well = parseWell(name ?? "");
    return well &&
      between(well.row, first.row, last.row) &&
      between(well.column, first.column, last.column)
      ? [index]
      : [];
  });
}

/**
 * Narrows the axes. A term that matches nothing is an error if it leaves an axis empty, and else a
 * warning.
 */
export function select(
  axes: Axes,
  selection: Selection,
  acquisition: Acquisition,
  warn: (message: string) => void,
): Axes {
  const scales: Partial<Record<Axis, Scale>> = {
    slice: { name: "z step", unit: "um", step: acquisition.z_step_um },
    time: { name: "time interval", unit: "s", step: acquisition.time_interval_s },
  };
  const chosen = { ...axes };
  const narrow = (
    axis: Axis,
    noun: string,
    terms: Terms | undefined,
    find: (term: string) => number[],
    present: string[],
  ): void => {
    if (!terms) {
      return;
    }
    const hits = terms.map((term) => find(String(term)));
    const kept = new Set(hits.flat());
    const idle = terms.filter((_term, i) => hits[i]?.length === 0);
    const message = `No ${noun} matches ${someOf(idle) || "an empty list"}. The dataset has ${someOf(present, 12) || "none"}.`;
    if (kept.size === 0) {
      throw new InputError(message);
    }
    if (idle.length > 0) {
      warn(message);
    }
    chosen[axis] = new Map([...chosen[axis]].filter(([index]) => kept.has(index)));
  };
  for (const axis of AXES) {
    const present = [...axes[axis]].map(([index, name]) =>
      name ? `${index} (${name})` : `${index}`,
    );
    narrow(
      axis,
      axis,
      selection[`${axis}s`],
      (term) => matching(axis, term, axes[axis], scales[axis]),
      present,
    );
  }
  const wells = [...new Set(acquisition.positions?.flatMap(({ well }) => well ?? []))];
  narrow(
    "position",
    "well",
    selection.wells?.flatMap((term) => term.split(",")),
    (term) => inWells(term, acquisition),
    wells,
  );
  if (chosen.position.size === 0) {
    throw new InputError("None of the selected positions lies in the selected wells.");
  }
  return chosen;
}

/** For a sparse dataset, which can have every selected index and still no frame where they meet. */
export function nothingSelected(id: string): InputError {
  return new InputError(
    `${id} has no frame at that combination of channel, slice, time and position.`,
  );
}

export const SELECTION_KEYS = ["channels", "slices", "times", "positions", "wells"] as const;
