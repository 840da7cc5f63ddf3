// Masks whose names differ in numbers of their own, as in mask_z2_t0.tif.

import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../../model/errors.ts";
import type { Axis, Coordinate } from "../../../model/frame.ts";
import { someOf } from "../../../text/words.ts";
import type { PlaneFile } from "../planes.ts";
import { spannedAxes } from "../planes.ts";
import { axisOfWord, CHANNEL_WORD, FIELD, type FrameNames } from "./frame-names.ts";
import { HINT } from "./masks.ts";

export interface Group {
  /** In the order of their names. */
  files: PlaneFile[];
  places: Coordinate[];
}

/** The first letter of a well. The later ones count positions, sites, time points and slices. */
const ROW = /^[a-o]$/;

const WELL = /(?<![a-z\d])([a-o])\d\d(?!\d)/i;
/** These count within a well. */
const SITE = /^(s|site|f|fld|field|fov)$/;

interface Field {
  word: string;
  axis: Axis | undefined;
  /** For each file. */
  numbers: number[];
}

function distinct(numbers: readonly number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}

function refusal({ files }: Group, why: string): InputError {
  return new InputError(
    `The names ${someOf(
      files.map(({ name }) => name),
      3,
    )} do not say which frame each belongs to: ${why}. ${HINT}`,
  );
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
    .filter(({ numbers }) => distinct(numbers).length > 1);
}

/** The index that each file's number stands for. They are the indices or their ranks, and count from 0 or from 1. */
function indicesOf(group: Group, { word, numbers }: Field, axis: Axis): number[] {
  const indices = distinct(group.places.map((place) => place[axis]));
  const own = distinct(numbers);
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
  const byNumber = new Map(own.map((number, rank) => [number, indices[rank] as number]));
  return numbers.map((number) => byNumber.get(number) as number);
}

export interface Naming {
  names: FrameNames;
  restOf(file: PlaneFile): string;
  /** Names that the dataset knows have placed the files. */ isNamed: boolean;
  warn(message: string): void;
}

/** A number that does not tell the files apart still has to be that of their frames. */
export function checkOwnNumbers(group: Group, { names, restOf, isNamed }: Naming): void {
  const [file] = group.files as [PlaneFile];
  for (const [, word = "", digits] of restOf(file).matchAll(FIELD)) {
    const axis = axisOfWord(word);
    const [index = 0, another] = axis ? distinct(group.places.map((place) => place[axis])) : [];
    const isChecked = axis && another === undefined && !names.hasWord(word) && !SITE.test(word);
    if (isChecked && ![index, index + 1].includes(Number(digits))) {
      throw refusal(group, `they have ${word} ${digits}, and their frames have ${axis} ${index}`);
    }
    if (
      !axis &&
      names.isPlate &&
      !names.hasWord(word) &&
      ROW.test(word) &&
      WELL.exec(file.name)?.[1]?.toLowerCase() === word &&
      !isNamed
    ) {
      throw refusal(group, `the plate has no well ${word.toUpperCase()}${digits}`);
    }
  }
}

function warnOfGaps(
  { files, places }: Group,
  { numbers }: Field,
  warn: (message: string) => void,
): void {
  const [first = 0] = numbers;
  const starts = [0, ...spannedAxes(places).map(([axis]) => places[0]?.[axis] ?? 0)];
  if (
    !starts.some((start) => first === start || first === start + 1) ||
    numbers.some((number, rank) => number !== first + rank)
  ) {
    warn(
      `The numbers in ${someOf(
        files.map(({ name }) => name),
        6,
      )} are not those of their frames, so only their order places them.`,
    );
  }
}

/** A group for each file where the numbers say what they count. One plain number leaves it to their order. */
export function splitByNumbers(group: Group, { names, restOf, warn }: Naming): Group[] {
  const { files, places } = group;
  const planes = files.reduce((sum, file) => sum + file.planes.length, 0);
  // A wrong count is the plainer thing to be told.
  if (files.length === 1 || planes !== places.length) {
    return [group];
  }
  const fields = varyingFields(group, files.map(restOf));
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
  const indices = fields.map((field, at) => indicesOf(group, field, axes[at] as Axis));
  const byIndices = Map.groupBy(places, (place) => axes.map((axis) => place[axis]).join());
  return files.map((file, rank) => ({
    files: [file],
    places: byIndices.get(indices.map((own) => own[rank]).join()) ?? [],
  }));
}
