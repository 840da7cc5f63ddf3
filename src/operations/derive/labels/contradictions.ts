// The parts of a mask's name that did not place it, and still have to be those of its frames.

import { indicesAlong } from "../../../frames/order.ts";
import type { Axis, Coordinate } from "../../../model/frame.ts";
import type { PlaneFile } from "../planes.ts";
import { axisOfWord, FIELD, SITE_WORD } from "./frame-names.ts";
import type { Group, Naming } from "./numbered.ts";
import { refusal, warnOfOtherReading } from "./numbered.ts";

/** As in T47D and t24h, where the number counts nothing. */
const ENDS_IN_LETTERS = /\p{L}*\d+\p{L}+(?= |$)/gu;

function checkWells(group: Group, { names, namedOf }: Naming): void {
  for (const file of names.isPlate ? group.files : []) {
    const well = !namedOf(file).isLocated && names.foreignWellIn(file.name);
    if (well) {
      throw refusal({ ...group, files: [file] }, `the plate has no well ${well.toUpperCase()}`);
    }
  }
}

function checkNumber(group: Group, naming: Naming, word: string, number: number, axis: Axis): void {
  const { names, namedOf, warn } = naming;
  const [coordinate] = group.coordinates as [Coordinate];
  const { planeKeys, isLocated } = namedOf(group.files[0] as PlaneFile);
  const index = coordinate[axis];
  const allowed = SITE_WORD.test(word) ? names.sitesAt(coordinate, isLocated) : [index, index + 1];
  const isSettled = (): boolean => names.indicesAlong(axis, planeKeys).size === 1;
  if (allowed.includes(number)) {
    if (number !== index && !isSettled()) {
      warnOfOtherReading(naming, { word, numbers: [number], axis, indices: [index] });
    }
  } else if (word.length === 1 && isSettled()) {
    // p53 is a protein more often than a position.
    warn(
      `The ${word}${number} in the label images' names is no ${axis} of theirs, and is ignored.`,
    );
  } else {
    throw refusal(group, `the name has ${word} ${number}, and the frames have ${axis} ${index}`);
  }
}

export function checkContradictions(group: Group, naming: Naming): void {
  checkWells(group, naming);
  const { rest } = naming.namedOf(group.files[0] as PlaneFile);
  const counting = rest.replace(ENDS_IN_LETTERS, "");
  for (const [, word = "", digits] of counting.matchAll(FIELD)) {
    const axis = axisOfWord(word);
    const isShared = axis && indicesAlong(group.coordinates, axis).length === 1;
    if (isShared && !naming.names.hasWord(word)) {
      checkNumber(group, naming, word, Number(digits), axis);
    }
  }
}
