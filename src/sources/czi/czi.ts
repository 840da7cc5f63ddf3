// Zeiss' CZI. One subblock is one frame, and scenes, tiles and any further axis are positions.

import type { Bytes } from "../../formats/bytes.ts";
import { readRange } from "../../formats/bytes.ts";
import { isJpegXr } from "../../formats/codecs.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { SampleType, Shape } from "../../model/frame.ts";
import { checkShape, frameBytes, pixelBytes } from "../../model/frame.ts";
import { numberFrom } from "../../model/json.ts";
import { count } from "../../text/words.ts";
import type { Block } from "../block/decoder.ts";
import { blockDecoder, blockFrame, samplesAt } from "../block/decoder.ts";
import { ranks } from "../numbering.ts";
import type { ScannedFrame, ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { singleFileReader } from "../single-file.ts";
import type { CziDocument } from "./document.ts";
import { learnDocument } from "./document.ts";
import type { Subblock } from "./segments.ts";
import { isCzi, openSubblock, readDirectory, readDocument, walkSegments } from "./segments.ts";

const PIXEL_TYPES: Readonly<Record<number, readonly [SampleType, number]>> = {
  0: ["uint8", 1],
  1: ["uint16", 1],
  2: ["float32", 1],
  3: ["uint8", 3],
  4: ["uint16", 3],
  8: ["float32", 3],
  9: ["uint8", 4],
  12: ["int32", 1],
  13: ["float64", 1],
};
const COMPRESSION = { none: 0, jpegXr: 4, zstd0: 5, zstd1: 6 };
const POSITION_WORDS = {
  S: "scene",
  M: "tile",
  B: "block",
  V: "view",
  I: "illumination",
  R: "rotation",
  H: "phase",
};
const FRAME_TAGS = /<(AcquisitionTime|StageXPosition|StageYPosition|FocusPosition)>([^<]*)</g;

function startOf({ dimensions }: Subblock, letter: string): number {
  return dimensions.get(letter)?.start ?? 0;
}

function isScaledDown({ dimensions }: Subblock): boolean {
  return [dimensions.get("X"), dimensions.get("Y")].some((own) => own && own.storedSize < own.size);
}

/**
 * Fast Airyscan stores its only copy smaller than it is, so being smaller does not always make a
 * pyramid level.
 */
function fullResolution(all: readonly Subblock[]): Subblock[] {
  const full = all.filter((subblock) => !isScaledDown(subblock));
  return full.length > 0 ? full : all.filter(({ isPyramid }) => !isPyramid);
}

function shapeOfSubblock({ pixelType, dimensions }: Subblock): Shape {
  const [type, colors] = PIXEL_TYPES[pixelType] ?? [];
  if (!type || !colors) {
    throw new UnsupportedError(`it has the CZI pixel type ${pixelType}, which is not read`);
  }
  for (const [letter, { size }] of dimensions) {
    if (size > 1 && !["X", "Y", "M"].includes(letter)) {
      throw new UnsupportedError(
        `one of its subblocks holds ${size} images along ${letter}, which is not read`,
      );
    }
  }
  return checkShape({
    width: dimensions.get("X")?.storedSize ?? 0,
    height: dimensions.get("Y")?.storedSize ?? 0,
    colors,
    type,
  });
}

function packingOf(
  bytes: Bytes,
  compression: number,
  offset: number,
  length: number,
  shape: Shape,
): Pick<Block, "offset" | "packed"> {
  const start =
    compression === COMPRESSION.none
      ? Buffer.alloc(0)
      : readRange(bytes, offset, Math.min(4, length));
  // Data that is marked as JPEG XR can be raw.
  if (
    compression === COMPRESSION.none ||
    (compression === COMPRESSION.jpegXr && !isJpegXr(start) && length === frameBytes(shape))
  ) {
    if (length < frameBytes(shape)) {
      throw new FormatError("a subblock is too short for its pixels");
    }
    return { offset };
  }
  if (compression === COMPRESSION.jpegXr) {
    return { offset, packed: { codec: "jpeg-xr", length } };
  }
  if (compression === COMPRESSION.zstd0) {
    return { offset, packed: { codec: "zstd", length } };
  }
  if (compression !== COMPRESSION.zstd1) {
    throw new UnsupportedError(
      `it is a CZI with ${["JPEG", "LZW"][compression - 1] ?? `type ${compression}`} compression, which is not read`,
    );
  }
  const [headerLength, kind, flags = 0] = start;
  if (headerLength !== 1 && !(headerLength === 3 && kind === 1)) {
    throw new FormatError("a subblock has an unknown zstd1 header");
  }
  const isSplit = headerLength === 3 && (flags & 1) === 1 && shape.type === "uint16";
  return {
    offset: offset + headerLength,
    packed: { codec: isSplit ? "zstd-split" : "zstd", length: length - headerLength },
  };
}

/** Numbers the positions, and labels them by those of their axes that vary. */
function numberPositions(
  context: ScanContext,
  subblocks: readonly Subblock[],
  { scenes }: CziDocument,
): (subblock: Subblock) => number {
  const letters = Object.keys(POSITION_WORDS) as (keyof typeof POSITION_WORDS)[];
  const positionKey = (subblock: Subblock): string =>
    letters.map((letter) => startOf(subblock, letter)).join();
  const examples = new Map(subblocks.map((subblock) => [positionKey(subblock), subblock]));
  const positions = ranks(examples.keys());
  const varying = letters.filter(
    (letter) => new Set(examples.values().map((subblock) => startOf(subblock, letter))).size > 1,
  );
  for (const [key, subblock] of examples) {
    const scene = scenes.get(startOf(subblock, "S"));
    const parts = varying.map(
      (letter) =>
        (letter === "S" && scene?.name) || `${POSITION_WORDS[letter]} ${startOf(subblock, letter)}`,
    );
    context.label(positions.get(key) as number, parts.join(", ") || scene?.well, scene?.well);
  }
  const further = varying
    .filter((letter) => letter !== "S" && letter !== "M")
    .map((letter) => POSITION_WORDS[letter]);
  if (further.length > 0) {
    context.warn(
      `The frames also differ in ${further.join(" and ")}, which is stored as positions.`,
    );
  }
  return (subblock) => positions.get(positionKey(subblock)) as number;
}

function* readCzi(context: ScanContext, file: string, bytes: Bytes): ScannedFrames {
  const index = context.attempt(file, () => readDirectory(bytes)) ?? (yield* walkSegments(bytes));
  const subblocks = fullResolution(index.subblocks);
  if (subblocks.length < index.subblocks.length) {
    context.omit(`${count(index.subblocks.length - subblocks.length, "pyramid tile")} of ${file}`);
  }
  const xml =
    index.metadataAt > 0
      ? context.attempt(file, () => readDocument(bytes, index.metadataAt))
      : undefined;
  context.metadata.czi_xml = xml;
  context.isCalibrationShared = true;
  const lowest = (letter: string): number =>
    subblocks.reduce(
      (least, subblock) => Math.min(least, startOf(subblock, letter)),
      Number.POSITIVE_INFINITY,
    );
  const first = { slice: lowest("Z"), time: lowest("T") };
  const hasSlices = subblocks.some((subblock) => startOf(subblock, "Z") > first.slice);
  const document = (xml &&
    context.optional(file, "its XML", () => learnDocument(context, xml, hasSlices))) || {
    channels: [],
    scenes: new Map(),
  };
  // The XML's pixel size is that of the full size.
  if (
    subblocks.some(
      ({ dimensions }) => dimensions.get("X")?.size !== dimensions.get("X")?.storedSize,
    )
  ) {
    Object.assign(context.facts, { pixel_size_um: undefined, pixel_height_um: undefined });
  }
  const positionOf = numberPositions(context, subblocks, document);
  for (const subblock of subblocks.toSorted(
    (a, b) => startOf(a, "S") - startOf(b, "S") || a.offset - b.offset,
  )) {
    yield context.attempt(file, (): ScannedFrame => {
      const shape = shapeOfSubblock(subblock);
      const data = openSubblock(bytes, subblock);
      const block = {
        ...packingOf(bytes, subblock.compression, data.offset, data.length, shape),
        stride: shape.width * pixelBytes(shape),
        samples: samplesAt(shape.colors, 0, shape.colors, shape.colors >= 3),
      };
      const channel = startOf(subblock, "C");
      return {
        ...blockFrame(file, bytes.size, shape, block),
        coordinate: {
          channel,
          slice: startOf(subblock, "Z") - first.slice,
          time: startOf(subblock, "T") - first.time,
          position: positionOf(subblock),
        },
        channelName: document.channels[channel] ?? null,
        metadata: {
          X: startOf(subblock, "X"),
          Y: startOf(subblock, "Y"),
          ...Object.fromEntries(
            data.xml
              .matchAll(FRAME_TAGS)
              .map(([, name, value]) => [name, numberFrom(value) ?? value]),
          ),
        },
      };
    });
  }
}

export const cziReader = singleFileReader({
  layout: "Zeiss CZI",
  name: /\.czi$/i,
  isSignature: isCzi,
  read: readCzi,
  decoder: blockDecoder,
});
