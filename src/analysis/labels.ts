// Label images: a whole number for each object, and 0 for the background.
import { FormatError } from "../model/errors.ts";
import type { Image } from "../model/frame.ts";
import { storedAsPng } from "../model/frame.ts";
import { blank, cutOut, numbersOf, samplesOf, wholeOf } from "../model/pixels.ts";

const LARGEST_LABEL = 2 ** 32 - 1;

export type LabelArray = Uint8Array | Uint16Array | Uint32Array;

export function labelsOf({ shape, pixels }: Image): LabelArray {
  return samplesOf(pixels, shape.type) as LabelArray;
}

/** Many programs save grey as three equal colours, and add an alpha. */
function greyOf(image: Image): Image {
  const { colors } = image.shape;
  const values = numbersOf(image);
  for (let at = 0; colors > 2 && at < values.length; at += colors) {
    if (colors > 4 || values[at] !== values[at + 1] || values[at] !== values[at + 2]) {
      throw new FormatError("it is in colour, and labels are one whole number for each pixel");
    }
  }
  return cutOut(image, wholeOf(image.shape), 1, 0);
}

/** The same values as unsigned integers. 32 bits are kept only where they are needed, since PNG cannot hold them. */
export function asLabels(given: Image): Image {
  const image = given.shape.colors > 1 ? greyOf(given) : given;
  if (storedAsPng(image.shape)) {
    return image;
  }
  const values = numbersOf(image);
  let largest = 0;
  for (let at = 0; at < values.length; at++) {
    const value = values[at] as number;
    if (!Number.isInteger(value) || value < 0 || value > LARGEST_LABEL) {
      throw new FormatError(
        `it holds the value ${value}, and labels are whole numbers from 0 to ${LARGEST_LABEL}`,
      );
    }
    largest = Math.max(largest, value);
  }
  const result = blank({ ...image.shape, type: largest < 2 ** 16 ? "uint16" : "uint32" });
  labelsOf(result).set(values);
  return result;
}

/** The one label that an image has, 0 if it has none, and undefined if it has several. */
export function onlyLabel(image: Image): number | undefined {
  const labels = labelsOf(image);
  let only = 0;
  for (let at = 0; at < labels.length; at++) {
    const label = labels[at] as number;
    if (label !== 0 && only !== 0 && label !== only) {
      return undefined;
    }
    only ||= label;
  }
  return only;
}
