// The header that Olympus FluoView and Andor iQ write into tag 34361.

import { paddedText, readRange } from "../../formats/bytes.ts";
import type { Ifd } from "../../formats/tiff/file.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import type { Axis } from "../../model/frame.ts";
import type { Order } from "../axes.ts";
import { sizeOf } from "../axes.ts";
import { calibrationOf } from "../calibration.ts";
import type { ScanContext } from "../scan-context.ts";

const DIMENSIONS_AT = 284;
const DIMENSION_BYTES = 100;
const AXIS_NAMES: readonly [RegExp, Axis][] = [
  [/^z$/i, "slice"],
  [/^(t|time\d*|event|animation)$/i, "time"],
  [/^(ch|channels?|wavelength)$/i, "channel"],
  [/^(xy|montage|position)$/i, "position"],
];

/**
 * Learns the calibration, and gives the order of the planes if the header accounts for them all.
 */
export function readFluoView(context: ScanContext, ifd: Ifd, planes: number): Order | undefined {
  const field = ifd.field(TAG.MM_Header);
  if (!field) {
    return undefined;
  }
  const header = readRange(
    ifd.tiff.bytes,
    ifd.tiff.offsetOf(field) + DIMENSIONS_AT,
    10 * DIMENSION_BYTES,
  );
  const dimensions = Array.from({ length: 10 }, (_, index) => {
    const at = index * DIMENSION_BYTES;
    const name = paddedText(header, at, 16);
    return {
      name,
      axis: AXIS_NAMES.find(([pattern]) => pattern.test(name))?.[1],
      size: header.readInt32LE(at + 16),
      spacing: Math.abs(header.readDoubleLE(at + 28)),
      unit: paddedText(header, at + 36, 64),
    };
  });
  const [x, y, ...rest] = dimensions;
  if (x?.size !== ifd.number(TAG.ImageWidth) || y?.size !== ifd.number(TAG.ImageLength)) {
    return undefined;
  }
  const used = rest.filter(({ size }) => size > 1);
  const along = (axis: Axis): typeof x => used.find((dimension) => dimension.axis === axis);
  context.learn({
    layout: "FluoView/Andor TIFF",
    ...calibrationOf([x, y, along("slice"), along("time")]),
  });
  const order = used.flatMap(({ axis, size }): Order => (axis ? [[axis, size]] : []));
  return sizeOf(order) === planes && new Map(order).size === used.length ? order : undefined;
}
