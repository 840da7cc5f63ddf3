// Masks whose names differ in numbers of their own, as in mask_z2_t0.tif.

import { isDeepStrictEqual } from "node:util";
import { indicesAlong, spannedAxes } from "../../../frames/order.ts";
import { InputError } from "../../../model/errors.ts";
import type { Axis, Coordinate } from "../../../model/frame.ts";
import { sortedDistinct } from "../../../model/numbers.ts";
import { someOf } from "../../../text/words.ts";
import type { PlaneFile } from "../planes.ts";
import { namesOf } from "../planes.ts";
import {
  axisOfWord,
  CHANNEL_WORD,
  FIELD,
  type FrameNames,
  type NamedPlanes,
  SITE_WORD,
} from "./frame-names.ts";
import { HINT } from "./masks.ts";

export interface Group {
  /** In the order of their names. */
  files: PlaneFile[];
  coordinates: Coordinate[];
}

/** The first letter of a well. The later ones count positions, sites, time points and slices. */
const ROW = /^[a-o]$/;

interface Field {
  word: string;
  axis: Axis | undefined;
  /** For each file. */
  numbers: number[];
}

export function refusal({ files }: Group, why: string): InputError {
  const names = namesOf(files);
  const fault =
    files.length === 1
      ? `The name ${names} does not say which frame it belongs to`
      : `The names ${names} do not say which frame each belongs to`;
  return new InputError(`${fault}: ${why}. ${HINT}`);
}

function varyingFields(group: Group, rests: readonly string[]): Field[] {
  if (new Set(rests.map((rest) => rest.replace(/\d+/g, "0"))).size > 1) {
    throw refusal(group, "they differ in more than their numbers");
  }
  const all = rests.map((rest) => [...rest.matchAll(FIELD)]);
  return (all[0] ?? [])
    .map(
      ([, word = ""], slot): Field => ({
        word,
        axis: axisOfWord(word),
        numbers: all.map((own) => Number(own[slot]?.[2])),
      }),
    )
    .filter(({ numbers }) => sortedDistinct(numbers).length > 1);
}

/** The index that each file's number stands for. They are the indices or their ranks, and count from 0 or from 1. */
function indicesOf(group: Group, { word, numbers }: Field, axis: Axis, naming: Naming): number[] {
  const indices = indicesAlong(group.coordinates, axis);
  const own = sortedDistinct(numbers);
  const fits = [indices, [...indices.keys()]].some((wanted) =>
    [0, 1].some((first) =>
      isDeepStrictEqual(
        own,
        wanted.map((index) => index + first),
      ),
    ),
  );
  if (!fits) {
    throw refusal(
      group,
      `they have ${word} ${someOf(own)}, and their frames have ${axis} ${someOf(indices)}`,
    );
  }
  warnOfOtherReading(naming, { word, numbers: own, axis, indices });
  const byNumber = new Map(own.map((number, rank) => [number, indices[rank] as number]));
  return numbers.map((number) => byNumber.get(number) as number);
}

export interface Naming {
  names: FrameNames;
  namedOf(file: PlaneFile): NamedPlanes;
  warn(message: string): void;
}

/** Under a selection, the numbers can be the indices of frames other than those that they are taken for. */
export function warnOfOtherReading(
  { names, warn }: Naming,
  { word, numbers, axis, indices }: Field & { axis: Axis; indices: number[] },
): void {
  if (SITE_WORD.test(word) || isDeepStrictEqual(numbers, indices)) {
    return;
  }
  const all = names.indicesAlong(axis);
  if (numbers.every((number) => all.has(number))) {
    warn(
      `The label images with ${word} ${someOf(numbers)} are taken for ${axis} ${someOf(indices)}, though the dataset has ${axis} ${someOf(numbers)} too.`,
    );
  }
}

function warnOfGaps(
  { files, coordinates }: Group,
  { numbers }: Field,
  warn: (message: string) => void,
): void {
  const [first = 0] = numbers;
  const starts = [0, ...spannedAxes(coordinates).map(([axis]) => coordinates[0]?.[axis] ?? 0)];
  if (
    !starts.some((start) => first === start || first === start + 1) ||
    numbers.some((number, rank) => number !== first + rank)
  ) {
    warn(
      `The numbers in ${namesOf(files, 6)} are not those of their frames, so only their order places them.`,
    );
  }
}

/** A group for each file where the numbers say what they count. One plain number leaves it to their order. */
export function splitByNumbers(group: Group, naming: Naming): Group[] {
  const { names, namedOf, warn } = naming;
  const { files, coordinates } = group;
  const planes = files.reduce((sum, file) => sum + file.planes.length, 0);
  // A wrong count is the plainer thing to be told.
  if (files.length === 1 || planes !== coordinates.length) {
    return [group];
  }
  const fields = varyingFields(
    group,
    files.map((file) => namedOf(file).rest),
  );
  const unknown = fields.find(({ axis }) => !axis);
  if (
    unknown &&
    (fields.length > 1 ||
      CHANNEL_WORD.test(unknown.word) ||
      (names.isPlate && ROW.test(unknown.word)))
  ) {
    throw refusal(
      group,
      `the number${unknown.word && ` after "${unknown.word}"`} counts no position, time or slice that is known`,
    );
  }
  if (fields.length === 0 || new Set(fields.map(({ axis }) => axis)).size < fields.length) {
    throw refusal(
      group,
      fields.length === 0
        ? "they name the same frames"
        : "two of their numbers count the same thing",
    );
  }
  if (unknown) {
    warnOfGaps(group, unknown, warn);
    return [group];
  }
  const axes = fields.map(({ axis }) => axis as Axis);
  const indices = fields.map((field, at) => indicesOf(group, field, axes[at] as Axis, naming));
  const byIndices = Map.groupBy(coordinates, (each) => axes.map((axis) => each[axis]).join());
  return files.map((file, rank) => ({
    files: [file],
    coordinates: byIndices.get(indices.map((own) => own[rank]).join()) ?? [],
  }));
}
