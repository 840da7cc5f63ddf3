// DeltaVision: a header of 1024 bytes, an extra header, and then the frames with no gaps.

import type { Bytes } from "../../formats/bytes.ts";
import { paddedText, readRange } from "../../formats/bytes.ts";
import { isTiff } from "../../formats/tiff/file.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { Axis, SampleType } from "../../model/frame.ts";
import { checkShape, frameBytes, pixelBytes, unravel } from "../../model/frame.ts";
import { calibration } from "../../model/units.ts";
import type { Order } from "../axes.ts";
import { blockDecoder, blockFrame } from "../block/decoder.ts";
import type { ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { singleFileReader } from "../single-file.ts";

const HEADER_BYTES = 1024;
const MARK = -16224;
const TYPES: Readonly<Record<number, SampleType>> = {
  0: "uint8",
  1: "int16",
  2: "float32",
  5: "int16",
  6: "uint16",
  7: "int32",
};
/** Fastest first. */
const ORDERS: readonly (readonly Axis[])[] = [
  ["slice", "time", "channel"],
  ["channel", "slice", "time"],
  ["slice", "channel", "time"],
];
const MOST_WAVELENGTHS = 5;

function isDeltaVision(start: Buffer): boolean {
  return (
    start.length >= 98 &&
    !isTiff(start) &&
    [start.readInt16LE(96), start.readInt16BE(96)].includes(MARK)
  );
}

function* readDeltaVision(context: ScanContext, file: string, bytes: Bytes): ScannedFrames {
  const header = readRange(bytes, 0, HEADER_BYTES);
  const isBig = header.readInt16BE(96) === MARK;
  const integer = (at: number, size = 4): number =>
    isBig ? header.readIntBE(at, size) : header.readIntLE(at, size);
  const length = (at: number): number | undefined =>
    calibration(
      Number((isBig ? header.readFloatBE(at) : header.readFloatLE(at)).toPrecision(7)),
      "um",
      "um",
    );
  const type = TYPES[integer(12)];
  const axes = ORDERS[integer(182, 2)];
  if (!type || !axes) {
    throw new UnsupportedError(
      `it is a DeltaVision file of type ${integer(12)} and order ${integer(182, 2)}, which is not read`,
    );
  }
  const shape = checkShape({ width: integer(0), height: integer(4), colors: 1, type });
  const total = integer(8);
  const channel = Math.max(1, integer(196, 2));
  const time = Math.max(1, integer(180, 2));
  const sizes = { channel, time, slice: total / (channel * time), position: 1 };
  if (!Number.isInteger(sizes.slice)) {
    throw new FormatError(
      `its ${total} frames do not divide into ${channel} channels and ${time} time points`,
    );
  }
  const wavelengths = Array.from({ length: Math.min(channel, MOST_WAVELENGTHS) }, (_, at) =>
    integer(198 + 2 * at, 2),
  );
  context.learn({
    pixel_size_um: length(40),
    pixel_height_um: length(44),
    z_step_um: sizes.slice > 1 ? length(48) : undefined,
  });
  const titles = Array.from({ length: 10 }, (_, at) =>
    paddedText(header, 224 + 80 * at, 80).trim(),
  ).filter(Boolean);
  context.metadata.DeltaVision = { wavelengths, titles, lens: integer(162, 2) };
  const layout = {
    stride: shape.width * pixelBytes(shape),
    samples: [0],
    big_endian: isBig || undefined,
  };
  const order: Order = axes.map((axis) => [axis, sizes[axis]]);
  for (let index = 0; index < total; index++) {
    const coordinate = unravel(index, order);
    const offset = HEADER_BYTES + integer(92) + index * frameBytes(shape);
    const wavelength = wavelengths[coordinate.channel];
    yield {
      ...blockFrame(file, bytes.size, shape, { ...layout, offset }),
      coordinate,
      channelName: wavelength ? String(wavelength) : null,
      metadata: {},
    };
  }
}

export const deltaVisionReader = singleFileReader({
  layout: "DeltaVision",
  name: /\.(dv|r3d)$/i,
  isSignature: isDeltaVision,
  read: readDeltaVision,
  decoder: blockDecoder,
});
