// Nikon's ND2, version 3. One chunk holds all channels of a frame, interleaved.

import type { Bytes } from "../../formats/bytes.ts";
import { paddedText, readMetadata, readRange } from "../../formats/bytes.ts";
import { colourFrom } from "../../model/display.ts";
import { FormatError, UnsupportedError } from "../../model/errors.ts";
import type { SampleType, Shape } from "../../model/frame.ts";
import { checkSampleType, checkShape, unravel } from "../../model/frame.ts";
import { numberFrom, textFrom } from "../../model/json.ts";
import { calibration } from "../../model/units.ts";
import { normalWell } from "../../model/well.ts";
import { count } from "../../text/words.ts";
import { sizeOf } from "../axes.ts";
import type { Block } from "../block/decoder.ts";
import { blockDecoder, blockFrame, samplesAt } from "../block/decoder.ts";
import { clockTimeAt } from "../calibration.ts";
import type { ScannedFrame, ScannedFrames } from "../reader.ts";
import type { ScanContext } from "../scan-context.ts";
import { singleFileReader } from "../single-file.ts";
import type { Chunk } from "./container.ts";
import { chunkAt, isNd2, readChunkMap, walkChunks } from "./container.ts";
import type { Loops } from "./loops.ts";
import { readLoops } from "./loops.ts";
import type { Item } from "./tree.ts";
import { itemAt, numberAt, parseTree, treeJson } from "./tree.ts";

const JULIAN_DAY_OF_1970 = 2440587.5;
const TIME_STAMP_BYTES = 8;
const COMPRESSION = { zlib: 0, none: 2 };

interface Channel {
  name: string | null;
  shape: Shape;
  samples: Block["samples"];
}

function sampleType(attributes: Item): SampleType {
  const family = ["int", "uint", "float"][numberAt(attributes, "ePixelType") ?? 1];
  return checkSampleType(`${family}${numberAt(attributes, "uiBpcInMemory")}`);
}

function readChannels(
  context: ScanContext,
  attributes: Item,
  picture: Item | undefined,
): Channel[] {
  const total = numberAt(attributes, "uiComp") ?? 0;
  const planes = itemAt(picture, "sPicturePlanes");
  const described =
    (itemAt(planes, "sPlaneNew") ?? itemAt(planes, "sPlane"))?.children?.slice(
      0,
      numberAt(planes, "uiCount"),
    ) ?? [];
  const counts =
    described.length > 0
      ? described.map((plane) => numberAt(plane, "uiCompCount") ?? 1)
      : samplesAt(total, 0, total).map(() => 1);
  if (total === 0 || counts.reduce((sum, each) => sum + each, 0) !== total) {
    throw new FormatError(`its channels do not add up to its ${total} samples a pixel`);
  }
  let first = 0;
  return counts.map((colors, index) => {
    const colour = numberAt(described[index], "uiColor");
    context.colour(
      index,
      colour === undefined || colors > 1
        ? undefined
        : colourFrom(colour, colour >> 8, colour >> 16),
    );
    const shape = {
      width: numberAt(attributes, "uiWidth") ?? 0,
      height: numberAt(attributes, "uiHeight") ?? 0,
      colors,
      type: sampleType(attributes),
    };
    first += colors;
    return {
      name: textFrom(itemAt(described[index], "sDescription")?.value) ?? null,
      shape: checkShape(shape),
      samples: samplesAt(total, first - colors, colors, colors >= 3),
    };
  });
}

function learnPicture(
  context: ScanContext,
  picture: Item | undefined,
  { order, facts, positions, longestPauseS }: Loops,
  channels: number,
): void {
  const ms = ((numberAt(picture, "dTimeAbsolute") ?? 0) - JULIAN_DAY_OF_1970) * 86_400_000;
  const size = itemAt(picture, "bCalibrated")?.value
    ? calibration(numberAt(picture, "dCalibration"), "um", "um")
    : undefined;
  context.learn({
    ...facts,
    pixel_size_um: size,
    acquired_at: clockTimeAt(ms),
    planned_frames: channels * sizeOf(order),
  });
  context.planTimePoints(order);
  context.schedule.longestPauseS = longestPauseS;
  for (const [index, point] of positions.entries()) {
    const label = textFrom(itemAt(point, "dPosName")?.value);
    context.label(index, label, normalWell(/^([A-Z]\d\d?)(?:$|[_#-])/.exec(label ?? "")?.[1]));
  }
}

function frameNumbers(chunkOffsets: ReadonlyMap<string, number>): number[] {
  return [...chunkOffsets.keys()]
    .flatMap((name) => numberFrom(/^ImageDataSeq\|(\d+)!$/.exec(name)?.[1]) ?? [])
    .sort((a, b) => a - b);
}

function* readNd2(context: ScanContext, file: string, bytes: Bytes): ScannedFrames {
  const version = paddedText(readRange(bytes, 48, 6));
  if (/^Ver[12]\./.test(version)) {
    throw new UnsupportedError(`it is an ND2 file of the old kind ${version}, which is not read`);
  }
  const mapped = readChunkMap(bytes);
  const chunkOffsets = mapped ?? new Map<string, number>();
  if (!mapped) {
    context.damaged(`${file} is damaged: it was never closed, or is cut short`);
    yield* walkChunks(bytes, chunkOffsets);
  }
  const chunkNamed = (name: string): Chunk | undefined => {
    const at = chunkOffsets.get(name);
    const chunk = at === undefined ? undefined : chunkAt(bytes, at);
    if (at !== undefined && chunk?.name !== name) {
      throw new FormatError(`its chunk ${name} is not where its map says`);
    }
    return chunk;
  };
  const treeNamed = (name: string): Item | undefined => {
    const chunk = chunkNamed(name);
    return chunk && parseTree(readMetadata(bytes, chunk.offset, chunk.length));
  };
  const attributes = treeNamed("ImageAttributesLV!");
  if (!attributes) {
    throw new FormatError("the size of its frames is lost");
  }
  const picture = treeNamed("ImageMetadataSeqLV|0!");
  const experiment = treeNamed("ImageMetadataLV!");
  const loops = readLoops(experiment);
  const channels = readChannels(context, attributes, picture);
  const compression = numberAt(attributes, "eCompression") ?? COMPRESSION.none;
  if (compression !== COMPRESSION.none && compression !== COMPRESSION.zlib) {
    throw new UnsupportedError("it is an ND2 file with lossy compression, which is not read");
  }
  learnPicture(context, picture, loops, channels.length);
  const text = context.optional(file, "its text", () => treeNamed("ImageTextInfoLV!"));
  context.metadata.ND2 = Object.fromEntries(
    Object.entries({ attributes, experiment, picture, text }).map(([name, item]) => [
      name,
      item && treeJson(item),
    ]),
  );

  // A map can lack frames that are there.
  if (mapped && frameNumbers(chunkOffsets).length < sizeOf(loops.order)) {
    yield* walkChunks(bytes, chunkOffsets);
  }
  const numbers = frameNumbers(chunkOffsets);
  const last = numbers.at(-1) ?? -1;
  if (last >= sizeOf(loops.order)) {
    throw new UnsupportedError(
      `it has ${last + 1} frames, and its loops explain ${sizeOf(loops.order)}`,
    );
  }
  if (numbers.length <= last) {
    context.damaged(
      `${file} is damaged: ${count(last + 1 - numbers.length, "frame is", "frames are")} missing from its middle`,
    );
  }
  const stride = numberAt(attributes, "uiWidthBytes") ?? 0;
  for (const number of numbers) {
    yield* context.attempt(file, (): ScannedFrame[] => {
      const { offset, length } = chunkNamed(`ImageDataSeq|${number}!`) as Chunk;
      const metadata = { time_ms: readRange(bytes, offset, TIME_STAMP_BYTES).readDoubleLE() };
      const packed =
        compression === COMPRESSION.zlib
          ? { codec: "zlib" as const, length: length - TIME_STAMP_BYTES }
          : undefined;
      return channels.map(({ name, shape, samples }, channel) => {
        if (!packed && length - TIME_STAMP_BYTES < stride * shape.height) {
          throw new FormatError(`frame ${number} is too short for its pixels`);
        }
        const frame = blockFrame(file, bytes.size, shape, {
          offset: offset + TIME_STAMP_BYTES,
          stride,
          samples,
          packed,
        });
        return {
          ...frame,
          coordinate: { ...unravel(number, loops.order), channel },
          channelName: name,
          metadata,
        };
      });
    }) ?? [];
  }
}

export const nd2Reader = singleFileReader({
  layout: "Nikon ND2",
  name: /\.nd2$/i,
  isSignature: isNd2,
  read: readNd2,
  decoder: blockDecoder,
});
