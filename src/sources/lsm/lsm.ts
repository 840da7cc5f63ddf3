// Zeiss' LSM: a TIFF whose pictures hold all channels as one strip each, and alternate with
// thumbnails.

import type { Bytes } from "../../formats/bytes.ts";
import { bytesIn, cutShort, paddedText, readMetadata, readRange } from "../../formats/bytes.ts";
import type { Field, Ifd, Tiff } from "../../formats/tiff/file.ts";
import type { Page } from "../../formats/tiff/page.ts";
import { isReduced, sizeOfImage } from "../../formats/tiff/page.ts";
import { TAG } from "../../formats/tiff/tags.ts";
import { colourFrom } from "../../model/display.ts";
import { UnsupportedError } from "../../model/errors.ts";
import { checkShape, frameBytes, SAMPLE_BYTES, unravel } from "../../model/frame.ts";
import { calibration } from "../../model/units.ts";
import type { Order } from "../axes.ts";
import { sizeOf } from "../axes.ts";
import type { ScannedFrames, SourceReader } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { findsSingleFiles, singleFileIn } from "../single-file.ts";
import { tiffFrame } from "../tiff/decoder.ts";
import { inTiff, peekTiff } from "../tiff/open.ts";

const WRAP = 2 ** 32;
const LZW = 5;
/** Stacks and time series of planes. The others are line, xz and spline scans. */
const PLANE_SCANS = [0, 3, 6];
const MOST_CHANNELS = 1024;

function isLsm(tiff: Tiff): boolean {
  return tiff.first().field(TAG.CZ_LSMINFO) !== undefined;
}

function readChannelNames(context: ScanContext, bytes: Bytes, at: number): string[] {
  const block = readMetadata(bytes, at, Math.max(24, readRange(bytes, at, 4).readUInt32LE()));
  const own = bytesIn(block);
  for (
    let channel = 0;
    channel < Math.min(block.readUInt32LE(4), MOST_CHANNELS) && block.readUInt32LE(12) > 0;
    channel++
  ) {
    const [red = 0, green = 0, blue = 0] = readRange(own, block.readUInt32LE(12) + 4 * channel, 3);
    context.colour(channel, colourFrom(red, green, blue));
  }
  const names: string[] = [];
  for (let next = block.readUInt32LE(16); names.length < block.readUInt32LE(8);) {
    const length = readRange(own, next, 4).readUInt32LE();
    names.push(paddedText(readRange(own, next + 4, length)));
    next += 4 + length;
  }
  return names;
}

function readInfo(
  context: ScanContext,
  file: string,
  tiff: Tiff,
): { order: Order; names: string[] } {
  const at = tiff.offsetOf(tiff.first().field(TAG.CZ_LSMINFO) as Field);
  const stated = readRange(tiff.bytes, at + 4, 4).readInt32LE();
  const info = readRange(tiff.bytes, at, stated >= 272 ? 272 : 120);
  const size = (own: number): number =>
    own < info.length ? Math.max(1, info.readInt32LE(own)) : 1;
  const scanType = info.readUInt16LE(88);
  if (!PLANE_SCANS.includes(scanType)) {
    throw new UnsupportedError(
      `it is an LSM line or xz scan (type ${scanType}), which is not read`,
    );
  }
  const order: Order = [
    ["slice", size(16)],
    ["time", size(24)],
    ["position", size(264) * size(268)],
  ];
  context.metadata.LSM = { scan_type: scanType, positions: size(264), tiles: size(268) };
  context.learn({
    layout: "Zeiss LSM",
    pixel_size_um: calibration(info.readDoubleLE(40), "m", "um"),
    pixel_height_um: calibration(info.readDoubleLE(48), "m", "um"),
    z_step_um: size(16) > 1 ? calibration(info.readDoubleLE(56), "m", "um") : undefined,
    time_interval_s: size(24) > 1 ? calibration(info.readDoubleLE(112), "s", "s") : undefined,
    planned_frames: sizeOf(order) * size(20),
  });
  context.planTimePoints(order);
  const namesAt = info.readUInt32LE(108);
  const names =
    namesAt > 0
      ? context.optional(file, "its channels' names", () =>
          readChannelNames(context, tiff.bytes, namesAt),
        )
      : [];
  return { order, names: names ?? [] };
}

function bitsOf(ifd: Ifd): number[] {
  const bits = ifd.numbers(TAG.BitsPerSample);
  const field = ifd.field(TAG.BitsPerSample);
  if (field?.count !== 2 || bits.every((each) => [8, 16, 32].includes(each))) {
    return bits;
  }
  // With two channels the tag can hold an offset, although the values would fit.
  const values = readRange(ifd.tiff.bytes, ifd.tiff.offsetOf(field), 4);
  return [values.readUInt16LE(0), values.readUInt16LE(2)];
}

function channelPage(ifd: Ifd, channel: number, offset: number): Page {
  const bits = bitsOf(ifd)[channel];
  const type = ({ 8: "uint8", 16: "uint16", 32: "float32" } as const)[bits as 8 | 16 | 32];
  const compression = ifd.number(TAG.Compression) ?? 1;
  if (!type || (compression !== 1 && compression !== LZW)) {
    throw new UnsupportedError(
      `it is an LSM with ${bits} bits and compression ${compression}, which is not read`,
    );
  }
  const shape = checkShape({ ...sizeOfImage(ifd), colors: 1, type });
  const { size } = ifd.tiff.bytes;
  if (offset + (compression === LZW ? 1 : frameBytes(shape)) > size) {
    throw cutShort(size, offset + frameBytes(shape));
  }
  if (compression !== LZW) {
    return { shape, offsets: [offset] };
  }
  // StripByteCounts gives the size before compression, and the decoder stops at the strip's own end
  // mark.
  const lengths = [Math.min(size - offset, 2 * frameBytes(shape) + 1024)];
  const predictor = ifd.number(TAG.Predictor) === 2 ? 2 : 1;
  return {
    shape,
    offsets: [offset],
    blocks: {
      lengths,
      width: shape.width,
      height: shape.height,
      bits: 8 * SAMPLE_BYTES[type],
      tiled: false,
      planar: false,
      compression: "lzw",
      predictor,
    },
  };
}

function* readLsm(context: ScanContext, file: string, tiff: Tiff): ScannedFrames {
  const { order, names } = readInfo(context, file, tiff);
  let pictures = 0;
  let previous = 0;
  for (const ifd of tiff.ifds()) {
    if (isReduced(ifd)) {
      continue;
    }
    if (pictures === sizeOf(order)) {
      throw new UnsupportedError(
        `it has more pictures than the ${pictures} that its header explains`,
      );
    }
    const coordinate = unravel(pictures++, order);
    const offsets = ifd.numbers(TAG.StripOffsets);
    if (offsets.length !== (ifd.number(TAG.SamplesPerPixel) ?? 1)) {
      throw new UnsupportedError("its channels do not have one strip each, which is not read");
    }
    for (const [channel, stated] of offsets.entries()) {
      // The strips follow each other, and their offsets start again from 0 at each 4 GiB.
      previous =
        stated +
        (tiff.bytes.size > WRAP ? WRAP * Math.max(0, Math.ceil((previous - stated) / WRAP)) : 0);
      const page = context.attempt(file, () => channelPage(ifd, channel, previous));
      yield page && {
        ...tiffFrame(file, page),
        coordinate: { ...coordinate, channel },
        channelName: names[channel] || null,
        metadata: {},
      };
    }
  }
}

const LSM_NAME = /\.lsm$/i;

export const lsmReader: SourceReader = {
  ...findsSingleFiles("Zeiss LSM", LSM_NAME),
  scan(context) {
    const file = singleFileIn(context.tree, LSM_NAME, (each) => peekTiff(each, isLsm));
    return file === undefined
      ? undefined
      : inTiff(context, file, (tiff) => readLsm(context, file, tiff));
  },
};
